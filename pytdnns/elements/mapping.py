"""The map from a reference cell to many cells at once."""

import numpy as np


def combine(table: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(cells, points, components), from a table (points, nodes) and coefficients (cells, nodes, components)."""
    return np.tensordot(coefficients, table, (1, 1)).swapaxes(1, 2)


def jacobians(gradients: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """∂x/∂ξ as (cells, points, dim, reference dim), from a table (points, nodes, reference dim)."""
    return np.tensordot(nodes - nodes[:, :1], gradients, (1, 1)).swapaxes(1, 2)


def cofactors(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """det(A) A⁻ᵀ and det(A) of 2 × 2 or 3 × 3 matrices: many times faster than LAPACK at this size."""
    if matrices.shape[-1] == 2:
        result = matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        entries = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
        planes = np.empty_like(entries)
        for i, j in np.ndindex(3, 3):
            planes[i, j] = entries[i - 2, j - 2] * entries[i - 1, j - 1] - entries[i - 2, j - 1] * entries[i - 1, j - 2]
        result = np.moveaxis(planes, (0, 1), (-2, -1))
    return result, np.einsum("...j,...j->...", matrices[..., 0, :], result[..., 0, :])


def push_forward(jacobian: np.ndarray, covariant: np.ndarray) -> np.ndarray:
    """u = J⁻ᵀ û"""
    cofactor, determinant = cofactors(jacobian)
    return np.einsum("...ij,...j->...i", cofactor, covariant) / determinant[..., None]
