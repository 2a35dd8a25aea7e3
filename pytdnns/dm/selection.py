"""The cells and facets that a case selects."""

from contextlib import AbstractContextManager

import numpy as np
from mpi4py import MPI

from ..meshfiles import match_groups
from ..model import Problem, Selection
from ..model.checks import prefixed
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
    chosen = np.zeros(mesh.point_count, bool)
    for region in mesh.regions:
        for facet, points in zip(region.block.cell.facets, region.facets.T, strict=True):
            cells = np.flatnonzero(marked[points])
            if selection.where:
                cells = cells[_holds(selection, region.block.nodes[cells][:, facet.vertices]).all(axis=1)]
            chosen[points[cells]] = True
    return mesh.sharing.combined(chosen, MPI.MAX)


def closure(mesh: Mesh, facets: np.ndarray) -> np.ndarray:
    """Collective: the marked facets with their edges and vertices."""
    closed = facets.copy()
    for region in mesh.regions:
        cell = region.block.cell
        for facet, points in zip(cell.facets, region.facets.T, strict=True):
            rim = [set(entity.vertices) < set(facet.vertices) for entity in cell.entities]
            closed[region.points[facets[points]][:, rim]] = True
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
    return f"`on` must name a group of {kind}s; `pytdnns info` lists what each group has."


def extent(mesh: Mesh) -> str:
    """Collective."""
    ranges = zip("xyz", *_tidy(mesh, mesh.bounds), strict=False)
    return ", ".join(f"{x} from {low:.9g} to {high:.9g}" for x, low, high in ranges)


def _tidy(mesh: Mesh, coordinates: np.ndarray) -> np.ndarray:
    """Collective: with 0 for what is only a mesher's rounding."""
    return np.where(np.abs(coordinates) < 1e-13 * mesh.size, 0.0, coordinates)


def _in_groups(mesh: Mesh, selection: Selection) -> np.ndarray:
    return mesh.in_groups([index for key in selection.on for index in match_groups(key, mesh.outline.groups)])


def _holds(selection: Selection, points: np.ndarray) -> np.ndarray:
    assert selection.where
    values = {"z": 0.0, **dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False))}
    return np.broadcast_to(selection.where(values), points.shape[:-1]).astype(bool)
