"""What the two iterative solvers share: their cycles, tolerances and test of stability."""

from abc import abstractmethod
from functools import cached_property, partial
from math import log10

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from ..dm.layout import Layout
from ..errors import StepFailure
from ..parallel import total
from ..petsc_versions import attach_dm
from ..timing import phase
from .centres import Centres
from .compressible import CompressibleSink, contrast
from .curvature import CurvatureSearch
from .cycle import Cycle, FieldSolver
from .in_turn import InTurn, PotentialColumns
from .krylov import Krylov
from .lifetime import release_with
from .options import solver_options
from .potential import PotentialFactors, permittivity_signs
from .reuse import Reuse
from .rows import index_set
from .shape import Shape
from .solver import Solver
from .splits import split
from .verified import UNTRUSTED_TOLERANCE, verified_solve

MOST_ITERATIONS = 1000
THIN_TOLERANCE = 1e-8
STRESS_TOLERANCE = 1e-6
TIGHTEST = 1e-13
LOOSEST = 1e-2  # of the user's tolerances: beyond it, a short update no longer shows that Newton's method has converged
CUSTOM_TOLERANCE = 1e-8  # under options that may make the residual a poorer estimate of the error
ONE_SIDED_TOLERANCE = 1e-4  # down to this, leaving out a cycle's first sweep adds few iterations
WORTH_RELEASING = 100_000  # unknowns
MOST_DOUBTFUL_MODES = 12


