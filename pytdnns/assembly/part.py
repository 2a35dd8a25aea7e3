"""Cells of one type and one material, and the fields on them."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..dm.mesh import Region
from ..elements.displacement import tangential
from ..elements.lagrange import lagrange
from ..elements.mapping import cofactors, combine, jacobians, push_forward
from ..materials import Law
from .tables import Tables, tables

Cells = np.ndarray | slice
ALL = slice(None)
CHUNK = 1024  # cells


class Part:
    """One rank's share, which may be empty. `nodes` are those of the reference mesh, and `motion` is added to them."""

    def __init__(self, region: Region, material: int, law: Law, order: int, geometry_degree: int) -> None:
        self.region, self.material, self.law = region, material, law
        self.cell_type = region.block.cell_type
        self.tables = tables(self.cell_type, order, geometry_degree, law.electric)
        self.nodes = np.ascontiguousarray(region.block.at(self.tables.geometry.points))

    def __len__(self) -> int:
        return len(self.region)

    def mesh(self, motion: np.ndarray | None, cells: Cells = ALL) -> np.ndarray:
        """The nodes of the moved cells, from each cell's first reference node."""
        offsets = self.nodes[cells] - self.nodes[cells, :1]
        return offsets if motion is None else offsets + motion[cells]

    def sizes(self) -> np.ndarray:
        """The volume of each reference cell, or its area on a plane mesh."""
        return self.point_sizes().sum(axis=1)

    def point_sizes(self) -> np.ndarray:
        """(cells, points): each quadrature point's share of `sizes`."""
        return np.abs(cofactors(jacobians(_point_tables(self.tables)[2], self.nodes))[1]) * self.tables.weights

    def nodal_at_points(self, nodal: np.ndarray) -> np.ndarray:
        """A field on the geometry's nodes, at the quadrature points."""
        return combine(_point_tables(self.tables)[1], nodal)

    def at_points(self, dofs: np.ndarray, motion: np.ndarray | None) -> np.ndarray:
        """The whole displacement at the quadrature points."""
        values, _, gradients = _point_tables(self.tables)
        covariant = np.tensordot(dofs[:, : values.shape[1]], values, (1, 1))
        remainder = push_forward(jacobians(gradients, self.mesh(motion)), covariant)
        return remainder if motion is None else remainder + self.nodal_at_points(motion)

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """(cells, width): roughly the means of values (cells, points, width) at the quadrature points."""
        return (self.tables.weights / self.tables.weights.sum()) @ values

    def at_dofs(self, nodal: np.ndarray) -> np.ndarray:
        """A field on the geometry's nodes, at the points of all dofs."""
        return combine(_dof_tables(self.tables)[0], nodal)

    def of_own_degree(self, nodal: np.ndarray) -> np.ndarray:
        """A field on the geometry's nodes, interpolated by polynomials of the displacement's degree."""
        geometry, own = self.tables.geometry, lagrange(self.cell_type, self.tables.order)
        if own.size >= geometry.size:
            return nodal
        return np.ascontiguousarray(combine(own.values(geometry.points) @ geometry.values(own.points), nodal))

    def directions(self, motion: np.ndarray | None = None, cells: Cells = ALL) -> np.ndarray:
        """(cells, mechanical dofs, dim): each dof is the displacement at its point, times this vector."""
        _, along, across = _dof_tables(self.tables)
        reference = self.tables.normal.directions

        def of_some(nodes: np.ndarray) -> np.ndarray:
            cofactor = cofactors(jacobians(across, nodes))[0]
            if len(across) == 1:
                normals = np.tensordot(cofactor[:, 0], reference, (2, 1)).swapaxes(1, 2)
            else:
                normals = np.einsum("cnij,nj->cni", cofactor, reference)
            return np.hstack([combine(along, nodes), normals])

        return _in_chunks(of_some, self.mesh(motion, cells))

    def interpolate(self, nodal: np.ndarray, motion: np.ndarray | None = None) -> np.ndarray:
        """The mechanical dofs of a displacement that is given on the geometry's nodes."""
        return np.einsum("cni,cni->cn", self.directions(motion), self.at_dofs(nodal)[:, : self.tables.mechanical])

    def displacement(self, dofs: np.ndarray, motion: np.ndarray | None, degree: int, cells: Cells = ALL) -> np.ndarray:
        """What the cell vectors add to the motion, at the nodes of the Lagrange element of a degree."""
        values, gradients = _node_tables(self.tables, degree)

        def of_some(nodes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
            return push_forward(jacobians(gradients, nodes), np.tensordot(vectors, values, (1, 1)))

        return _in_chunks(of_some, self.mesh(motion, cells), dofs[cells, : values.shape[1]])


def _in_chunks(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """A function of some cells' rows, for all. Its intermediate arrays then stay small, and in the cache."""
    first = function(*(array[:CHUNK] for array in arrays))
    result = np.empty((len(arrays[0]), *first.shape[1:]))
    result[:CHUNK] = first
    for start in range(CHUNK, len(result), CHUNK):
        result[start : start + CHUNK] = function(*(array[start : start + CHUNK] for array in arrays))
    return result


@cache
def _dof_tables(table: Tables) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    along = np.einsum("pnj,pj->pn", table.geometry.gradients(table.tangential.points), table.tangential.directions)
    across = table.geometry.gradients(table.normal.points)
    straight = np.allclose(across, across[:1])  # a straight simplex has one Jacobian
    return table.geometry.values(table.dof_points), along, across[:1] if straight else across


@cache
def _point_tables(table: Tables) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points = table.points
    return table.tangential.values(points), table.geometry.values(points), table.geometry.gradients(points)


@cache
def _node_tables(table: Tables, degree: int) -> tuple[np.ndarray, np.ndarray]:
    points = lagrange(table.cell.name, degree).points
    return tangential(table.cell.name, table.order).values(points), table.geometry.gradients(points)
