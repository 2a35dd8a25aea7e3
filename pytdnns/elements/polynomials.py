"""Scalar polynomial spaces on reference cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .cells import FACTORS


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Combinations of the monomials in 2ξ - 1."""

    exponents: np.ndarray  # (monomials, dim)
    coefficients: np.ndarray  # (monomials, functions)

    def __len__(self) -> int:
        return self.coefficients.shape[1]

    def values(self, points: np.ndarray) -> np.ndarray:
        """(points, functions)"""
        return _monomials(points, self.exponents) @ self.coefficients

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """(points, functions, dim)"""
        derivatives = [
            2 * self.exponents[:, axis] * _monomials(points, np.maximum(self.exponents - unit, 0)) @ self.coefficients
            for axis, unit in enumerate(np.eye(points.shape[1], dtype=int))
        ]
        return np.stack(derivatives, axis=-1)

    def combined(self, weights: np.ndarray) -> "Polynomials":
        """The functions that the columns of `weights` make of these."""
        return Polynomials(self.exponents, self.coefficients @ weights)


def polynomials(shape: str, degrees: int | Sequence[int]) -> Polynomials:
    """The space with the given total degree on each of the shape's factors."""
    factors = FACTORS[shape]
    limits = [degrees] * len(factors) if isinstance(degrees, int) else degrees
    by_factor = [
        [powers for powers in product(range(limit + 1), repeat=len(axes)) if sum(powers) <= limit]
        for axes, limit in zip(factors, limits, strict=True)
    ]
    exponents = np.array([sum(choice, ()) for choice in product(*by_factor)])
    return Polynomials(exponents, np.eye(len(exponents)))


def null_space(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal columns that a matrix with entries of order one takes to zero."""
    _, sizes, directions = np.linalg.svd(matrix)
    return directions[np.count_nonzero(sizes > 1e-9) :].T


def _monomials(points: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    powers = (2 * points - 1)[:, :, None] ** np.arange(exponents.max() + 1)
    return powers[:, np.arange(points.shape[1]), exponents].prod(axis=-1)