class Iterative(Solver):
    """A subclass sets up the system that `ksp` solves, and puts the cycles into its preconditioner."""

    _sink: CompressibleSink | None = None  # which makes the further matrices that the solver needs
    may_factorise: bool  # whether the auxiliary matrix of a slender body is factorised, whatever its size

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.ksp = PETSc.KSP().create(system.comm)
        self.shape, self._reuse = Shape(system.discretisation), Reuse(system)
        self._configured, self._followed = False, 0
        self._first_rate = 0.0  # iterations for each digit, in the first solve
        self._verdict: tuple[int, int | None] = 0, None  # the version of the matrix, and its unstable modes
        potentials = system.comm.allreduce(int(np.count_nonzero(system.layout.owned_fields == POTENTIAL)))
        self._has_potential, self._has_displacement = potentials > 0, potentials < system.layout.size
        problem = system.discretisation.problem
        more_solves = system.repeated or self.shape.thin or problem.modes or problem.harmonic
        self._one_solve_expected = len(problem.loading.requested) == 1 and not more_solves
        given = solver_options() - {"ksp_rtol", "ksp_max_it"}
        self._customised = bool(given)
        # Another Krylov method or coarse solver still has our cycle, whose residual estimates the error.
        own_preconditioner = all(name.startswith("ksp_") or "_coarse_" in name for name in given)
        self._trusted = own_preconditioner and PETSc.Options().getString("ksp_type", "") not in ("preonly", "none")

    @property
    @abstractmethod
    def hybrid(self) -> PETSc.Mat:
        """The matrix that the cycles are made for: the system's, with a lower bulk modulus if that is very high."""

    @cached_property
    def cycles(self) -> dict[str, FieldSolver]:
        """For the fields that have unknowns, the potential first."""
        system, cycles = self.system, dict[str, FieldSolver]()
        cycle = partial(Cycle, system, self.shape, Centres(system.layout.mesh), self.hybrid)
        if self._has_potential:
            both_signs = len(permittivity_signs(system)) > 1
            cycles["potential"] = PotentialFactors(system) if both_signs else cycle(False, self.may_factorise)
        if self._has_displacement:
            cycles["displacement"] = cycle(True, self.may_factorise)
        return cycles

    @cached_property
    def _coupling(self) -> PotentialColumns:
        return PotentialColumns(self.system, self.hybrid)

    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        tolerance = min(self._tightened(tolerance), CUSTOM_TOLERANCE if self._customised else 1.0)
        tolerance = min(PETSc.Options().getReal("ksp_rtol", tolerance), LOOSEST)
        with phase("iteration"):
            self._follow_system()
            if not self._configured:
                with phase("preconditioner set-up"):
                    self._configure()
                self._configured = True
            if self._trusted:
                result = self._solve(load, tolerance)
                self._release_if_done()
                return result
            tolerance = min(tolerance, UNTRUSTED_TOLERANCE)
            return verified_solve(self.system.matrix, lambda some: self._solve(some, tolerance), load, tolerance)

    def unstable_modes(self, current: bool = True) -> int | None:
        """Zero, or a lower bound on the number. It costs about as much as one solve."""
        if not self._has_displacement:
            return 0
        if self._verdict[0] != self.system.version:
            with phase("iteration"):
                self._verdict = self.system.version, self._search_for_unstable_modes()
        return self._verdict[1]

    def close(self) -> None:
        """Free the cycles, and take no part in later assemblies."""
        for cycle in self.cycles.values():
            cycle.release()
        if self._sink:
            self.system.sinks.remove(self._sink)

    def _release_if_done(self) -> None:
        """A linear problem with one load step needs one solve, and its results can then have the cycles' memory."""
        if self._one_solve_expected and self.system.layout.size > WORTH_RELEASING:
            for cycle in self.cycles.values():
                cycle.release()
        self._one_solve_expected = False

    def _search_for_unstable_modes(self) -> int | None:
        self._follow_system()
        if self._reuse.solved != self.system.version:
            self._renew()
        softened = self.hybrid is not self.system.matrix
        cycles = self.cycles
        for cycle in cycles.values():
            cycle.one_sided = not self.shape.thin
        while True:
            search = CurvatureSearch(self.hybrid, cycles["displacement"], cycles.get("potential"), self._coupling)
            forces = search.unstable_forces(self.system.version, find_all=softened)
            if forces == []:
                self._reuse.searched(search.iterations)
            if forces is not None or not self._renew():
                break
        if not forces or not softened:
            return None if forces is None else len(forces)
        # The body is stiffer than `hybrid`. It is unstable only if a combination of these forces does negative work.
        responses = []
        for force in forces[:MOST_DOUBTFUL_MODES]:
            try:
                responses.append(self.solve(force, CUSTOM_TOLERANCE)[0])
            except StepFailure:
                return None
            works = total(self.system.comm, [[f @ u for f in forces[: len(responses)]] for u in responses])
            if negative := np.count_nonzero(np.linalg.eigvalsh(works) < 0):
                return int(negative)
        stiffer = self._stiffen()  # which spares later searches these false alarms
        return 0 if len(responses) == len(forces) else self._search_for_unstable_modes() if stiffer else None

    def _solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        most, digits = PETSc.Options().getInt("ksp_max_it", MOST_ITERATIONS), max(1.0, -log10(max(tolerance, 1e-16)))
        given, solution = self.ksp.getOperators()[0].createVecs()
        given.array[:] = self._to_outer(load)
        one_sided = self._limited_by_coupling or tolerance >= ONE_SIDED_TOLERANCE
        for cycle in self.cycles.values():
            cycle.one_sided = one_sided and self._krylov.takes_any_preconditioner
        iterations, converged = 0, False
        if allowance := self._reuse.allowance(digits):
            iterations, converged = self._krylov.iterate(
                given, solution, tolerance, min(most, allowance), self._trusted
            )
            self._reuse.reused(iterations, digits, converged)
        while not converged:
            self._renew()
            more, converged = self._krylov.iterate(given, solution, tolerance, most, self._trusted)
            iterations += more
            self._reuse.measured(more, digits)
            self._first_rate = self._first_rate or more / digits
            stiffer = (not converged or more > 2 * self._first_rate * digits + 2) and self._stiffen()
            if not converged and not stiffer:
                raise StepFailure(f"the linear solve failed ({self._krylov.failure()} after {more} iterations)")
        return self._from_outer(solution.array_r.copy(), load), iterations

    def _renew(self, always: bool = False) -> bool:
        """Have the cycles set up for the present matrix at their next use. Returns False if they already are."""
        if self._reuse.version == self.system.version and not always:
            return False
        for cycle in self.cycles.values():
            cycle.outdated = True
        self._reuse.renewed()
        return True

    def _follow_system(self) -> None:
        """An assembly reaches this solver's own matrices through its sink, but a shift does not."""
        shifted = self.system.shifted
        if self._sink and self._followed != self.system.version:
            self._sink.shift(np.zeros(self.system.layout.owned) if shifted is None else shifted)
        self._followed = self.system.version

    def _stiffen(self) -> bool:
        """Returns whether the cycles will be made for a less compressible body from now on."""
        if stiffer := bool(self._sink and self._sink.stiffen()):
            self._renew(always=True)
        return stiffer

    def _tightened(self, tolerance: float) -> float:
        """An error in the displacement is a far larger one in the stress of a stiff material or a thin body."""
        for_stress = THIN_TOLERANCE if self.shape.thin else max(tolerance, STRESS_TOLERANCE)
        return max(min(tolerance, for_stress / contrast(self.system.discretisation)), TIGHTEST)

    @abstractmethod
    def _configure(self) -> None:
        """Give `ksp` its operators and its preconditioner. The system has been assembled."""

    @abstractmethod
    def _to_outer(self, load: np.ndarray) -> np.ndarray:
        """The right-hand side of the system that `ksp` solves."""

    @abstractmethod
    def _from_outer(self, solution: np.ndarray, load: np.ndarray) -> np.ndarray:
        """The hybrid unknowns."""

    def _set_outer(self, matrix: PETSc.Mat, approximation: PETSc.Mat, layout: Layout | None) -> None:
        if layout:
            attach_dm(self.ksp, layout.dm)
        self.ksp.setOperators(matrix, approximation)
        plain = matrix is self.system.matrix and not (self._customised or self.shape.thin)
        elastic = plain and not self._has_potential
        # Where the coupling of the fields sets the number of iterations, a better cycle for either is wasted.
        self._limited_by_coupling = plain and self._has_potential and self._has_displacement
        self._krylov = Krylov(self.ksp, probably_definite=elastic and not self.system.repeated)

    def _use_cycles(self, ksp: PETSc.KSP, names: list[str], rows: np.ndarray | None = None) -> None:
        """As `InTurn`, unless the user has chosen another preconditioner there."""
        options, prefix = PETSc.Options(), ksp.getOptionsPrefix() or ""
        chosen = options.getString(f"{prefix}pc_type", "python")
        if chosen == "python" and not options.hasName(f"{prefix}pc_python_type"):
            ksp.getPC().setType("python")
            solvers = [self.cycles[name] for name in names]
            ksp.getPC().setPythonContext(InTurn(self.system, solvers, self._coupling, rows))
        release_with(self, ksp.getPC())

    def _without_potential(self, ksp: PETSc.KSP, fields: np.ndarray, rest: str) -> PETSc.KSP | None:
        """Give the potential a split of its own. Returns the solver of the rest, unless the user has replaced it."""
        electric, matrix = fields == POTENTIAL, ksp.getOperators()[1]
        if not self._has_potential:
            return ksp
        if not self._has_displacement:
            self._use_cycles(ksp, ["potential"])
            return None
        solvers = split(ksp, {"potential": index_set(matrix, electric), rest: index_set(matrix, ~electric)})
        if solvers:
            self._use_cycles(solvers[0], ["potential"], self.cycles["potential"].rows)
        return solvers[1] if solvers else None
