"""An LDLᵀ, kept as the preconditioner of later matrices while that is quicker than factorising them."""

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from ..errors import StepFailure
from ..timing import phase
from .frontal import small_factors
from .lifetime import release_with
from .options import default_options
from .solver import Solver

MOST_STALE_ITERATIONS = 6
MUMPS = {
    "mat_mumps_cntl_1": 0,  # a stable tangent is quasi-definite, and so needs no pivoting
    "mat_mumps_icntl_6": 0,  # nor, therefore, a matching
    "mat_mumps_icntl_8": 0,  # nor scaling
    "mat_mumps_icntl_13": 1,  # no ScaLAPACK at the root, or the inertia would be incomplete
    "mat_mumps_icntl_14": 60,  # room for delayed pivots
    "mat_mumps_icntl_20": 0,  # a centralised right-hand side: the distributed one is slower on few ranks
}


class Direct(Solver):
    """By MUMPS, unless the system is small and no option speaks of the factorisation."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        options = PETSc.Options()
        package = options.getString("pc_factor_mat_solver_type", "mumps")
        self._customised = options.hasName("ksp_type") or options.hasName("pc_type") or package != "mumps"
        with phase("factorisation"):
            chosen = any(name.lower().startswith(("pc_", "mat_")) for name in options.getAll())
            self._frontal = None if chosen else small_factors(system)
        self._ksp = PETSc.KSP().create(system.comm)
        self._ksp.setOperators(system.matrix)
        self._ksp.setType("gmres" if options.hasName("pc_type") else "preonly")
        self._pc = self._ksp.getPC()
        if self._frontal:
            self._pc.setType("python")
            self._pc.setPythonContext(self._frontal)
            release_with(self, self._pc)
        else:
            self._pc.setType("cholesky")
            self._pc.setFactorSolverType("mumps")
        self._ksp.setTolerances(rtol=1e-10)
        self._ksp.setFromOptions()
        self._stale = PETSc.KSP().create(system.comm)
        self._stale.setOptionsPrefix("stale_")
        self._stale.setPC(self._pc)
        self._stale.setType("gmres")
        self._factorised, self._next_try, self._patience = 0, 0, 1
        self._load, self._solution = system.matrix.createVecs()

    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        self._load.array[:] = load
        worth_keeping = self._factorised and not (self._customised or self._frontal)  # small ones are quicker anew
        if worth_keeping and self.age() and self._solved_by_old_factors(tolerance):
            return self._solution.array.copy(), 1
        self._factorise()
        with phase("substitution"):
            self._ksp.solve(self._load, self._solution)
        if self._ksp.getConvergedReason() <= 0 or not np.isfinite(self._solution.norm()):
            raise StepFailure("the linear solve failed")
        return self._solution.array.copy(), max(1, self._ksp.getIterationNumber())

    def start_step(self) -> None:
        self._next_try, self._patience = self.system.version + 2, 1

    def negative_modes(self, current: bool) -> int | None:
        if self._customised:
            return None
        if current:
            self._factorise()
        return self._frontal.negative_pivots() if self._frontal else self._pc.getFactorMatrix().getMumpsInfog(12)

    def age(self) -> int:
        return self.system.version - self._factorised

    def _solved_by_old_factors(self, tolerance: float) -> bool:
        """Each failure doubles the number of matrices for which this is not tried again."""
        if self.system.version < self._next_try:
            return False
        norms: list[float] = []

        def judge(_: PETSc.KSP, iteration: int, norm: float) -> int:
            norms.append(norm)
            if norm <= tolerance * norms[0]:
                return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
            too_slow = not norm <= norms[0] * tolerance ** ((iteration - 1) / (MOST_STALE_ITERATIONS - 1))
            return PETSc.KSP.ConvergedReason.DIVERGED_DTOL if too_slow else 0

        self._stale.setConvergenceTest(judge)
        with phase("substitution"):
            self._stale.solve(self._load, self._solution)
        # The norms estimate the error only if the old factors alone come near the solution.
        solved = self._stale.getConvergedReason() > 0 and norms[0] / 1.5 <= self._solution.norm() <= 1.5 * norms[0]
        self._patience = 1 if solved else min(2 * self._patience, 8)
        self._next_try = self.system.version + self._patience
        return solved

    def _factorise(self) -> None:
        if not self.age():
            return
        with phase("factorisation"), default_options({} if self._frontal else MUMPS):
            self._pc.setReusePreconditioner(False)
            self._pc.setUp()
            self._pc.setReusePreconditioner(True)
        self._factorised = self.system.version
