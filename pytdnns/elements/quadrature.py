"""Quadrature rules with positive weights."""

from functools import cache

import basix
import numpy as np

from .cells import FACTORS

_SIMPLICES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@cache
def quadrature(cell_type: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that are exact up to `degree` on each of the cell's factors."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for axes in FACTORS[cell_type]:
        simplex = basix.CellType[_SIMPLICES[len(axes)]]
        # The default rules are symmetric, so that no result depends on the numbering, but some have negative weights.
        factor_points, factor_weights = map(np.asarray, basix.make_quadrature(simplex, degree))
        if factor_weights.min() <= 0:
            rule = basix.make_quadrature(simplex, degree, rule=basix.QuadratureType.xiao_gimbutas)
            factor_points, factor_weights = map(np.asarray, rule)
        points, weights = product(points, factor_points), np.outer(weights, factor_weights).ravel()
    return points, weights


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Every row of `first` joined with every row of `second`."""
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])
