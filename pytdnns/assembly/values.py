"""The values of loads and prescribed fields at a load parameter t."""

import numpy as np

from ..model import Problem, Value


class Values:
    """Each value is that of the problem at t, plus `amplitude` times its harmonic amplitude.

    In a static run, a load that is already there at t = 0 is ramped up until `first_time`. Otherwise a shorter first
    step would not lessen it. Where t is the time, it acts in full, but for the share `withheld_at_start` at t = 0.
    """

    def __init__(self, problem: Problem, amplitude: float = 0.0) -> None:
        self._problem, self.amplitude = problem, amplitude
        self.first_time = problem.loading.requested[0] if problem.loading.requested else 0.0
        self.withheld_at_start, self._static = 0.0, not problem.rates

    def withheld(self, t: float) -> float:
        """The share of the loads of t = 0 that is not yet applied at t."""
        if self._static:
            return 1 - t / self.first_time if 0 <= t < self.first_time else 0.0
        return 0.0 if t else self.withheld_at_start

    def has(self, boundary: int | None, key: str) -> bool:
        """Whether a boundary entry, or with None the loading, gives this key."""
        entry = self._problem.loading if boundary is None else self._problem.boundaries[boundary]
        return key in entry.values or bool(self.amplitude and key in entry.amplitudes)

    def having(self, key: str) -> list[int]:
        return [index for index in range(len(self._problem.boundaries)) if self.has(index, key)]

    def __call__(self, boundary: int | None, key: str, points: np.ndarray, t: float) -> np.ndarray:
        """A vector has as many components as the points. What the entry does not give is zero."""
        entry = self._problem.loading if boundary is None else self._problem.boundaries[boundary]
        result = np.zeros(points.shape[:-1])
        if value := entry.values.get(key):
            result = self._at(value, points, t)
            if (withheld := self.withheld(t)) or not t:
                at_start = np.nan_to_num(self._at(value, points, 0.0), posinf=0.0, neginf=0.0)
                result = (result if t else at_start) - withheld * at_start
        if self.amplitude and key in entry.amplitudes:
            added = self.amplitude * self._at(entry.amplitudes[key], points, t)
            return result + added if value else added
        return result

    def _at(self, value: Value, points: np.ndarray, t: float) -> np.ndarray:
        values = value(points, t, self._problem.loading.final_time)
        return values[..., : points.shape[-1]] if value.vector else values


def is_uniform(value: Value) -> bool:
    """Whether it is plainly the same at every place. A Python function may not be."""
    return all(formula.names <= {"t"} for formula in value.formulas) and "function " not in str(value.description)
