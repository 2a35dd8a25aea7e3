"""The outer Krylov iteration, and when its preconditioner is set up again."""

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
from .options import default_options
from .rows import index_set
from .solver import Solver
from .splits import split

MOST_ITERATIONS = 1000
# GMRES allocates its vectors as it needs them. A restart would meet the rounding errors of a thin body's residual.
OUTER = {"ksp_type": "gmres", "ksp_gmres_restart": 200, "ksp_gmres_cgs_refinement_type": "refine_ifneeded"}
SET_UP_COST = 8  # in iterations
PRESSURE_TOLERANCE = 1e-6
TIGHTEST = 1e-13


class Iterative(Solver):
    """GMRES, preconditioned from the left, so that the tolerance bounds the error and suits thin bodies too.

    The cycles of an earlier matrix are kept until the iterations that they have added would have paid for new ones.
    """

    may_factorise: bool  # whether the auxiliary matrix of a thin body goes to the direct solver

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.ksp = PETSc.KSP().create(system.comm)
        self.cycles: list[Cycle] = []
        self._version = 0  # of the matrix that the cycles were made for
        self._per_digit = 0.0  # iterations, with new cycles
        self._added = 0.0

    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        # The pressure is the change of volume times the bulk modulus, and so is its error.
        for_pressure = max(tolerance, PRESSURE_TOLERANCE) / stiffness_ratio(self.system.discretisation)
        options = PETSc.Options()
        tolerance = options.getReal("ksp_rtol", max(min(tolerance, for_pressure), TIGHTEST))
        most, digits = options.getInt("ksp_max_it", MOST_ITERATIONS), max(1.0, -log10(max(tolerance, 1e-16)))
        with phase("iteration"):
            if not self._version:
                with phase("preconditioner set-up"):
                    self._configure()
            given, solution = self.ksp.getOperators()[0].createVecs()
            given.array[:] = self._to_outer(load)
            iterations, converged = 0, False
            if 0 < self._version < self.system.version and self._added < SET_UP_COST:
                expected = self._per_digit * digits
                iterations, converged = self._iterate(given, solution, tolerance, min(most, expected + SET_UP_COST))
                self._added += max(0.0, iterations - expected)
            if not converged:
                if self._version < self.system.version:
                    self._version, self._added = self.system.version, 0.0
                    for cycle in self.cycles:
                        cycle.outdated = True
                more, converged = self._iterate(given, solution, tolerance, most)
                iterations, self._per_digit = iterations + more, more / digits
            if not converged:
                raise StepFailure(f"the linear solve failed ({self._reason()} after {more} iterations)")
            return self._from_outer(solution.array_r.copy(), load), iterations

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

    def _use_cycle(self, ksp: PETSc.KSP, cycle: Cycle) -> None:
        """Unless the user has chosen another preconditioner there."""
        if PETSc.Options().getString(f"{ksp.getOptionsPrefix() or ''}pc_type", "python") == "python":
            self.cycles.append(cycle)
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(cycle)

    def _without_potential(self, ksp: PETSc.KSP, fields: np.ndarray, rest: str) -> PETSc.KSP | None:
        """Give the potential a split of its own. Returns the solver of the rest, unless the user has replaced it."""
        electric, matrix = fields == POTENTIAL, ksp.getOperators()[1]
        if not self.system.comm.allreduce(bool(electric.any()), MPI.LOR):
            return ksp
        if not self.system.comm.allreduce(not electric.all(), MPI.LOR):
            return self._use_cycle(ksp, Cycle(self.system, False, self.may_factorise))
        solvers = split(ksp, {"potential": index_set(matrix, electric), rest: index_set(matrix, ~electric)})
        if solvers:
            self._use_cycle(solvers[0], Cycle(self.system, False, self.may_factorise))
        return solvers[1] if solvers else None

    def _iterate(self, load: PETSc.Vec, solution: PETSc.Vec, tolerance: float, most: float) -> tuple[int, bool]:
        self.ksp.setTolerances(rtol=tolerance, max_it=int(most))
        self.ksp.solve(load, solution)
        return self.ksp.getIterationNumber(), self.ksp.getConvergedReason() > 0 and np.isfinite(solution.norm())

    def _reason(self) -> str:
        reason = self.ksp.getConvergedReason()
        names = [name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason]
        return names[0] if names and reason < 0 else "no finite result"
