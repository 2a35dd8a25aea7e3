"""Maxwell branches. viscous.h has their energy, and viscous_steps.h integrates them in time."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..native import address
from .term import Term

MOST_BRANCHES = 50


@dataclass(frozen=True)
class Viscous(Term):
    """A Maxwell branch, μ/2 (C̄ : Cv⁻¹ − 3) with C̄ = J^(−2/3) C, that relaxes in the time τ."""

    key = "viscous"
    mu: Any
    tau: Any

    def check(self) -> None:
        self.require_positive(mu=self.mu, tau=self.tau)


class Branches:
    """The branches of one material at many points, through the `library` of its law.

    A point's history is a flag, C̄ of the last accepted state, and each branch's Cv. Its data are each branch's B and k.
    `mu` and `tau` have a row for each branch, and one column or a column for each point.
    """

    def __init__(self, count: int, library: ctypes.CDLL) -> None:
        self.count, self._library = count, library
        self.history_size, self.data_width = (7 + 6 * count, 7 * count) if count else (0, 0)

    def initial_history(self, C: np.ndarray) -> np.ndarray:
        """All branches relaxed at C, which has a row for each point."""
        return np.hstack([np.zeros((len(C), 1)), np.tile(C, 1 + self.count)])

    def point_data(self, history: np.ndarray, tau: np.ndarray, time_step: Any) -> np.ndarray:
        """`time_step` may also be a column with an entry for each branch."""
        data = np.empty((len(history), self.data_width))
        self._call(self._library.predict_branches, history, time_step / tau, data)
        return data

    def accept(
        self, z: np.ndarray, history: np.ndarray, mu: np.ndarray, tau: np.ndarray, time_step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The history after a step that ends at z, and the energy that the step has dissipated."""
        advanced, lost = np.empty(history.shape), np.empty((len(z), self.count))
        self._call(self._library.advance_branches, history, time_step / tau, z, advanced, lost)
        return advanced, (mu.T * lost).sum(axis=1)

    def _call(self, function: Any, history: np.ndarray, steps: np.ndarray, *arrays: np.ndarray) -> None:
        count = len(history)
        if history.shape[1] != self.history_size or any(len(array) != count for array in arrays):
            raise ValueError(f"the history must have a row of {self.history_size} numbers for each point")
        arrays = (history, np.broadcast_to(steps.T, (count, self.count)), *arrays)
        function(ctypes.c_int64(count), *(address(np.ascontiguousarray(array, dtype=float)) for array in arrays))
