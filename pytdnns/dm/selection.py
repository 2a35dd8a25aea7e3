"""The cells, facets, edges and vertices that a case selects."""

from collections.abc import Container
from contextlib import AbstractContextManager

import numpy as np
from mpi4py import MPI

from ..meshfiles import match_groups
from ..model import Problem, Selection
from ..model.checks import prefixed
from ..parallel import total
from .mesh import Mesh


def select_cells(mesh: Mesh, selection: Selection) -> list[np.ndarray]:
    """Collective: a mask for each of the mesh's regions."""
    marked = _in_groups(mesh, selection) if selection.on else np.ones(mesh.point_count, bool)
    masks = [marked[region.points[:, -1]] for region in mesh.regions]
    if selection.where:
        for mask, region in zip(masks, mesh.regions, strict=True):
            mask &= _holds(selection, region.block.at(region.block.cell.centre[None]))[:, 0]
    return masks


def select_facets(mesh: Mesh, selection: Selection, outer: np.ndarray) -> np.ndarray:
    """Collective: a mask over the points. Without groups, the facets are taken from those that `outer` marks."""
    marked = _in_groups(mesh, selection) if selection.on else outer
    return _where(mesh, selection, marked, [mesh.dim - 1])


def select_edges_and_vertices(mesh: Mesh, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
    """Collective: masks over the points, of the edges (in 3D only) and of the single vertices that `on` names.

    A name or number that stands for any facet gives neither. One that stands for both a group of lines and another
    of points means the lines. The ends of the edges are not among the vertices; `closure` adds them.
    """
    marked, dims = np.zeros(mesh.point_count, bool), mesh.point_dims
    for key in selection.on:
        groups = [mesh.in_groups([index]) & (dims < mesh.dim) for index in match_groups(key, mesh.outline.groups)]
        highest = total(mesh.comm, [dims[group].max(initial=-1) for group in groups], MPI.MAX)
        for group, dim in zip(groups, highest, strict=True):
            if dim == highest.max() < mesh.dim - 1:
                marked |= group
    marked &= (dims == 1) | ~closure(mesh, marked & (dims == 1))
    if selection.where:
        marked = _where(mesh, selection, marked, range(mesh.dim - 1))
    return marked & (dims == 1), marked & (dims == 0)


def ignored_nodes(mesh: Mesh, selection: Selection) -> list[str]:
    """Collective: a warning for each group in `on` that selects facets, and so loses lines or points beside them."""
    warnings, dims = [], mesh.point_dims
    for key in selection.on:
        for index in match_groups(key, mesh.outline.groups):
            group = mesh.in_groups([index])
            facets, lower = group & (dims == mesh.dim - 1), group & (dims < mesh.dim - 1)
            if total(mesh.comm, [facets.any(), lower.any()]).all():
                lower &= ~closure(mesh, facets)
                if selection.where:
                    lower = _where(mesh, selection, lower, range(mesh.dim - 1))
                if place := place_of(mesh, lower):
                    warnings.append(
                        f"the group '{key}' covers whole facets, so it selects those alone, and not its other lines "
                        f"or nodes, such as at {place}. If they are meant too, give them a group of their own."
                    )
    return warnings


def closure(mesh: Mesh, marked: np.ndarray) -> np.ndarray:
    """Collective: the marked facets and edges, with their edges and vertices."""
    closed = marked.copy()
    for region in mesh.regions:
        entities = region.block.cell.entities
        for entity, points in zip(entities, region.points.T, strict=True):
            if 0 < entity.dim < mesh.dim:
                rim = [set(other.vertices) < set(entity.vertices) for other in entities]
                closed[region.points[marked[points]][:, rim]] = True
    return mesh.sharing.combined(closed, MPI.MAX)


def place_of(mesh: Mesh, marked: np.ndarray) -> str | None:
    """Collective: where one of the marked points is, for a message, or None if no rank has any."""
    places = []
    for region in mesh.regions:
        for entity, points in zip(region.block.cell.entities, region.points.T, strict=True):
            centres = region.block.nodes[marked[points]][:, entity.vertices].mean(axis=1)
            if len(centres):
                places.append(tuple(centres[np.lexsort(centres.T[::-1])[0]].tolist()))
    everywhere = mesh.comm.allreduce(sorted(places)[:1])
    return f"({', '.join(f'{x:.6g}' for x in _tidy(mesh, np.array(min(everywhere))))})" if everywhere else None


def about(problem: Problem, key: str) -> AbstractContextManager[None]:
    """Name the case file and the key in an input error from the block."""
    return prefixed(f"{problem.error(key, '')}: ")


def advice(mesh: Mesh, selection: Selection, kind: str) -> str:
    """Collective: what to check when a selection of the `kind` "cell" or "facet" is empty."""
    if selection.where:
        place = "a cell's centre" if kind == "cell" else "all vertices of a facet"
        return f"`where` must hold at {place}, with room for rounding. The mesh has {extent(mesh)}."
    members = "cells" if kind == "cell" else "facets, lines or points"
    return f"`on` must name a group of {members}; `pytdnns info` lists what each group has."


def extent(mesh: Mesh) -> str:
    """Collective."""
    ranges = zip("xyz", *_tidy(mesh, mesh.bounds), strict=False)
    return ", ".join(f"{x} from {low:.9g} to {high:.9g}" for x, low, high in ranges)


def _tidy(mesh: Mesh, coordinates: np.ndarray) -> np.ndarray:
    """Collective: with 0 for what is only a mesher's rounding."""
    return np.where(np.abs(coordinates) < 1e-13 * mesh.size, 0.0, coordinates)


def _in_groups(mesh: Mesh, selection: Selection) -> np.ndarray:
    return mesh.in_groups([index for key in selection.on for index in match_groups(key, mesh.outline.groups)])


def _where(mesh: Mesh, selection: Selection, marked: np.ndarray, dims: Container[int]) -> np.ndarray:
    """The marked points of some dimensions at all of whose vertices `where` holds."""
    chosen = np.zeros(mesh.point_count, bool)
    for region in mesh.regions:
        for entity, points in zip(region.block.cell.entities, region.points.T, strict=True):
            if entity.dim in dims:
                cells = np.flatnonzero(marked[points])
                if selection.where:
                    cells = cells[_holds(selection, region.block.nodes[cells][:, entity.vertices]).all(axis=1)]
                chosen[points[cells]] = True
    return mesh.sharing.combined(chosen, MPI.MAX)


def _holds(selection: Selection, points: np.ndarray) -> np.ndarray:
    assert selection.where
    values = {"z": 0.0, **dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False))}
    return np.broadcast_to(selection.where(values), points.shape[:-1]).astype(bool)
