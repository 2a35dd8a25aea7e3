"""Solves on an auxiliary space: algebraic multigrid, or a factorisation where that is small."""

import numpy as np
from petsc4py import PETSc

from ..parallel import total
from .factorisation import mumps_options, negative_pivots
from .lifetime import release_with
from .options import default_options, solver_options
from .transfer import Transfer

FACTORISED = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
# The space is so small that several cycles cost little, and a fixed polynomial of them is still a linear operator.
ALGEBRAIC = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 3,
    "ksp_norm_type": "none",
    "ksp_chebyshev_esteig": "0.9,0,0,1.1",
    "ksp_chebyshev_esteig_steps": 5,
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 500,
    "pc_gamg_threshold": 0.01,
}
SHIFT = 1e-14  # of the diagonal: the interpolation of quadratic functions can have a kernel
LARGEST_SHIFT, SHIFT_FACTOR = 1e3, 8.0  # in the search for one that makes the matrix positive


class CoarseSolver:
    """For the Galerkin product of a matrix that is definite, of either sign, or nearly so. All is collective."""

    def __init__(self, transfer: Transfer, coarse: PETSc.Mat, modes: np.ndarray, prefix: str, largest: float) -> None:
        self._transfer, self._prefix, self._largest = transfer, prefix, largest
        self._matrix = coarse
        diagonal = coarse.getDiagonal()
        self._sign = -1.0 if diagonal.sum() < 0 else 1.0
        coarse.scale(self._sign)
        diagonal.array[:] = np.where(diagonal.array == 0, 1.0, self._sign * (1 + SHIFT) * diagonal.array)
        coarse.setDiagonal(diagonal)
        coarse.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        coarse.setNearNullSpace(_orthonormal(coarse, modes))
        self._load, self._solution = coarse.createVecs()
        self.ksp = self._solver(coarse, prefix)
        self._definite: PETSc.KSP | None = None

    def correct(self, residual: np.ndarray, solution: np.ndarray, definite: bool = False) -> None:
        """With `definite`, the correction is a positive operator even where the matrix is not."""
        self._transfer.restrict(residual, self._load)
        (self._positive_solver() if definite else self.ksp).solve(self._load, self._solution)
        self._solution.scale(1.0 if definite else self._sign)
        self._transfer.add_interpolated(self._solution, solution)

    def destroy(self) -> None:
        for thing in (self.ksp, self._definite, self._matrix, self._load, self._solution):
            if thing:
                thing.destroy()

    def _solver(self, matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        chosen = PETSc.Options().getString(prefix + "pc_type", "")
        exact = chosen in ("lu", "cholesky") if chosen else matrix.getSize()[0] <= self._largest
        with default_options(FACTORISED | mumps_options(matrix.comm) if exact else ALGEBRAIC, prefix):
            ksp.setFromOptions()
            release_with(self, ksp.getPC())
            ksp.setUp()
            ksp.setUpOnBlocks()
        return ksp

    def _positive_solver(self) -> PETSc.KSP:
        """The usual one if it is known to be positive, and otherwise that of the matrix with a larger diagonal."""
        if self._definite:
            return self._definite
        if not any(name.startswith(self._prefix) for name in solver_options()) and _is_positive(self.ksp):
            self._definite = self.ksp
            return self.ksp
        sizes, shift = self._matrix.getDiagonal(), SHIFT if self.ksp.getPC().getType() == "cholesky" else 1e-7
        sizes.abs()
        while True:
            shifted = self._matrix.copy()
            shifted.setDiagonal(sizes * shift, addv=True)
            shifted.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            shifted.setNearNullSpace(self._matrix.getNearNullSpace())
            ksp = self._solver(shifted, "stability_")
            shifted.destroy()
            if _is_positive(ksp) or shift > LARGEST_SHIFT:
                self._definite = ksp
                return ksp
            ksp.destroy()
            shift *= SHIFT_FACTOR


def _is_positive(ksp: PETSc.KSP) -> bool:
    """A multigrid cycle is positive if its smoothers and its coarsest matrix are. That one is small, on one rank."""
    pc = ksp.getPC()
    if pc.getType() == "cholesky":
        return negative_pivots(pc) == 0
    levels = [pc.getMGSmoother(level).getOperators()[1] for level in range(pc.getMGLevels())]
    positive, coarsest = min(level.getDiagonal().min()[1] for level in levels) >= 0, levels[0]
    starts, columns, entries = coarsest.getValuesCSR()
    rows = np.zeros((len(starts) - 1, coarsest.getSize()[1]))
    rows[np.repeat(np.arange(len(rows)), np.diff(starts)), columns] = entries
    if 0 < len(rows) < rows.shape[1]:  # options may have spread it
        positive = False
    elif len(rows):
        try:
            # Aggregates of nodes in a line leave rows of zeros, which are harmless.
            np.linalg.cholesky(rows + np.diag(SHIFT * np.abs(rows.diagonal()) + (rows.diagonal() == 0)))
        except np.linalg.LinAlgError:
            positive = False
    return not total(ksp.comm.tompi4py(), not positive)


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
