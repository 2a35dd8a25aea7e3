"""Name each run's folder after all that its result depends on, so that a changed case never finds an old result."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..meshfiles import read_mesh
from ..model import Material, Problem, Selection, Value
from .plan import Run

_SAMPLES = 500


def folder_names(runs: Sequence[Run]) -> list[str]:
    """No text of the user's is in them. Neither the place of the files nor their comments change them."""
    meshes = {path: _mesh_identity(path) for path in dict.fromkeys(run.problem.mesh for run in runs)}
    names: dict[str, Run] = {}
    for run in runs:
        problem = run.problem
        mesh, samples = meshes[problem.mesh]
        described = json.dumps([mesh, _described(problem, problem, samples)], sort_keys=True)
        name = f"order{problem.order}-refine{problem.refine}-{hashlib.sha256(described.encode()).hexdigest()[:12]}"
        if name in names:
            raise InputError(f"the runs '{names[name].label}' and '{run.label}' are the same problem. Keep one.")
        names[name] = run
    return list(names)


def _mesh_identity(path: Path) -> tuple[str, np.ndarray]:
    """A digest of the mesh as read, since a file may include others, and some of its points."""
    mesh = read_mesh(path)
    arrays = [
        mesh.points,
        *mesh.cells.values(),
        *(part for group in mesh.groups for part in (group.cells, group.facets)),
    ]
    outline = [[*mesh.cells], [array.shape for array in arrays], [(group.name, group.number) for group in mesh.groups]]
    digest = hashlib.sha256(json.dumps(outline, default=int).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest(), mesh.points[:: 1 + len(mesh.points) // _SAMPLES].copy()


def _described(part: Any, problem: Problem, samples: np.ndarray) -> Any:
    """Every field of every part, so that a key which is added to the case format counts without a change here."""
    if isinstance(part, Value):
        return [part.description, _sampled(part, problem, samples)]
    if isinstance(part, Selection):
        return [part.on, part.where.text if part.where else None]
    if isinstance(part, Material):
        return [[term.description for term in part.terms], _described(part.selection, problem, samples)]
    if dataclasses.is_dataclass(part):
        skipped = {"mesh", "source", "on", "where", "steps", "times", *getattr(part, "values", ())}  # kept elsewhere
        part = {
            field.name: getattr(part, field.name) for field in dataclasses.fields(part) if field.name not in skipped
        }
    if isinstance(part, dict):
        return {key: _described(value, problem, samples) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [_described(entry, problem, samples) for entry in part]
    return part.item() if isinstance(part, np.generic) else part


def _sampled(value: Value, problem: Problem, samples: np.ndarray) -> list[str]:
    """A Python function has no text to compare, so its values stand for it."""
    if "function " not in json.dumps(value.description):
        return []
    end = problem.loading.final_time
    with np.errstate(all="ignore"):
        return [f"{number:.10g}" for t in (0.37 * end, end) for number in value(samples, t, end).ravel()]
