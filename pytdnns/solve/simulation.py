"""A problem from its mesh to its converged steps. Nothing here writes a file."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from petsc4py import PETSc

from ..assembly.discretisation import Discretisation
from ..assembly.materials import compile_laws
from ..dm.mesh import Mesh, Outline
from ..dm.selection import about
from ..dm.snapshot import PREFIX
from ..errors import InputError
from ..field_values import values_at
from ..fields import CellArray, CellFields
from ..formula import Formula
from ..memory import available_memory
from ..model import Problem, checks
from ..model.slips import slips
from ..parallel import total
from ..timing import name_log_stages, phase
from .adaptivity.accuracy import Accuracy, estimate_of, percent
from .adaptivity.adaptation import Adaptation, Standing, Withheld, free_old_meshes, keep_secant, norm_to_meet
from .adaptivity.estimate import Estimate
from .adaptivity.vibrations import combined, mode_estimate, settle
from .analyses import Mode, check_instability, check_modes, natural_modes
from .formulation import Formulation
from .limits import check_size
from .observer import Observer, WarningPrinter
from .path import Control, Path
from .paths import path_for
from .sampling import cell_fields
from .setup import Setup
from .snapshot import Reader, arrays_of, fingerprint, restored
from .state import State

COUNTS = ("step", "iterations", "linear_iterations", "unknowns")


@dataclass(frozen=True)
class Step:
    t: float
    row: dict[str, float] | None  # of the history; None where a step was cut short of a requested t, or taken back
    number: int  # of rows so far


class Simulation:
    """Solves a problem step by step, on the ranks of `comm`, and writes no file. All methods are collective.

    Making it checks the problem against its mesh, and solves nothing. Warnings are printed, unless an `observer`
    takes them.
    """

    def __init__(self, problem: Problem, comm: MPI.Comm | None = None, observer: Observer | None = None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"a Simulation takes a Problem, not {checks.shown(problem)}. load_case reads a case file.")
        self.problem, self.comm = problem, MPI.COMM_WORLD if comm is None else comm
        self._observer = observer or WarningPrinter(self.comm.rank)
        check_instability(problem)
        name_log_stages()
        with phase("set-up"):
            self._laws = compile_laws(problem, self.comm)
            mesh = Mesh(problem.mesh, self.comm, problem.refine, self._approve, problem.scale)
            self.setup = self._set_up(mesh)
        if problem.modes:
            check_modes(self.setup)
        doubts = [f"material.{index}: {doubt}" for index, law in enumerate(self._laws) for doubt in law.warnings]
        for warning in [*doubts, *slips(problem, self._laws, mesh.dim, mesh.size), *self.setup.warnings]:
            self._observer.warning(warning)
        self.columns = ["step", "t", "iterations", "linear_iterations", *self.setup.measurements.columns, *Path.columns]
        self.columns += ["unknowns", "estimated_error"]
        with about(problem, "loading.arc_length.until"):
            arc_length = problem.loading.arc_length
            self._until = arc_length and Formula(arc_length.until, self.columns, condition=True)
        self._control = Control()
        self._accuracy, self._withheld = Accuracy(), Withheld(self._observer)
        self._adaptation = Adaptation(problem.adapt, self._set_up, self._observer) if problem.adapt else None
        self._coarse_answer: tuple[float, State] | None = None  # of the step that is being solved again
        self._holds_old_mesh = False
        self._fields: Callable[[], list[CellFields]] | None = None
        self._last_row: dict[str, float] = {}
        self._history: dict[str, array] = {name: array("q" if name in COUNTS else "d") for name in self.columns}

    @property
    def t(self) -> float:
        """Of the last converged step."""
        return self._control.times[0]

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The rows that this simulation has solved, as columns by name."""
        return {name: np.array(column) for name, column in self._history.items()}

    def advance(self, t: float) -> dict[str, float]:
        """Solve up to t, by way of the loading's own steps, and return the history's row there.

        Raises InputError if t lies behind, and ConvergenceError if it cannot be reached. The simulation then stays
        at its last converged step, and may be used further.
        """
        t = self._checked_target(t)
        if not self._control.rows and self.problem.loading.requested[0] > t:
            self.setup.loads.first_time = t
        while not (self._last_row.get("t", -math.inf) >= t * (1 - 1e-12) or self._control.finished):
            self._step(t)
        return dict(self._last_row)

    def steps(self) -> Iterator[Step]:
        """Solve what is left of the loading, and yield each converged step. Raises ConvergenceError.

        With [adapt], each refinement yields too: a step without a row, at the t from which the step is taken again.
        """
        while not self.path.done():
            yield self._step()

    def fields(self) -> list[CellFields]:
        """The nodal values of all fields on this rank's cells, for each cell type."""
        if self._fields is None:
            raise InputError("no step has been solved yet. Call advance first.")
        return self._fields()

    def at(self, points: ArrayLike) -> dict[str, np.ndarray]:
        """The fields at a point, or at an array of points, in reference coordinates. All ranks get them all."""
        return values_at(self.fields(), points, self.comm)

    def modes(self, on_refined: Callable[[Step], None] | None = None) -> list[Mode]:
        """The modes that the problem asks for, about the last converged step. Raises ConvergenceError.

        With [adapt], the mesh is refined until each meets the tolerance, and `on_refined` is told of every new mesh.
        """
        if not self.problem.modes:
            raise InputError("modes: the problem asks for none. Give it modes = Modes(count).")
        while True:
            modes = natural_modes(self.setup, self.path.states[0], self.t, self._observer)
            estimate = combined(self.setup, [mode_estimate(self.setup, mode.solution) for mode in modes])
            self._accuracy.of_modes = estimate.error
            if not (self._adaptation and self._refine(Standing.of(self.path), estimate, 1.0, "of the worst mode")):
                return modes
            del modes
            settle(self.path)
            if on_refined:
                on_refined(Step(self.t, None, self._control.rows))

    def tangent(self) -> PETSc.Mat:
        """The symmetric part of the condensed tangent at the last converged step, as a new matrix."""
        system = self.setup.newton.step.system
        system.assemble(self.formulation.equations(self._states[0], self.t))
        return system.matrix.copy()

    @property
    def discretisation(self) -> Discretisation:
        return self.setup.discretisation

    @property
    def formulation(self) -> Formulation:
        return self.setup.formulation

    @property
    def unknowns(self) -> int:
        """Of the condensed system."""
        return self.discretisation.layout.size

    @property
    def memory_estimate(self) -> float:
        """Bytes over all ranks."""
        return self.setup.memory_estimate

    @property
    def summary(self) -> list[str]:
        chosen = " (chosen automatically)" * (self.problem.solver == "auto")
        return [
            f"Mesh: {self.setup.mesh}.",
            f"Elements: {self.discretisation}.",
            f"Method: {self.problem.method}. Solver: {self.setup.solver_name}{chosen}.",
        ]

    @property
    def closing_words(self) -> str:
        """A sentence on the accuracy of the last row, and of the modes."""
        state, modes = self._accuracy.latest, self._accuracy.of_modes
        errors = [percent(state)] * bool(state or not modes) + [f"{percent(modes)} in the worst mode"] * bool(modes)
        return f"The estimated error is {', and '.join(errors)}, with {self.unknowns:,} unknowns."

    @cached_property
    def fingerprint(self) -> dict[str, Any]:
        """What a restart must not change."""
        return fingerprint(self.discretisation)

    @property
    def settings(self) -> dict[str, Any]:
        """What a restart may change, with a warning."""
        return {
            "stabilisation": self.problem.stabilisation,
            "the mesh's groups": self.setup.mesh.outline.group_digest,
            "adapt": self.problem.adapt and asdict(self.problem.adapt),
        }

    def snapshot(self) -> tuple[dict[str, Any], dict[str, CellArray]]:
        """All that the next step needs."""
        loading = self.problem.loading
        control = asdict(self._control) | {"t": self.t, "final_time": loading.final_time}
        control["until"] = loading.arc_length and loading.arc_length.until
        control |= {"accuracy": asdict(self._accuracy), "memory": list(self.formulation.memory())}
        control["rates"] = self._rates_beside_materials
        arrays = arrays_of(self.formulation, self._states)
        if self.setup.mesh.adapted:
            control["mesh"], cells = self.setup.mesh.snapshot()
            arrays |= cells
        return control, arrays

    def restore(self, control: dict[str, Any], read: Reader) -> None:
        """Go on from a snapshot. `read` gives the rows of a named array for some cells."""
        until = self._until and self._until.text
        if bool(control["until"]) != bool(until):
            raise self.problem.error(
                "loading",
                "a restart cannot change between load steps and arc length. Choose another --output directory.",
            )
        if changed := sorted(set(control.get("rates", ())) ^ set(self._rates_beside_materials)):
            raise self.problem.error(
                changed[0],
                "a restart cannot add or remove this, since the checkpoint's velocities and charges would not fit. "
                "Undo that, or choose another --output directory.",
            )
        if "mesh" in control:
            self._restore_mesh(control["mesh"], read)
        self._control, self._states = restored(self.formulation, control, read)
        self._control.finished &= control["until"] == until
        self._accuracy = Accuracy(**control.get("accuracy", {}))
        vars(self).pop("path", None)
        if control["final_time"] != self.problem.loading.final_time:
            self._observer.warning(
                f"the last t was {control['final_time']:g} and is now {self.problem.loading.final_time:g}. A load "
                "that is given as a number is reached at the last t, so its ramp has changed; a formula in t is not "
                "affected."
            )

    @property
    def _rates_beside_materials(self) -> list[str]:
        return [key for key in self.problem.rates if not key.startswith("material.")]

    @cached_property
    def _states(self) -> list[State]:
        return [self.formulation.undeformed()]

    @cached_property
    def path(self) -> Path:
        if self._holds_old_mesh:
            free_old_meshes(self.setup)
            self._holds_old_mesh = False
        observer = self._withheld if self._adaptation else self._observer
        path = path_for(self.setup.newton, observer, self._control, self._states, self._until or None)
        path.guess = self._coarse_answer
        return path

    def _step(self, target: float | None = None) -> Step:
        path, control = self.path, self._control
        before = Standing.of(path) if self._adaptation else None
        path.newton.step.solver.start_step()
        try:
            reached, requested = path.advance(target)
            # What a material remembers of a step cannot be made more accurate later.
            wanted = requested or (before and self.problem.rates)
            estimate = estimate_of(self.setup, reached, self._accuracy) if wanted else None
            if before and estimate:
                before.answer = self._coarse_answer if self._until else None
                standing, norm = before.before(reached, requested, control), norm_to_meet(estimate, self._accuracy)
                if self._refine(standing, estimate, norm, f"at t = {reached.t:.6g}"):
                    return Step(self.t, None, control.rows)
        finally:
            self._withheld.release()
        if self._until and self._coarse_answer:
            keep_secant(path, self._coarse_answer)
        self._coarse_answer, row = None, None
        errors = estimate.by_cell if estimate else None
        self._fields = partial(cell_fields, self.discretisation.parts, reached.solution, errors)
        if requested and estimate:
            self._accuracy.record(estimate)
            control.rows += 1
            counts = control.rows, reached.t, control.iterations, control.linear_iterations
            with phase("output"):
                row = dict(zip(self.columns, counts, strict=False))
                row |= self.setup.measurements.row(reached.solution, reached.t) | path.measures(reached)
            row |= {"unknowns": self.unknowns, "estimated_error": estimate.relative}
            self._last_row = dict(row)
            for name, column in self._history.items():
                column.append(row[name])
            path.recorded(row)
            if path.done():
                self._accuracy.warn(self.setup, self._observer)
                if self._adaptation:
                    self._adaptation.finish(self.setup)
        return Step(reached.t, row, control.rows)

    def _refine(self, standing: Standing, estimate: Estimate, norm: float, subject: str) -> bool:
        """Whether the run has moved to a finer mesh, where it stands as given."""
        assert self._adaptation
        if not (improved := self._adaptation.improved(self.setup, standing, estimate, norm, subject)):
            return False
        setup, standing = improved
        self._take(setup)
        self._control, self._states, self._coarse_answer = standing.control, standing.states, standing.answer
        self._withheld.held.clear()
        self._accuracy.at_largest = 0.0
        return True

    def _take(self, setup: Setup) -> None:
        self.fingerprint  # noqa: B018 - it stays that of the first mesh
        self.setup, self._holds_old_mesh = setup, True
        vars(self).pop("path", None)

    def _set_up(self, mesh: Mesh) -> Setup:
        with phase("set-up"):
            return Setup(self.problem, mesh, self._laws, self._observer)

    def _restore_mesh(self, description: dict[str, Any], read: Any) -> None:
        mesh = Mesh.from_snapshot(
            self.comm, description, {n: read.share(n) for n in read.names if n.startswith(PREFIX)}
        )
        if mesh.outline.group_digest != self.setup.mesh.outline.group_digest:
            raise self.problem.error(
                "mesh",
                "its groups have changed, but the checkpoint's refined mesh has the old ones. Undo that, or choose "
                "another --output directory.",
            )
        self._take(self._set_up(mesh))

    def _checked_target(self, t: Any) -> float:
        number = float(t) if checks.is_number(t) and math.isfinite(t) else -math.inf
        highest, lowest = total(self.comm, [number, -number], MPI.MAX) * [1, -1]
        if lowest == -math.inf:
            raise InputError("advance: t must be a finite number, on every rank.")
        if lowest != highest:
            raise InputError(f"advance: all ranks must give the same t, but they gave {lowest:g} to {highest:g}.")
        if self._until:
            raise InputError("advance: with arc length, t is an unknown. Loop over steps() instead.")
        if number < self.t * (1 - 1e-12) or number <= self.t and self._last_row.get("t") != self.t:
            raise InputError(
                f"advance: t = {number:g} does not lie beyond t = {self.t:g}, which is solved. To reverse a load, let "
                "t rise and give the load as a formula. To start again, make a new Simulation."
            )
        return number

    def _approve(self, outline: Outline) -> None:
        self.problem.check_dimension(outline.dim)
        check_size(self.problem, outline, any(law.electric for law in self._laws), available_memory(self.comm))
        for warning in outline.warnings_for(self.problem.axisymmetric):
            self._observer.warning(warning)
