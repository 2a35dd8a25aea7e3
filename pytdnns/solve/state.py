"""The unknowns of the nonlinear problem, cell by cell, and their extrapolation."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ..parallel import total

Field = list[np.ndarray]  # an array for each part
State = dict[str, Field]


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


def displacement_of(state: State) -> State:
    """The state without what is only needed to linearise at it."""
    return {name: state[name] for name in ("dofs", "motion") if name in state}


def difference(first: Field, second: Field) -> Field:
    return [a - b for a, b in zip(first, second, strict=True)]


def mean_products(comm: MPI.Comm, *pairs: tuple[Field, Field]) -> np.ndarray:
    """Collective: for each pair of fields, the mean of their entries' products."""
    sums = [[sum(map(np.vdot, first, second)), sum(array.size for array in first)] for first, second in pairs]
    products, counts = total(comm, sums).T
    return products / np.maximum(counts, 1)


def root_mean_squares(comm: MPI.Comm, *fields: Field) -> np.ndarray:
    """Collective."""
    return np.sqrt(mean_products(comm, *zip(fields, fields, strict=True)))
