"""Where boundary conditions act: the displacement at quadrature points on facets and lines, and at single points.

On a facet the displacement is the trace u_t + α n. On a line or at a point it is each cell's own, as a probe sees it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache

import numpy as np
from mpi4py import MPI

from ..dm.mesh import Mesh
from ..dm.selection import extent
from ..elements.cells import cross
from ..elements.lagrange import lagrange
from ..elements.locate import locate
from ..elements.mapping import cofactors, combine, jacobians
from ..elements.quadrature import quadrature
from ..model import Problem
from .part import Part
from .tables import Tables

# In cells: how near a point must be to touch one, and how far outside a faceted boundary it may lie.
TOUCHING, NOTICEABLE, OUTSIDE = 1e-6, 2e-3, 0.05
# With a `depth` beyond this, a facet is the edge face of a flat cell, which cannot resolve the layer along that edge.
FLAT = 3.1
Touched = list[tuple[np.ndarray, np.ndarray]]  # for each part, some cells and a point's reference coordinates in them


class Site(ABC):
    """The same points of the reference cell, in some cells of the part with the index `number`.

    `points` has their coordinates, and `weights` the reference area or length that each stands for. The displacement
    there depends on the `dofs`. A `motion` is that of the whole part.
    """

    dofs: np.ndarray
    weights: np.ndarray  # (cells, points)

    def __init__(self, parts: list[Part], number: int, cells: np.ndarray, local_points: np.ndarray) -> None:
        self.number, self.part, self.cells = number, parts[number], cells
        self.points = self.part.region.block.take(cells).at(local_points)
        self._geometry = self.part.tables.geometry.values(local_points)
        self._gradients = self.part.tables.geometry.gradients(local_points)

    @abstractmethod
    def shapes(self, motion: np.ndarray | None) -> np.ndarray:
        """(cells, points, dim, dofs): the displacement that each dof adds to the motion."""

    def moved(self, motion: np.ndarray | None) -> np.ndarray:
        """The mesh's motion at the points."""
        return np.zeros_like(self.points) if motion is None else combine(self._geometry, motion[self.cells])

    def jacobian(self, motion: np.ndarray | None) -> np.ndarray:
        return jacobians(self._gradients, self.part.mesh(motion, self.cells))

    def cell_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each reference cell: its principal lengths, the longest first, and its volume."""
        table = self.part.tables
        jacobian = jacobians(table.geometry.gradients(table.cell.centre[None]), self.part.mesh(None, self.cells))[:, 0]
        lengths = np.linalg.svd(jacobian, compute_uv=False)
        return lengths, lengths.prod(axis=1) * table.weights.sum()

    def own(self, vectors: np.ndarray) -> np.ndarray:
        """The site's entries of the part's cell vectors."""
        return vectors[np.ix_(self.cells, self.dofs)]

    def displacement(self, motion: np.ndarray | None, vectors: np.ndarray) -> np.ndarray:
        return self.moved(motion) + np.einsum("cpin,cn->cpi", self.shapes(motion), self.own(vectors))


class Trace(Site):
    """A facet's trace, at the quadrature points of the facet or of the entity `along` on its rim."""

    def __init__(self, parts: list[Part], number: int, cells: np.ndarray, facet: int, along: int | None = None) -> None:
        table = parts[number].tables
        self.entity, self._facet = facet, table.cell.entities[facet]
        self.local_points, self.rule, self.dofs, self._table = _trace_tables(table, facet, along)
        super().__init__(parts, number, cells, self.local_points)
        jacobian = self.jacobian(None)
        # The sign that makes the cross product of the tangents point out of the cell.
        self.outward = table.cell.outward(self._facet) * np.sign(cofactors(jacobian)[1])
        normals = cross(self._facet.axes @ jacobian.swapaxes(-1, -2))
        lengths = np.linalg.norm(normals, axis=-1)
        self.normals, self.weights = normals * (self.outward / lengths)[..., None], self.rule * lengths

    def depth(self) -> np.ndarray:
        """How far each cell reaches behind the facet, in the cell's thicknesses."""
        lengths, volume = self.cell_sizes()
        return volume / self.weights.sum(axis=1) / lengths[:, -1]

    def tangents(self, motion: np.ndarray | None) -> np.ndarray:
        return self._facet.axes @ self.jacobian(motion).swapaxes(-1, -2)

    def shapes(self, motion: np.ndarray | None) -> np.ndarray:
        tangents = self.tangents(motion)
        cofactor, determinant = cofactors(np.concatenate([tangents, cross(tangents)[:, :, None]], axis=2))
        return np.ascontiguousarray((cofactor / determinant[..., None, None]).swapaxes(-1, -2)) @ self._table


