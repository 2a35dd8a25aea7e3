"""A problem from its mesh to its converged steps. Nothing here writes a file."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from ..assembly.discretisation import Discretisation
from ..assembly.loads import Loads
from ..assembly.materials import compile_laws
from ..assembly.system import System
from ..dm.mesh import Mesh, Outline
from ..dm.selection import about
from ..fields import CellArray, CellFields
from ..formula import Formula
from ..memory import available_memory
from ..model import Problem
from ..precond import choose_solver, make_solver, memory_needed
from ..timing import name_log_stages, phase
from .arc_length import ArcLengthSteps
from .formulation import Formulation, Linear, Solution, TotalLagrangian
from .limits import base_memory, check_size
from .linear_step import LinearStep
from .measurements import Measurements
from .newton import Newton
from .observer import Observer
from .path import Control, Path
from .sampling import cell_fields
from .state import State
from .stepping import LoadSteps
from .updated import UpdatedLagrangian
from .wellposed import check_grounding, check_supports

FORMULATIONS: dict[str, type[Formulation]] = {
    "updated-lagrangian": UpdatedLagrangian,
    "total-lagrangian": TotalLagrangian,
    "linear": Linear,
}


@dataclass(frozen=True)
class Step:
    t: float
    row: dict[str, float] | None  # of the history; None where a step was cut short of a requested t
    number: int  # of rows so far


class Simulation:
    """Making it checks the problem against its mesh, and solves nothing. All is collective."""

    solution: Solution  # of the last step

    def __init__(self, problem: Problem, comm: MPI.Comm | None = None, observer: Observer | None = None) -> None:
        self.problem, self.comm, self._observer = problem, comm or MPI.COMM_WORLD, observer or Observer()
        name_log_stages()
        with phase("set-up"):
            self._laws = compile_laws(problem, self.comm)
            self._electric = any(law.electric for law in self._laws)
            self.mesh = Mesh(problem.mesh, self.comm, problem.refine, self._approve)
            self.discretisation = Discretisation(self.mesh, problem, self._laws)
            for warning in self.discretisation.conditions.warnings:
                self._observer.warning(warning)
            self._loads = Loads(self.discretisation)
            self.free_motions = check_supports(self.discretisation, self._loads)
            for warning in self.free_motions.warnings:
                self._observer.warning(warning)
            check_grounding(self.discretisation)
            loading = problem.loading
            self._loads.check(loading.arc_length.first_step if loading.arc_length else loading.final_time)
            self._measurements = Measurements(self.discretisation, self._loads, self._observer)
            base = base_memory(problem, self.mesh.outline, self._electric)
            self.solver_name = choose_solver(self.discretisation, available_memory(self.comm) - base)
        self.dim, self.unknowns = self.mesh.dim, self.discretisation.layout.size
        self.columns = ["step", "t", "iterations", "linear_iterations", *self._measurements.columns]
        with about(problem, "loading.arc_length.until"):
            self._until = loading.arc_length and Formula(loading.arc_length.until, self.columns, condition=True)
        self.memory_estimate = base + memory_needed(self.discretisation, self.solver_name)
        chosen = " (chosen automatically)" * (problem.solver == "auto")
        self.summary = [
            f"Mesh: {self.mesh}.",
            f"Elements: {self.discretisation}.",
            f"Method: {problem.method}. Solver: {self.solver_name}{chosen}.",
        ]
        if self.solver_name != "direct" and problem.method != "linear":
            self.summary.append('Stability is not checked: only solver = "direct" can tell.')
        self._control = Control()

    @cached_property
    def fingerprint(self) -> dict[str, Any]:
        """What a restart must not change."""
        problem, parts = self.problem, self.discretisation.parts
        # A sum of scrambled cell numbers does not depend on the partition.
        marks = [int((part.region.block.ids.astype(np.uint64) * np.uint64(2654435761) % 2**31).sum()) for part in parts]
        cells = [
            (part.cell_type, part.material, self.comm.allreduce(mark)) for part, mark in zip(parts, marks, strict=True)
        ]
        return {
            "mesh": self.mesh.outline.digest,
            "refine": problem.refine,
            "order": problem.order,
            "method": problem.method,
            "material": {str(index): law.description for index, law in enumerate(self._laws)},
            "cells of each material": hashlib.sha256(repr(cells).encode()).hexdigest()[:16]
            if self._laws[1:]
            else "all",
        }

    @cached_property
    def formulation(self) -> Formulation:
        with phase("set-up"):
            return FORMULATIONS["total-lagrangian" if self._control.lifted else self.problem.method](
                self.discretisation, self._loads
            )

    def steps(self) -> Iterator[Step]:
        """Solve what is left. Raises ConvergenceError."""
        path, control = self._path(), self._control
        while not path.done():
            path.newton.step.solver.start_step()
            reached, requested = path.advance()
            self.solution, row = reached.solution, None
            if requested:
                control.rows += 1
                counts = control.rows, reached.t, control.iterations, control.linear_iterations
                with phase("output"):
                    row = dict(zip(self.columns, counts, strict=False)) | self._measurements.row(
                        self.solution, reached.t
                    )
                path.recorded(row)
            yield Step(reached.t, row, control.rows)

    def fields(self) -> list[CellFields]:
        return cell_fields(self.discretisation.parts, self.solution)

    def snapshot(self) -> tuple[dict[str, Any], dict[str, CellArray]]:
        """All that the next step needs."""
        loading = self.problem.loading
        control = asdict(self._control) | {"t": self._control.times[0], "final_time": loading.final_time}
        control["until"] = loading.arc_length and loading.arc_length.until
        arrays = {
            key: CellArray(ids, array.reshape(len(ids), int(np.prod(array.shape[1:]))))
            for key, ids, array in self._named_arrays()
        }
        return control, arrays

    def restore(self, control: dict[str, Any], read: Callable[[str, np.ndarray], np.ndarray]) -> None:
        """Go on from a snapshot. `read` gives the rows of a named array for some cells."""
        self._control = Control(**{name: control[name] for name in asdict(Control())})
        vars(self).pop("formulation", None)  # the snapshot says which it is
        self._states = states = [self.formulation.undeformed() for _ in control["times"]]
        for key, ids, array in self._named_arrays(states):
            array[:] = read(key, ids).reshape(array.shape)
        until = self._until and self._until.text
        self._control.finished &= control["until"] == until
        if bool(control["until"]) != bool(until):
            raise self.problem.error(
                "loading",
                "a restart cannot change between load steps and arc length. Choose another --output directory.",
            )
        if control["final_time"] != self.problem.loading.final_time:
            self._observer.warning(
                f"the last t was {control['final_time']:g} and is now {self.problem.loading.final_time:g}. A load "
                "that is given as a number is reached at the last t, so its ramp has changed; a formula in t is not "
                "affected."
            )

    @cached_property
    def _states(self) -> list[State]:
        return [self.formulation.undeformed()]

    def _named_arrays(self, states: list[State] | None = None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        for age, state in enumerate(states or self._states):
            for name, arrays in state.items():
                for part, array in zip(self.discretisation.parts, arrays, strict=True):
                    yield f"{part.cell_type}.{part.material}.{name}.{age}", part.region.block.ids, array

    def _path(self) -> Path:
        system = System(self.discretisation)
        newton = Newton(self.formulation, LinearStep(system, make_solver(system, self.solver_name)), self._observer)
        if not self._until:
            return LoadSteps(newton, self._observer, self._control, self._states)
        return ArcLengthSteps(newton, self._observer, self._control, self._states, self._until)

    def _approve(self, outline: Outline) -> None:
        self.problem.check_dimension(outline.dim)
        check_size(self.problem, outline, self._electric, available_memory(self.comm))
        for warning in outline.warnings:
            self._observer.warning(warning)
        for index, law in enumerate(self._laws):
            for warning in law.warnings:
                self._observer.warning(f"material.{index}: {warning}")
