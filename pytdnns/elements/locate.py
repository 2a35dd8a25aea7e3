"""Find a point among cells."""

import numpy as np

from .cells import Cell
from .lagrange import lagrange
from .mapping import cofactors


def locate(
    cell_type: str, degree: int, nodes: np.ndarray, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells near a point, its reference coordinates in each, and how far outside each it lies.

    `nodes` is (cells, nodes, dim). The distance is in reference coordinates, so 0.01 is a hundredth of the cell.
    """
    element = lagrange(cell_type, degree)
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = 0.25 * (high - low).max(axis=1, keepdims=True)
    near = np.flatnonzero(np.all((low - margin <= point) & (point <= high + margin), axis=1))
    reference = np.tile(element.cell.centre, (len(near), 1))
    if not len(near):
        return near, reference, np.zeros(0)
    offsets = nodes[near] - point
    for _ in range(30):
        miss = np.einsum("cn,cni->ci", element.values(reference), offsets)
        cofactor, determinant = cofactors(np.einsum("cnj,cni->cij", element.gradients(reference), offsets))
        with np.errstate(all="ignore"):
            step = np.nan_to_num(np.einsum("cij,ci->cj", cofactor, miss) / determinant[:, None], nan=1.0)
        before, reference = reference, np.clip(reference - step, -0.5, 1.5)
        if np.abs(reference - before).max() < 1e-12:
            break
    return near, reference, np.maximum(_outside(element.cell, reference), np.abs(step).max(axis=1))


def _outside(cell: Cell, points: np.ndarray) -> np.ndarray:
    beyond = [points[:, list(axes)].sum(axis=1) - 1 for axes in cell.factors]
    return np.max([*beyond, *-points.T], axis=0)