class Probed(Site):
    """The cells' own displacement, interpolated between the nodes of degree k + 1 as it is for a probe."""

    def __init__(self, parts: list[Part], number: int, cells: np.ndarray, local_points: np.ndarray) -> None:
        super().__init__(parts, number, cells, local_points)
        table = self.part.tables
        element = lagrange(table.cell.name, table.order + 1)
        interpolation = element.values(local_points)
        nodes = np.abs(interpolation).max(axis=0) > 1e-11
        values = table.tangential.values(element.points[nodes])
        self.dofs = np.flatnonzero(np.abs(values).max(axis=(0, 2)) > 1e-9)
        self._interpolation, self._table = interpolation[:, nodes], values[:, self.dofs].swapaxes(1, 2)
        self._node_gradients = table.geometry.gradients(element.points[nodes])
        self.weights = np.ones(self.points.shape[:2])

    def shapes(self, motion: np.ndarray | None) -> np.ndarray:
        cofactor, determinant = cofactors(jacobians(self._node_gradients, self.part.mesh(motion, self.cells)))
        return np.einsum("pq,cqin->cpin", self._interpolation, cofactor / determinant[..., None, None] @ self._table)


class Line(Probed):
    """An edge of a three-dimensional mesh."""

    def __init__(self, parts: list[Part], number: int, cells: np.ndarray, edge: int) -> None:
        entity = parts[number].tables.cell.entities[edge]
        points, weights = rule(parts[number].tables, entity.shape)
        super().__init__(parts, number, cells, entity.embed(points))
        tangents = self.jacobian(None) @ entity.axes[0]
        self.weights, chords = weights * np.linalg.norm(tangents, axis=-1), weights @ tangents
        self.chords = chords / np.linalg.norm(chords, axis=1, keepdims=True)


def rule(table: Tables, shape: str) -> tuple[np.ndarray, np.ndarray]:
    return quadrature(shape, 2 * table.stress_degree + 1)


def marked_entities(parts: list[Part], marked: np.ndarray, dim: int) -> Iterator[tuple[int, np.ndarray, int]]:
    """The index of a part, some of its cells, and the entity of the reference cell that is marked in all of them."""
    for number, part in enumerate(parts):
        for index, entity in enumerate(part.tables.cell.entities):
            if entity.dim == dim and len(cells := np.flatnonzero(marked[part.region.points[:, index]])):
                yield number, cells, index


def traces(parts: list[Part], facets: np.ndarray) -> list[Trace]:
    return [Trace(parts, *found) for found in marked_entities(parts, facets, parts[0].tables.cell.dim - 1)]


def circumference(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The weight of all integrals: 2π r on the section of an axisymmetric body, and otherwise 1."""
    return 2 * np.pi * np.maximum(points[..., 0], 0) if problem.axisymmetric else np.ones(points.shape[:-1])


def touched_cells(
    mesh: Mesh, problem: Problem, parts: list[Part], key: str, point: np.ndarray
) -> tuple[Touched, list[str]]:
    """Collective: the cells that a point touches, and a warning if it lies a little outside them."""
    found = [locate(part.cell_type, part.region.block.degree, part.region.block.nodes, point) for part in parts]
    nearest = mesh.comm.allreduce(min(distances.min(initial=np.inf) for *_, distances in found), MPI.MIN)
    if nearest > OUTSIDE:
        raise problem.error(
            key,
            f"the point {point.tolist()} lies outside the body. Move it inside or onto the surface, in reference "
            f"coordinates. The mesh has {extent(mesh)}.",
        )
    warning = f"{key}: the point lies {nearest:.1%} of a cell outside the mesh; it is extrapolated."
    reach = max(nearest, 0) + TOUCHING
    touched = [(cells[distances <= reach], points[distances <= reach]) for cells, points, distances in found]
    return touched, [warning] if nearest > NOTICEABLE else []


@cache
def _trace_tables(table: Tables, facet: int, along: int | None) -> tuple[np.ndarray, ...]:
    """Points, weights, dofs, and the dofs' covariant components along the facet's axes, followed by their flux."""
    entities = table.cell.entities
    own, carrier = entities[facet], entities[facet if along is None else along]
    points, weights = rule(table, carrier.shape)
    points = carrier.embed(points)
    values = table.trace(table.cell.facet_numbers.index(facet), (points - own.origin) @ np.linalg.pinv(own.axes))
    values = np.concatenate([values[..., :-1] @ own.axes.T, values[..., -1:]], axis=-1)
    dofs = np.flatnonzero(np.concatenate([table.tangential.closure(facet), table.normal.closure(facet)]))
    dofs = dofs[np.abs(values[:, dofs]).max(axis=(0, 2)) > 1e-9]
    return points, weights, dofs, np.ascontiguousarray(values[:, dofs].swapaxes(1, 2))
