"""Solves on an auxiliary space: algebraic multigrid, or a factorisation where that is small."""

import numpy as np
from petsc4py import PETSc

from .lifetime import release_with
from .options import default_options
from .transfer import Transfer

FACTORISED = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
FACTORISED |= {"mat_mumps_icntl_20": "0", "mat_mumps_cntl_1": "0"}  # a centralised right-hand side, and no pivoting
# The space is so small that several cycles cost little, and a fixed polynomial of them is still a linear operator.
ALGEBRAIC = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 3,
    "ksp_norm_type": "none",
    "ksp_chebyshev_esteig": "0.9,0,0,1.1",
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 500,
    "pc_gamg_threshold": 0.01,
}
SHIFT = 1e-14  # of the diagonal: the interpolation of quadratic functions can have a kernel


class CoarseSolver:
    """For the Galerkin product of a definite matrix of either sign. All is collective."""

    def __init__(self, transfer: Transfer, modes: np.ndarray, prefix: str, largest: float) -> None:
        self._transfer = transfer
        self._matrix = coarse = transfer.galerkin()
        diagonal = coarse.getDiagonal()
        self._sign = -1.0 if diagonal.sum() < 0 else 1.0
        coarse.scale(self._sign)
        diagonal.array[:] = np.where(diagonal.array == 0, 1.0, self._sign * (1 + SHIFT) * diagonal.array)
        coarse.setDiagonal(diagonal)
        coarse.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        coarse.setNearNullSpace(_orthonormal(coarse, modes))
        self._load, self._solution = coarse.createVecs()
        self.ksp = PETSc.KSP().create(coarse.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(coarse)
        chosen = PETSc.Options().getString(prefix + "pc_type", "")
        exact = chosen in ("lu", "cholesky") if chosen else coarse.getSize()[0] <= largest
        with default_options(FACTORISED if exact else ALGEBRAIC, prefix):
            self.ksp.setFromOptions()
            release_with(self, self.ksp.getPC())
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()

    def correct(self, residual: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._transfer.restrict(residual, self._load)
        self.ksp.solve(self._load, self._solution)
        self._solution.scale(self._sign)
        self._transfer.add_interpolated(self._solution, solution)

    def destroy(self) -> None:
        for thing in (self.ksp, self._matrix, self._load, self._solution):
            thing.destroy()


def _orthonormal(matrix: PETSc.Mat, modes: np.ndarray) -> PETSc.NullSpace:
    vectors: list[PETSc.Vec] = []
    for mode in modes:
        vector = matrix.createVecRight()
        vector.array[:] = mode
        before = vector.norm()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        if vector.normalize() > 1e-8 * before:
            vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
