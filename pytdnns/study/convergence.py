"""Rates and Richardson estimates from values on ever finer meshes."""

import math
from collections.abc import Sequence

_RATES = (0.05, 20.0)  # outside these, three values say nothing about their limit


def error_rate(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    """The p of error = C hᵖ through two meshes of sizes h."""
    if not (all(0 < error < math.inf for error in errors) and sizes[0] != sizes[1]):
        return None
    return math.log(errors[0] / errors[1]) / math.log(sizes[0] / sizes[1])


def richardson(sizes: Sequence[float], values: Sequence[float], noise: float) -> tuple[float | None, float | None]:
    """The rate p and the limit f of f + C hᵖ through three meshes, coarsest first.

    Values that differ by no more than `noise` are their own limit. Values that swing or move apart have none.
    """
    first, second = values[1] - values[0], values[2] - values[1]
    if abs(first) <= noise and abs(second) <= noise:
        return None, values[2]
    if not (sizes[0] > sizes[1] > sizes[2] and second):
        return None, None
    coarse, fine = sizes[0] / sizes[1], sizes[1] / sizes[2]

    def quotient(rate: float) -> float:
        """first / second at this rate. It rises with the rate."""
        return (coarse**rate - 1) / (1 - fine**-rate)

    low, high = _RATES
    if not quotient(low) < first / second < quotient(high):
        return None, None
    for _ in range(60):
        rate = (low + high) / 2
        low, high = (rate, high) if quotient(rate) < first / second else (low, rate)
    return rate, values[2] + second / (fine**rate - 1)
