"""The stress of one cell, mapped by τ = J τ̂ Jᵀ / (det J)²."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from .cells import Cell, reference_cell
from .polynomials import Polynomials, null_space, polynomials
from .quadrature import quadrature


class Stress:
    """A sum of constant symmetric `frames`, each times a function of its own scalar space in `components`.

    The frames are chosen so that τ_nn on a facet comes from one of them alone, and has degree k there. The dofs that
    two cells share are the moments of τ_nn against the normal displacement's basis.
    """

    def __init__(self, cell_type: str, order: int) -> None:
        self.cell = cell = reference_cell(cell_type)
        self.frames, degrees = _frames(cell, order)
        normal_parts = np.array([facet.normal @ self.frames @ facet.normal for facet in cell.facets])
        self.facet_component = np.abs(normal_parts).argmax(axis=1)
        self.components = [self._restricted(index, degree, order) for index, degree in enumerate(degrees)]
        self.size = sum(map(len, self.components))

    def _restricted(self, component: int, degrees: list[int], order: int) -> Polynomials:
        """An orthonormal basis of the functions whose traces have degree k on the facets that see this component."""
        space = polynomials(self.cell.name, degrees)
        for facet, seen in zip(self.cell.facets, self.facet_component, strict=True):
            if seen == component:
                points = quadrature(facet.shape, 2 * order + 2)[0]
                beyond = null_space(polynomials(facet.shape, order).values(points).T)
                space = space.combined(null_space(beyond.T @ space.values(facet.embed(points))))
        points, weights = quadrature(self.cell.name, 2 * max(degrees))
        return space.combined(np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * space.values(points), "r")))


@cache
def stress(cell_type: str, order: int) -> Stress:
    return Stress(cell_type, order)


def _frames(cell: Cell, order: int) -> tuple[np.ndarray, list[list[int]]]:
    """The frames, and the degrees of each on the cell's factors."""
    frames, degrees = [], []
    for first, second in combinations_with_replacement(cell.factors, 2):
        pairs = sorted({(min(i, j), max(i, j)) for i in first for j in second})
        units = np.zeros((len(pairs), cell.dim, cell.dim))
        for unit, (i, j) in zip(units, pairs, strict=True):
            unit[i, j] = unit[j, i] = 1
        if first == second and len(first) > 1:
            # On a simplex: one frame for each facet, and then those with no normal-normal part at all.
            seen = np.array([facet.normal @ units @ facet.normal for facet in cell.facets])
            seen = seen[np.abs(seen).max(axis=1) > 0]
            units = np.tensordot(np.hstack([np.linalg.pinv(seen), null_space(seen)]).T, units, 1)
        raised = [axes not in (first, second) or (first == second and len(axes) == 1) for axes in cell.factors]
        frames += list(units)
        degrees += [[order + extra for extra in raised]] * len(units)
    return np.array(frames), degrees
