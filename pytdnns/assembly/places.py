"""The facets, lines and points of the mesh that a boundary entry selects. All is collective."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from ..dm.mesh import Mesh
from ..dm.selection import about, advice, select_edges_and_vertices, select_facets
from ..elements.lagrange import lagrange
from ..model import Problem
from ..parallel import total
from .part import Part
from .sites import TOUCHING, Line, Probed, Site, Touched, Trace, marked_entities, touched_cells

# In sizes of the mesh: a radius that is only a mesher's rounding.
ON_AXIS = 1e-7


@dataclass(frozen=True, eq=False)
class Place:
    """`marked` is a mask over the mesh's points, and `dims` lists the dimensions of those that it marks on any rank.

    For `at`, `touched` has the cells at the point, and `marked` the smallest entity in which it lies.
    """

    marked: np.ndarray
    dims: tuple[int, ...]
    touched: Touched | None = None

    def without(self, points: np.ndarray) -> "Place":
        return replace(self, marked=self.marked & ~points)

    def sites(self, parts: list[Part]) -> Iterator[tuple[Site, np.ndarray | None]]:
        """Each site with the mesh's points that it lies on, if it lies on any. Not collective."""
        for number, (cells, points) in enumerate(self.touched or []):
            for cell, point in zip(cells[:, None], points[:, None], strict=True):
                yield Probed(parts, number, cell, point), None
        for dim in () if self.touched else self.dims:
            for number, cells, entity in marked_entities(parts, self.marked, dim):
                cell, carriers = parts[number].tables.cell, parts[number].region.points[cells, entity]
                if dim == cell.dim - 1:
                    yield Trace(parts, number, cells, entity), carriers
                elif dim:
                    yield Line(parts, number, cells, entity), carriers
                else:
                    yield Probed(parts, number, cells, cell.vertices[[entity]]), carriers


def select(mesh: Mesh, problem: Problem, index: int, candidates: list[np.ndarray]) -> Place:
    """What `on` and `where` select. Without groups, the facets come from the first of the `candidates` that has any."""
    key, selection = f"boundary.{index}", problem.boundaries[index].selection
    with about(problem, f"{key}.on"):
        for facets in candidates:
            marked = select_facets(mesh, selection, facets)
            if selection.on or mesh.comm.allreduce(int(marked.sum())):
                break
        if selection.on:
            marked = marked | np.logical_or(*select_edges_and_vertices(mesh, selection))
    counts = total(mesh.comm, np.bincount(mesh.point_dims[marked], minlength=mesh.dim))
    if not counts.any():
        raise problem.error(key, f"the selection is empty: it has no facet. {advice(mesh, selection, 'facet')}")
    return Place(marked, tuple(np.flatnonzero(counts).tolist()))


def point_at(mesh: Mesh, problem: Problem, parts: list[Part], index: int) -> tuple[Place, list[str]]:
    """The point `at` of an entry, and warnings about it."""
    point = np.array(problem.boundaries[index].at)[: mesh.dim]
    touched, warnings = touched_cells(mesh, problem, parts, f"boundary.{index}.at", point)
    marked = np.zeros(mesh.point_count, bool)
    for part, (cells, points) in zip(parts, touched, strict=True):
        if len(cells):
            entities = part.tables.cell.entities
            near = lagrange(part.cell_type, 1).values(points) > 10 * TOUCHING
            inside = [~np.delete(near, entity.vertices, axis=1).any(axis=1) for entity in entities]
            marked[part.region.points[cells, np.argmax(inside, axis=0)]] = True
    return Place(mesh.sharing.combined(marked, MPI.MAX), (0,), touched), warnings


def axis_facets(mesh: Mesh, problem: Problem) -> np.ndarray:
    """The facets on the axis of an axisymmetric body. A mesh that reaches beyond the axis is refused."""
    marked = np.zeros(mesh.point_count, bool)
    if not problem.axisymmetric:
        return marked
    if (least := mesh.bounds[0, 0]) < -ON_AXIS * mesh.size:
        raise problem.error(
            "geometry",
            f"x is the radius of an axisymmetric body, but the mesh has a negative radius: it reaches x = {least:.6g}. "
            "Mesh only the half of the section with x >= 0, with y as the axis.",
        )
    limit = ON_AXIS * mesh.size
    for region in mesh.regions:
        for facet, points in zip(region.block.cell.facets, region.facets.T, strict=True):
            marked[points] = region.block.at(facet.embed(np.array([[0], [0.5], [1]])))[..., 0].max(axis=1) <= limit
    return marked


def vertex_coordinates(mesh: Mesh) -> np.ndarray:
    """(points of the mesh, dim), with zeros for all but the vertices. Not collective."""
    coordinates = np.zeros((mesh.point_count, mesh.dim))
    for region in mesh.regions:
        corners = len(region.block.cell.vertices)
        coordinates[region.points[:, :corners]] = region.block.nodes[:, :corners]
    return coordinates


def largest_at_rims(mesh: Mesh, of_facets: np.ndarray, nothing: int) -> np.ndarray:
    """For each edge of a facet (vertex in 2D), the largest value among its facets. `nothing` is below all values."""
    result = np.full(mesh.point_count, nothing, of_facets.dtype)
    for region in mesh.regions:
        entities = region.block.cell.entities
        for facet, points in zip(region.block.cell.facets, region.facets.T, strict=True):
            rim = [e.dim == facet.dim - 1 and set(e.vertices) < set(facet.vertices) for e in entities]
            cells = np.flatnonzero(of_facets[points] > nothing)
            np.maximum.at(result, region.points[cells][:, rim], of_facets[points[cells], None])
    return mesh.sharing.combined(result, MPI.MAX)
