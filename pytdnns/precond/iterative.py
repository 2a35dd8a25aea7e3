"""The outer Krylov iteration."""

from abc import abstractmethod
from math import log10

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from ..errors import StepFailure
from ..timing import phase
from .compressible import stiffness_ratio
from .cycle import Cycle
from .lifetime import release_with
from .options import default_options
from .reuse import Reuse
from .rows import index_set
from .shape import Shape
from .solver import Solver
from .splits import split

MOST_ITERATIONS = 1000
# GMRES allocates its vectors as it needs them. A restart would meet the rounding errors of a thin body's residual.
OUTER = {"ksp_type": "gmres", "ksp_gmres_restart": 200, "ksp_gmres_cgs_refinement_type": "refine_ifneeded"}
THIN_TOLERANCE = 1e-8
STRESS_TOLERANCE = 1e-6
TIGHTEST = 1e-13
MOST_ATTEMPTS = 3
SLACK = 10
ROUNDING = 1e-17


class Iterative(Solver):
    """GMRES, preconditioned from the left, so that the tolerance bounds the error and suits thin bodies too."""

    may_factorise: bool  # whether the auxiliary matrix of a slender body is factorised, whatever its size

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.ksp = PETSc.KSP().create(system.comm)
        self.cycles: list[Cycle] = []
        self.shape, self._reuse = Shape(system.discretisation), Reuse(system)

    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        options = PETSc.Options()
        tolerance = options.getReal("ksp_rtol", self._tightened(tolerance))
        most, digits = options.getInt("ksp_max_it", MOST_ITERATIONS), max(1.0, -log10(max(tolerance, 1e-16)))
        with phase("iteration"):
            if not self._reuse.version:
                with phase("preconditioner set-up"):
                    self._configure()
            given, solution = self.ksp.getOperators()[0].createVecs()
            given.array[:] = self._to_outer(load)
            iterations, converged = 0, False
            # The soft modes of a thin body turn with it, so an old preconditioner would misjudge their error.
            if allowance := 0 if self.shape.thin else self._reuse.allowance(digits):
                iterations, converged = self._iterate(given, solution, tolerance, min(most, allowance))
                self._reuse.reused(iterations, digits)
            if not converged:
                renew = self._reuse.version < self.system.version
                for cycle in self.cycles:
                    cycle.outdated |= renew
                more, converged = self._iterate(given, solution, tolerance, most)
                iterations += more
                if renew:
                    self._reuse.renewed(more, digits)
            if not converged:
                raise StepFailure(f"the linear solve failed ({self._reason()} after {more} iterations)")
            return self._from_outer(solution.array_r.copy(), load), iterations

    def _tightened(self, tolerance: float) -> float:
        """An error in the displacement is a far larger one in the pressure, or in a thin body's membrane stress."""
        for_stress = THIN_TOLERANCE if self.shape.thin else max(tolerance, STRESS_TOLERANCE)
        return max(min(tolerance, for_stress / stiffness_ratio(self.system.discretisation)), TIGHTEST)

    @abstractmethod
    def _configure(self) -> None:
        """Give `ksp` its operators and its preconditioner. The system has been assembled."""

    @abstractmethod
    def _to_outer(self, load: np.ndarray) -> np.ndarray:
        """The right-hand side of the system that `ksp` solves."""

    @abstractmethod
    def _from_outer(self, solution: np.ndarray, load: np.ndarray) -> np.ndarray:
        """The hybrid unknowns."""

    def _set_outer(self, matrix: PETSc.Mat, approximation: PETSc.Mat) -> None:
        self.ksp.setOperators(matrix, approximation)
        with default_options(OUTER):
            self.ksp.setFromOptions()

    def _cycle(self, mechanical: bool) -> Cycle:
        return Cycle(self.system, self.shape, mechanical, self.may_factorise)

    def _use_cycle(self, ksp: PETSc.KSP, cycle: Cycle) -> None:
        """Unless the user has chosen another preconditioner there."""
        if PETSc.Options().getString(f"{ksp.getOptionsPrefix() or ''}pc_type", "python") == "python":
            self.cycles.append(cycle)
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(cycle)
            release_with(self, ksp.getPC())

    def _without_potential(self, ksp: PETSc.KSP, fields: np.ndarray, rest: str) -> PETSc.KSP | None:
        """Give the potential a split of its own. Returns the solver of the rest, unless the user has replaced it."""
        electric, matrix = fields == POTENTIAL, ksp.getOperators()[1]
        if not self.system.comm.allreduce(bool(electric.any()), MPI.LOR):
            return ksp
        if not self.system.comm.allreduce(not electric.all(), MPI.LOR):
            self._use_cycle(ksp, self._cycle(mechanical=False))
            return None
        solvers = split(ksp, {"potential": index_set(matrix, electric), rest: index_set(matrix, ~electric)})
        if solvers:
            self._use_cycle(solvers[0], self._cycle(mechanical=False))
        return solvers[1] if solvers else None

    def _iterate(self, load: PETSc.Vec, solution: PETSc.Vec, tolerance: float, most: int) -> tuple[int, bool]:
        """The iterations, and whether they have converged.

        PETSc measures against the first residual. That can be far larger than the solution, as when the matrix is
        indefinite or the preconditioner is old, and then the iteration goes on with a tighter tolerance.
        """
        iterations, relative = 0, tolerance
        for attempt in range(MOST_ATTEMPTS):
            self.ksp.setTolerances(rtol=relative, max_it=most - iterations)
            self.ksp.setInitialGuessNonzero(attempt > 0)
            self.ksp.solve(load, solution)
            iterations += self.ksp.getIterationNumber()
            error, size = self.ksp.getResidualNorm(), solution.norm()
            if self.ksp.getConvergedReason() <= 0 or not np.isfinite(size):
                break
            if self.ksp.getNormType() != PETSc.KSP.NormType.PRECONDITIONED or error <= SLACK * tolerance * size:
                return iterations, True
            relative *= tolerance * size / error
            if relative < ROUNDING:
                break
        return iterations, False

    def _reason(self) -> str:
        reason = self.ksp.getConvergedReason()
        names = [name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason]
        return names[0] if names and reason < 0 else "no accurate result"
