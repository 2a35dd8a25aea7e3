"""Arithmetic on cell vectors, which are lists with an array for each part."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ...assembly.discretisation import CellVectors
from ...parallel import total


def scaled(factor: complex, vectors: CellVectors) -> CellVectors:
    return [factor * array for array in vectors]


def added(first: CellVectors, factor: complex, second: CellVectors) -> CellVectors:
    return [a + factor * b for a, b in zip(first, second, strict=True)]


def combined(weights: np.ndarray, vectors: Sequence[CellVectors]) -> CellVectors:
    result = scaled(weights[0], vectors[0])
    for weight, some in zip(weights[1:], vectors[1:], strict=True):
        for array, term in zip(result, some, strict=True):
            array += weight * term
    return result


def works(comm: MPI.Comm, displacements: Sequence[CellVectors], forces: CellVectors) -> np.ndarray:
    """Collective: the work of the forces on each of the displacements."""
    return total(comm, [sum(map(np.vdot, some, forces)) for some in displacements])


def largest(comm: MPI.Comm, vectors: CellVectors) -> float:
    """Collective: the largest entry in size."""
    return float(total(comm, max(np.abs(array).max(initial=0.0) for array in vectors), MPI.MAX))
