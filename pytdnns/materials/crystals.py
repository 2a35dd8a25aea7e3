"""Piezoelectric constants as matrices, in the order 11, 22, 33, 23, 13, 12 and with engineering shear strains.

A matrix has the shape (rows, columns), or (points, rows, columns) if it varies in space.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))


def stacked(rows: Sequence[Sequence[Any]]) -> np.ndarray:
    entries = np.stack(np.broadcast_arrays(*(np.asarray(entry, float) for row in rows for entry in row)), axis=-1)
    return entries.reshape(*entries.shape[:-1], len(rows), len(rows[0]))


def unstacked(matrix: np.ndarray, upper: bool = False) -> tuple[tuple[Any, ...], ...]:
    """The rows of a matrix; with `upper`, each from the diagonal on."""
    entries = np.moveaxis(matrix, (-2, -1), (0, 1))
    return tuple(tuple(row[index if upper else 0 :]) for index, row in enumerate(entries))


def matrix_of(constants: Mapping[str, Any] | Sequence[Sequence[Any]]) -> np.ndarray:
    """The matrix of an array, or of a table of transversely isotropic constants."""
    if not isinstance(constants, Mapping):
        return stacked(constants)
    match list(constants.values()):
        case [m11, m12, m13, m33, m44]:
            m66 = (m11 - m12) * (0.5 if "c11" in constants else 2)
            normal = [[m11, m12, m13, 0, 0, 0], [m12, m11, m13, 0, 0, 0], [m13, m13, m33, 0, 0, 0]]
            return stacked([*normal, [0, 0, 0, m44, 0, 0], [0, 0, 0, 0, m44, 0], [0, 0, 0, 0, 0, m66]])
        case [m31, m33, m15]:
            return stacked([[0, 0, 0, 0, m15, 0], [0, 0, 0, m15, 0, 0], [m31, m31, m33, 0, 0, 0]])
        case [across, along]:
            return stacked([[across, 0, 0], [0, across, 0], [0, 0, along]])
    raise ValueError(f"no matrix has the constants {list(constants)}")


def transposed(matrix: np.ndarray) -> np.ndarray:
    return np.swapaxes(matrix, -1, -2)


def agree(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    return np.abs(first - second).max(axis=(-2, -1)) <= tolerance * np.abs(first).max(axis=(-2, -1))


def is_positive_definite(matrix: np.ndarray) -> np.ndarray:
    principal = np.linalg.eigvalsh(np.nan_to_num(matrix))
    return principal[..., 0] > 1e-14 * principal[..., -1]


def rotated(
    stiffness: np.ndarray, coupling: np.ndarray, permittivity: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stress-charge constants in x, y and z, if the rows of `axes` are the crystal's axes."""
    bond = stacked(  # from the strain in x, y and z to that in the crystal's axes
        [
            [
                (axes[..., a, i] * axes[..., b, j] + axes[..., a, j] * axes[..., b, i]) / (2 if a == b else 1)
                for i, j in PAIRS
            ]
            for a, b in PAIRS
        ]
    )
    return (
        transposed(bond) @ stiffness @ bond,
        transposed(axes) @ coupling @ bond,
        transposed(axes) @ permittivity @ axes,
    )


def is_transversely_isotropic(*constants: np.ndarray) -> np.ndarray:
    """Whether a turn about axis 3 changes the constants by no more than a data sheet's rounding."""
    turn = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
    stiffness, coupling, permittivity = constants
    pairs = zip(constants, rotated(stiffness, coupling, permittivity, turn), strict=True)
    first, second, third = (agree(given, turned, 0.005) for given, turned in pairs)
    return first & second & third
