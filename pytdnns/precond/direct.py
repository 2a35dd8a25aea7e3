"""An LDLᵀ, kept as the preconditioner of later matrices while that is quicker than factorising them."""

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from ..errors import StepFailure
from ..petsc_versions import attach_dm
from ..timing import phase
from .factorisation import Factorisation, mumps_options, negative_pivots
from .frontal import small_factors
from .lifetime import release_with
from .options import default_options, solver_options
from .potential import PotentialFactors, permittivity_signs
from .solver import Solver
from .verified import UNTRUSTED_TOLERANCE, verified_solve

MOST_STALE_ITERATIONS = 6
# Options for the ordering, the memory and the messages of MUMPS, which leave its factors exact.
HARMLESS = {f"mat_mumps_icntl_{number}" for number in (1, 2, 3, 4, 7, 14, 20, 22, 23, 28, 29)}


class Direct(Solver):
    """By MUMPS, unless the system is small and no option speaks of the factorisation."""

    counts_modes = keeps_factors = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        options, given = PETSc.Options(), solver_options()
        package = options.getString("pc_factor_mat_solver_type", "mumps")
        self._customised = package != "mumps" or bool(given - HARMLESS - {"pc_factor_mat_solver_type"})
        # Whether the factors that solve are exact, and so can also tell the inertia.
        for_factors = {name for name in given if name.startswith(("pc_", "mat_"))}
        self._exact = package == "mumps" and not for_factors - HARMLESS - {"pc_factor_mat_solver_type"}
        self._for_inertia: Factorisation | None = None
        self._potential = PotentialFactors(system) if len(permittivity_signs(system)) > 1 else None
        with phase("factorisation"):
            self._frontal = None if for_factors else small_factors(system)
        self.ksp = PETSc.KSP().create(system.comm)
        attach_dm(self.ksp, system.layout.dm)
        self.ksp.setOperators(system.matrix)
        self.ksp.setType("gmres" if options.hasName("pc_type") else "preonly")
        self._pc = self.ksp.getPC()
        if self._frontal:
            self._pc.setType("python")
            self._pc.setPythonContext(self._frontal)
            release_with(self, self._pc)
        else:
            self._pc.setType("cholesky")
            self._pc.setFactorSolverType("mumps")
        self.ksp.setFromOptions()
        self.ksp.setTolerances(rtol=UNTRUSTED_TOLERANCE, atol=0.0)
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
            tolerance = min(tolerance, UNTRUSTED_TOLERANCE) if self._customised else tolerance
            return verified_solve(self.system.matrix, self._substitute, load, tolerance)

    def start_step(self) -> None:
        self._next_try, self._patience = self.system.version + 2, 1

    def unstable_modes(self, current: bool = True) -> int | None:
        """The inertia of the whole matrix is the sum of those of the potential's block and of its Schur complement."""
        system = self.system
        if not system.layout.size:
            return 0
        negative = self._negative_eigenvalues(current or self._potential is not None)
        potentials = system.comm.allreduce(int(np.count_nonzero(system.layout.owned_fields == POTENTIAL)))
        if self._potential and potentials:
            electric = self._potential.negative_pivots()
        else:
            electric = potentials if True in permittivity_signs(system) else 0
        # Too few negative pivots mean that the potential's block has lost its sign, which is an instability too.
        return None if negative is None or electric is None else abs(negative - electric)

    def _negative_eigenvalues(self, current: bool) -> int | None:
        if not self._exact:
            self._for_inertia = self._for_inertia or Factorisation(self.system.matrix, "stability_")
            with phase("factorisation"):
                self._for_inertia.update()
            return self._for_inertia.negative_pivots()
        if current or not self._factorised:
            self._factorise()
        return self._frontal.negative_pivots() if self._frontal else negative_pivots(self._pc)

    def age(self) -> int:
        return self.system.version - self._factorised

    def _substitute(self, load: np.ndarray) -> tuple[np.ndarray, int]:
        self._load.array[:] = load
        self.ksp.solve(self._load, self._solution)
        if self.ksp.getConvergedReason() <= 0:
            raise StepFailure("the linear solve failed")
        return self._solution.array.copy(), max(1, self.ksp.getIterationNumber())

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
        with phase("factorisation"), default_options({} if self._frontal else mumps_options(self._pc.comm)):
            self._pc.setReusePreconditioner(False)
            self._pc.setUp()
            self._pc.setReusePreconditioner(True)
        self._factorised = self.system.version
