"""Fields of the quadrature points, extrapolated to points on the facets on which both neighbours agree."""

from functools import cache

import numpy as np

from ...assembly.part import Part
from ...assembly.tables import Tables
from ...dm.layout import match_dofs
from ...elements.mapping import cofactors, jacobians
from ...elements.polynomials import Polynomials, polynomials


@cache
def fit(table: Tables) -> np.ndarray:
    """From values at the quadrature points to the coefficients of the nearest polynomial of the stress's degree."""
    roots = np.sqrt(table.weights)
    return np.linalg.pinv(roots[:, None] * _space(table).values(table.points)) * roots


def interpolation(table: Tables, points: np.ndarray) -> np.ndarray:
    """(points, quadrature points)"""
    return _space(table).values(points) @ fit(table)


def points_on_a_facet(table: Tables) -> int:
    return max(len(dofs.points) for dofs in table.normal.entity_dofs.values())


class Sides:
    """The sides of one part's cells. Each has `width` points, of which `counts` are used; values at the rest are 0."""

    def __init__(self, part: Part, width: int) -> None:
        self.part, table = part, part.tables
        cell, normal = table.cell, table.normal
        self.counts = np.bincount(normal.entity)[cell.facet_numbers]
        self._shape = len(cell.facets), width
        used = (np.arange(width) < self.counts[:, None]).ravel()
        self._points = np.tile(cell.centre, (len(used), 1))
        self._points[used] = normal.points
        self._values = interpolation(table, self._points) * used[:, None]
        self._gradients = (_space(table).gradients(self._points).swapaxes(1, 2) @ fit(table)) * used[:, None, None]
        self._normals = np.array([cell.outward(facet) * facet.normal for facet in cell.facets])
        self._order = None  # simplices see a facet alike, since their vertex numbers rise
        if not cell.simplex:
            order = np.tile(np.arange(width), (len(part), len(cell.facets), 1))
            for facet, number in enumerate(cell.facet_numbers):
                order[:, facet, : self.counts[facet]] = np.argsort(match_dofs(part.region, normal, number)[0], axis=1)
            self._order = (order + width * np.arange(order[..., 0].size).reshape(*order.shape[:2], 1)).ravel()

    def values(self, field: np.ndarray) -> np.ndarray:
        """(cells, facets, points, components), of a field (cells, quadrature points, components)."""
        return (self._values @ field).reshape(len(field), *self._shape, field.shape[2])

    def values_on(self, field: np.ndarray, facet: int) -> np.ndarray:
        return self._values.reshape(*self._shape, -1)[facet] @ field

    def derivatives(self, field: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(cells, facets, points, directions, components), along the reference cell's `directions` at each point."""
        gradients = self._gradients.reshape(-1, field.shape[1]) @ field
        return directions @ gradients.reshape(len(field), *self._shape, directions.shape[-1], field.shape[2])

    def shared(self, values: np.ndarray) -> np.ndarray:
        """The values (cells, facets, points, ...) with each facet's points in the order that both its cells use."""
        if self._order is None:
            return values
        return values.reshape(-1, *values.shape[3:]).take(self._order, axis=0).reshape(values.shape)

    def normals(self, cells: np.ndarray, facet: int) -> np.ndarray:
        """(cells, points, dim): outward on the reference mesh, of any length."""
        slopes = self.part.tables.geometry.gradients(self._points.reshape(*self._shape, -1)[facet])
        cofactor, determinant = cofactors(jacobians(slopes, self.part.nodes[cells]))
        return cofactor @ self._normals[facet] / determinant[..., None]

    def crossings(self) -> tuple[np.ndarray, np.ndarray]:
        """Two ways out of a cell, and its heights (cells, facets), which are 0 over a facet that has none opposite.

        The ways are (cells, facets, points, 2, dim) on the reference cell, and have unit length in the body. One is
        normal to the facet, and the other follows the lines of the mesh.
        """
        part, cell = self.part, self.part.tables.cell
        J = jacobians(part.tables.geometry.gradients(self._points), part.nodes)
        cofactor, determinant = cofactors(J)
        outward = np.repeat(self._normals, self._shape[1], axis=0)
        normal = np.einsum("cpij,pj->cpi", cofactor, outward) / determinant[..., None]
        height = 1 / np.linalg.norm(normal, axis=2)
        across = np.einsum("cpij,cpi->cpj", cofactor, normal) * (height / determinant)[..., None]
        along = outward / np.linalg.norm(np.einsum("cpij,pj->cpi", J, outward), axis=2)[..., None]
        intervals = [axes[0] for axes in cell.factors if len(axes) == 1]
        paired = np.abs(self._normals[:, intervals]).any(axis=1)
        ways = np.stack([across, along], axis=2).reshape(len(part), *self._shape, 2, cell.dim)
        return ways, height.reshape(len(part), *self._shape).mean(axis=2) * paired


@cache
def _space(table: Tables) -> Polynomials:
    return polynomials(table.cell.name, table.stress_degree)
