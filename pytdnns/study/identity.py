"""Name each run's folder after all that its result depends on, so that a changed case never finds an old result.

A case that release 0.1.0 could run keeps the name that it had then, so that its study goes on.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..meshfiles import read_mesh
from ..meshfiles.sliced import is_sliced
from ..model import Boundary, Loading, Material, Problem, Selection, Value
from .plan import Run

if TYPE_CHECKING:
    from mpi4py import MPI

_SAMPLES = 500
# Each of these fields is kept in another one too, or only names a file.
_SKIPPED = {"mesh", "source", "on", "where", "steps", "times", "frequencies", "constraint"}
# These count at any value. Every other field counts only when it is set, so that a new one renames no folder.
_RELEASED = set(
    "materials boundaries loading probes order refine method solver geometric_stiffening stabilisation tolerance exact "
    "name displacement symmetry traction pressure potential charge selection electric values "
    "arc_length body_force charge_density requested first_step until max_steps".split()
)


def folder_names(runs: Sequence[Run], comm: MPI.Comm | None = None) -> list[str]:
    """No text of the user's is in them. Neither the place of the files nor their comments change them. Collective."""
    from mpi4py import MPI

    from ..parallel import agreed

    comm = comm or MPI.COMM_SELF
    meshes: dict[object, tuple[str, np.ndarray]] = {}
    names: dict[str, Run] = {}
    for run in runs:
        problem = run.problem
        key = problem.mesh if isinstance(problem.mesh, Path) else id(problem.mesh)
        if key not in meshes:
            meshes[key] = _mesh_identity(problem.mesh, comm)
        mesh, samples = meshes[key]
        with agreed(comm):
            described = json.dumps([mesh, _described(problem, problem, problem.scale * samples)], sort_keys=True)
        digest = comm.bcast(hashlib.sha256(described.encode()).hexdigest()[:12])
        if (name := f"order{problem.order}-refine{problem.refine}-{digest}") in names:
            raise InputError(f"the runs '{names[name].label}' and '{run.label}' are the same problem. Keep one.")
        names[name] = run
    return list(names)


def _mesh_identity(source: Any, comm: MPI.Comm) -> tuple[str, np.ndarray]:
    """A digest of the mesh as read, since a file may include others, and some points at which to sample functions."""
    from petsc4py import PETSc

    from ..parallel import agreed

    if isinstance(source, PETSc.DM) or comm.bcast(isinstance(source, Path) and is_sliced(source)):
        return _identity_over_ranks(source, comm)
    with agreed(comm):
        found = _identity_of_whole(source) if comm.rank == 0 else None
    return comm.bcast(found)


def _identity_of_whole(source: Any) -> tuple[str, np.ndarray]:
    mesh = read_mesh(source)
    lower = [group for group in mesh.groups if len(group.edges) or len(group.vertices)]
    arrays = [
        mesh.points,
        *mesh.cells.values(),
        *(part for group in mesh.groups for part in (group.cells, group.facets)),
        *(part for group in lower for part in (group.edges, group.vertices)),
    ]
    outline = [[*mesh.cells], [array.shape for array in arrays], [(group.name, group.number) for group in mesh.groups]]
    digest = hashlib.sha256(json.dumps(outline, default=int).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest(), mesh.points[:: 1 + len(mesh.points) // _SAMPLES].copy()


def _identity_over_ranks(source: Any, comm: MPI.Comm) -> tuple[str, np.ndarray]:
    """For a mesh that no rank may hold whole. The points are the centres of cells with evenly spaced numbers."""
    from ..dm.sources import load
    from ..parallel import total

    cells = load(source, comm)
    block = cells.blocks[0]
    stride = 1 + cells.outline.counts[block.cell_type] // _SAMPLES
    chosen = block.ids % stride == 0
    centres = np.zeros((-(-cells.outline.counts[block.cell_type] // stride), cells.outline.dim))
    centres[block.ids[chosen] // stride] = block.nodes[chosen].mean(axis=1)
    return cells.outline.digest + cells.outline.group_digest, total(comm, centres)


def _described(part: Any, problem: Problem, samples: np.ndarray) -> Any:
    """Every field of every part, so that a key which is added to the case format counts without a change here."""
    if isinstance(part, Value):
        return [part.description, _sampled(part, problem, samples)]
    if isinstance(part, Selection):
        return [part.on, part.where.text if part.where else None]
    if isinstance(part, Material):
        return [part.description, _described(part.selection, problem, samples)]
    if dataclasses.is_dataclass(part):
        part = _fields(part)
    if isinstance(part, dict):
        return {key: _described(value, problem, samples) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [_described(entry, problem, samples) for entry in part]
    return part.item() if isinstance(part, np.generic) else part


def _fields(part: Any) -> dict[str, Any]:
    skipped = {*_SKIPPED, *getattr(part, "values", ()), *["harmonic"] * isinstance(part, Boundary | Loading)}
    found = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if field.name not in skipped and (field.name in _RELEASED or value not in (field.default, None, {})):
            found[field.name] = value
    if isinstance(part, Boundary):
        found["mechanical"] = part.mechanical
        if part.constraint and isinstance(part.description.get("displacement"), dict):
            found["directions"] = part.description["displacement"]
    return found | ({"range": True} if getattr(part, "is_range", False) else {})


def _sampled(value: Value, problem: Problem, samples: np.ndarray) -> list[str]:
    """A Python function has no text to compare, so its values stand for it."""
    if "function " not in json.dumps(value.description):
        return []
    end = problem.loading.final_time
    with np.errstate(all="ignore"):
        return [f"{number:.10g}" for t in (0.37 * end, end) for number in value(samples, t, end).ravel()]
