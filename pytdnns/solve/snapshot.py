"""What a checkpoint holds of a simulation, and the way back from it, also from older format versions."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ..assembly.discretisation import Discretisation
from ..fields import CellArray
from .formulation import Formulation
from .path import Control
from .state import Field, State, displacement_of

Reader = Callable[[str, np.ndarray], np.ndarray]  # gives the rows of a named array for some cells


def fingerprint(discretisation: Discretisation) -> dict[str, Any]:
    """Collective: what a restart must not change."""
    problem, laws = discretisation.problem, discretisation.laws
    return {
        "mesh": discretisation.mesh.outline.digest,
        "refine": problem.refine,
        "order": problem.order,
        "method": problem.method,
        "material": {str(index): law.description for index, law in enumerate(laws)},
        # Format version 1 has only the first, which misses some exchanges of cells between materials.
        "cells of each material": _digest_of_cells(discretisation, lambda marks: marks) if laws[1:] else "all",
        "material of each cell": _digest_of_cells(discretisation, lambda marks: marks**2 // 7) if laws[1:] else "one",
    }


def arrays_of(formulation: Formulation, states: list[State]) -> dict[str, CellArray]:
    """What only starts the next iteration is kept in single precision, since Newton's method corrects it."""
    arrays = {}
    for name, age, field in _fields(_needed(states), formulation.memory()):
        precision = np.float32 if age or name == "linearisation" else np.float64
        for (key, ids), values in zip(_keys(formulation, name, age), field, strict=True):
            if width := int(np.prod(values.shape[1:])):
                arrays[key] = CellArray(ids, values.reshape(len(ids), width).astype(precision, copy=False))
    return arrays


def restored(formulation: Formulation, saved: dict[str, Any], read: Reader) -> tuple[Control, list[State]]:
    """The step control and the states. The materials get their history back too."""
    control = Control(**{name: saved[name] for name in asdict(Control()) if name in saved})
    if saved.get("format_version") == 1:
        del control.times[2:]
    states = _needed([formulation.undeformed() for _ in control.times])
    memory = formulation.memory()
    for name, age, field in _fields(states, memory):
        if name.endswith(" trend") and name not in saved.get("memory", ()):
            continue  # step_tolerance is new in this run
        if stored := name if saved.get("format_version", 2) > 1 else _name_in_version_1(name, saved):
            for (key, ids), values in zip(_keys(formulation, stored, age), field, strict=True):
                if values.shape[-1]:
                    values[:] = read(key, ids).reshape(values.shape)
    formulation.restore_memory(memory, control.times[0])
    if saved.get("format_version") == 1:
        states = [formulation.adjusted(state, t) for state, t in zip(states, control.times, strict=True)]
    return control, states


def _needed(states: list[State]) -> list[State]:
    """The third state only helps to predict the displacement."""
    return [*states[:2], *map(displacement_of, states[2:])]


def _name_in_version_1(name: str, saved: dict[str, Any]) -> str | None:
    """None for what it lacks. A run that had changed to the total-Lagrangian form has no motion of the mesh."""
    return {"dofs": "dofs", "linearisation": "carried", "motion": None if saved["lifted"] else "motion"}.get(name)


def _fields(states: list[State], memory: dict[str, Field]) -> Iterator[tuple[str, int, Field]]:
    for age, state in enumerate(states):
        yield from ((name, age, field) for name, field in state.items())
    yield from ((name, 0, field) for name, field in memory.items())


def _keys(formulation: Formulation, name: str, age: int) -> list[tuple[str, np.ndarray]]:
    return [(f"{part.cell_type}.{part.material}.{name}.{age}", part.region.block.ids) for part in formulation.parts]


def _digest_of_cells(discretisation: Discretisation, scramble: Callable[[np.ndarray], np.ndarray]) -> str:
    """From a sum over each part's cell numbers, which does not depend on the partition."""
    sums = []
    for part in discretisation.parts:
        marks = scramble(part.region.block.ids.astype(np.uint64) * np.uint64(2654435761) % 2**31) % 2**31
        sums.append((part.cell_type, part.material, discretisation.comm.allreduce(int(marks.sum()))))
    return hashlib.sha256(repr(sums).encode()).hexdigest()[:16]
