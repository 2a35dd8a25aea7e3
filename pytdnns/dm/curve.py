"""Morton's space-filling curve. Points that are close along it are close in space."""

import numpy as np
from mpi4py import MPI

from ..parallel import total

BITS = 60


def places_on_curve(comm: MPI.Comm, points: np.ndarray) -> np.ndarray:
    """Collective: each point's place on a curve through the box around all ranks' points."""
    dim = points.shape[1]
    low, high = total(comm, [(sign * points).max(axis=0, initial=-np.inf) for sign in (-1, 1)], MPI.MAX) * [[-1], [1]]
    grid = ((points - low) * ((2 ** (BITS // dim) - 1) / ((high - low).max() or 1.0))).astype(np.int64)
    spread = sum(((np.arange(1024) >> bit) & 1) << (dim * bit) for bit in range(10))  # ten bits, dim places apart
    places = np.zeros(len(points), np.int64)
    for axis in range(dim):
        for bit in range(0, BITS // dim, 10):
            places |= np.take(spread, (grid[:, axis] >> bit) & 1023) << (dim * bit + axis)
    return places


def cut_curve(comm: MPI.Comm, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Collective: a rank for each place, so that the ranks get stretches of equal weight, one after another."""
    order = np.argsort(places)
    rising, below = places[order], np.append(0, np.cumsum(weights[order]))
    shares = total(comm, below[-1]) * np.arange(1, comm.size) / comm.size
    cuts = np.zeros(comm.size - 1, np.int64)
    for bit in reversed(range(BITS if comm.size > 1 else 0)):
        trial = cuts | (1 << bit)
        cuts = np.where(total(comm, below[np.searchsorted(rising, trial)]) <= shares, trial, cuts)
    return np.searchsorted(cuts, places, side="right")
