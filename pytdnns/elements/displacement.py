"""The displacement, whose tangential component is continuous, and its normal component on the facets."""

from functools import cache

import numpy as np

from .cells import FACTORS, Cell, reference_cell
from .element import Element, EntityDofs
from .lagrange import lattice
from .polynomials import Polynomials, null_space, polynomials
from .quadrature import product, quadrature


class Tangential(Element):
    """Mapped covariantly, û = Jᵀu. Component i has degree k on the factor with axis i, and k + 1 on the others."""

    def __init__(self, cell_type: str, order: int) -> None:
        super().__init__(reference_cell(cell_type), lambda shape: _tangential_dofs(shape, order))
        self.directions = _directions(self.cell, self.entity_dofs)
        self._components = _components(cell_type, order)
        self._dual = np.linalg.inv(_functionals(self._components, self.points, self.directions))

    def values(self, points: np.ndarray) -> np.ndarray:
        """(points, dofs, component)"""
        return np.stack([part.values(points) for part in self._basis()], axis=2)

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """(points, dofs, component, derivative)"""
        return np.stack([part.gradients(points) for part in self._basis()], axis=2)

    def _basis(self) -> list[Polynomials]:
        rows = np.split(self._dual, np.cumsum([len(part) for part in self._components])[:-1])
        return [part.combined(weights) for part, weights in zip(self._components, rows, strict=True)]


class Normal(Element):
    """The flux u·N of degree k on each facet, where N is the cross product of the facet's tangents."""

    odd = True

    def __init__(self, cell_type: str, order: int) -> None:
        cell = reference_cell(cell_type)
        shapes = {facet.shape for facet in cell.facets}
        super().__init__(cell, lambda shape: EntityDofs(_facet_points(shape, order)) if shape in shapes else None)
        self._order = order
        self.directions = np.array([cell.entities[number].normal for number in self.entity])

    def values(self, facet: int, points: np.ndarray) -> np.ndarray:
        """(points, dofs), at points in the facet's own coordinates."""
        shape = self.cell.facets[facet].shape
        space = polynomials(shape, self._order)
        values = np.zeros((len(points), self.size))
        dual = np.linalg.inv(space.values(self.entity_dofs[shape].points))
        values[:, self.entity == self.cell.facet_numbers[facet]] = space.values(points) @ dual
        return values


@cache
def tangential(cell_type: str, order: int) -> Tangential:
    return Tangential(cell_type, order)


@cache
def normal(cell_type: str, order: int) -> Normal:
    return Normal(cell_type, order)


def _facet_points(shape: str, order: int) -> np.ndarray:
    """At or near Gauss points, so that interpolation is close to the L2 projection."""
    if shape == "triangle":
        return 1 / 3 + (lattice(shape, order, with_boundary=True) - 1 / 3) * order / (order + 1)
    return quadrature(shape, 2 * order)[0]


@cache
def _tangential_dofs(shape: str, order: int) -> EntityDofs | None:
    """Sets that the shape's symmetries only permute, wherever such a set exists."""
    along = quadrature("interval", 2 * order)[0]
    if shape == "point":
        return None
    if shape == "interval":
        return EntityDofs(along, np.ones_like(along))
    if shape == "quadrilateral":
        points = product(along, lattice("interval", order + 1))
        return EntityDofs(np.vstack([points, points[:, ::-1]]), np.repeat(np.eye(2), len(points), axis=0))
    if shape == "triangle" and order == 2:
        medians = reference_cell(shape).vertices - 1 / 3
        return EntityDofs(1 / 3 - medians / 4, medians)
    return _complete(reference_cell(shape), order)


def _complete(cell: Cell, order: int) -> EntityDofs:
    """Inner dofs, picked one by one to determine the functions that the dofs on the boundary leave free."""
    components = _components(cell.name, order)
    rim = Element(cell, lambda shape: None if shape == cell.name else _tangential_dofs(shape, order))
    bubbles = null_space(_functionals(components, rim.points, _directions(cell, rim.entity_dofs)))
    points, directions = np.hsplit(product(lattice(cell.name, order + cell.dim), np.eye(cell.dim)), 2)
    unexplained = _functionals(components, points, directions) @ bubbles
    chosen = []
    for _ in range(bubbles.shape[1]):
        sizes = np.linalg.norm(unexplained, axis=1)
        # The first good one, not the best: rounding must not decide, since checkpoints hold these dofs.
        chosen.append(int(np.argmax(sizes > 0.77 * sizes.max())))
        unit = unexplained[chosen[-1]] / sizes[chosen[-1]]
        unexplained = unexplained - np.outer(unexplained @ unit, unit)
    return EntityDofs(points[chosen], directions[chosen])


def _components(shape: str, order: int) -> list[Polynomials]:
    factors = FACTORS[shape]
    return [polynomials(shape, [order + (axis not in axes) for axes in factors]) for axis in sum(factors, ())]


def _directions(cell: Cell, dofs: dict[str, EntityDofs]) -> np.ndarray:
    carriers = [entity for entity in cell.entities if entity.shape in dofs]
    return np.vstack([dofs[entity.shape].directions @ entity.axes for entity in carriers])


def _functionals(components: list[Polynomials], points: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return np.hstack([directions[:, [axis]] * part.values(points) for axis, part in enumerate(components)])
