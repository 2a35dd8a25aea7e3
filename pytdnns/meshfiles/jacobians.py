"""The Jacobians of cells at sample points, from which validity and quality follow."""

from collections.abc import Iterator

import numpy as np

from ..elements.cells import reference_cell
from ..elements.lagrange import lagrange, lattice
from .data import Indices, Reals

BATCH = 50_000  # Jacobians at a time, so that they stay in the cache


def sample_points(shape: str, degree: int) -> Reals:
    """The centre of the reference cell, then a lattice on it as fine as the determinant's degree asks for."""
    cell = reference_cell(shape)
    if degree == 1 and cell.simplex:
        return cell.centre[None]
    return np.vstack([cell.centre, lattice(shape, 2 * degree, with_boundary=True)])


def jacobians(shape: str, degree: int, points: Reals, nodes: Indices, samples: Reals) -> Iterator[Reals]:
    """Batches of dx_i/dX_j, indexed [j, i, sample, cell]."""
    gradients = np.moveaxis(lagrange(shape, degree).gradients(samples), -1, 0)[:, None]
    step = max(1, BATCH // len(samples))
    for start in range(0, len(nodes), step):
        coordinates = points[nodes[start : start + step]].T
        yield gradients @ np.ascontiguousarray(coordinates - coordinates[:, :1])


def determinants(jacobian: Reals) -> Reals:
    if len(jacobian) == 2:
        return jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]
    return (jacobian[0] * np.cross(jacobian[1], jacobian[2], axis=0)).sum(axis=0)


def cofactor_norms(jacobian: Reals) -> Reals:
    """The Frobenius norm of det(J) J^-1. The determinant over it is about the cell's least thickness."""
    cofactors = jacobian if len(jacobian) == 2 else np.cross(jacobian, np.roll(jacobian, 1, axis=0), axis=1)
    return norms(cofactors)


def norms(matrices: Reals) -> Reals:
    return np.sqrt((matrices**2).sum(axis=(0, 1)))
