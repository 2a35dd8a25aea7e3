"""The unknowns of the nonlinear problem, cell by cell, and their extrapolation."""

from collections.abc import Sequence

import numpy as np

# For each name, an array for each part. No array of a state is changed once the state is made.
State = dict[str, list[np.ndarray]]


def blend(states: Sequence[State], weights: Sequence[float]) -> State:
    """The affine combination in which the states after the first have `weights`, and the first the rest."""

    def combined(base: np.ndarray, *others: np.ndarray) -> np.ndarray:
        return sum((weight * (other - base) for weight, other in zip(weights, others, strict=True)), start=base.copy())

    return {
        name: [combined(*arrays) for arrays in zip(*(state[name] for state in states), strict=True)]
        for name in states[0]
    }


def extrapolate(states: Sequence[State], times: Sequence[float], t: float) -> State:
    """The polynomial through the states, at t."""
    weights = [float(np.prod([(t - other) / (own - other) for other in times if other != own])) for own in times[1:]]
    return blend(states, weights)
