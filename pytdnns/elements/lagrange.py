"""Continuous elements, for the potential and the geometry."""

import atexit
from functools import cache

import basix
import numpy as np

from .cells import reference_cell
from .element import Element, EntityDofs


class Lagrange(Element):
    """Basix's element on equispaced points."""

    def __init__(self, cell_type: str, degree: int) -> None:
        super().__init__(reference_cell(cell_type), lambda shape: EntityDofs(lattice(shape, degree)))
        self.degree = degree
        self._basix = basix.create_element(
            basix.ElementFamily.P, basix.CellType[cell_type], degree, basix.LagrangeVariant.equispaced
        )
        self.points = np.array(self._basix.points)
        atexit.register(delattr, self, "_basix")  # or its bindings print a page about leaks as Python ends

    def values(self, points: np.ndarray) -> np.ndarray:
        """(points, nodes)"""
        return self._tabulate(0, points)[0]

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """(points, nodes, dim)"""
        return np.moveaxis(self._tabulate(1, points)[1:], 0, -1)

    def hessians(self, points: np.ndarray) -> np.ndarray:
        """(points, nodes, dim, dim)"""
        units = np.eye(self.cell.dim, dtype=int)
        rows = [[basix.index(*(first + second).tolist()) for second in units] for first in units]
        return np.moveaxis(self._tabulate(2, points)[np.array(rows)], (0, 1), (-2, -1))

    def _tabulate(self, derivatives: int, points: np.ndarray) -> np.ndarray:
        return np.asarray(self._basix.tabulate(derivatives, np.ascontiguousarray(points, dtype=float)))[..., 0]


@cache
def lagrange(cell_type: str, degree: int) -> Lagrange:
    return Lagrange(cell_type, degree)


def lattice(shape: str, divisions: int, with_boundary: bool = False) -> np.ndarray:
    """Equispaced points."""
    if shape == "point":
        return np.zeros((1, 0))
    kind = basix.LatticeType.equispaced
    return np.asarray(basix.create_lattice(basix.CellType[shape], divisions, kind, with_boundary))
