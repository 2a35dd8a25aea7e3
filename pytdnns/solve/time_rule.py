"""The rule that turns a rate into a difference: the generalised-α method for first-order equations.

See Jansen, Whiting and Hulbert (2000). It is written so that the equations hold at the end of each step, where the
constraints and the unknowns without mass need them. A spectral radius of 1 gives the trapezoidal rule, and 0 gives
the two-step backward formula.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# When a step is longer than the last, the rule's lag is scaled by their ratio, but by no more than this.
LARGEST_RATIO = 2.0


class Moment(NamedTuple):
    """A quantity at the end of a step. The rule's own rate lags behind the true one, and is `rate + lag`."""

    value: np.ndarray
    rate: np.ndarray
    lag: np.ndarray


@dataclass(frozen=True)
class TimeRule:
    """At the end of a step of this `length`, value = known(start) + weight × rate."""

    spectral_radius: float
    length: float
    last_length: float = 0.0  # 0 before the first step

    @property
    def weight(self) -> float:
        alpha_m, alpha_f = self._alphas
        return self.length * alpha_f**2 / alpha_m

    def lag(self, second_derivative: np.ndarray) -> np.ndarray:
        """The lag that the rule has on a smooth course."""
        alpha_m, alpha_f = self._alphas
        return (alpha_f - alpha_m) * self.length * second_derivative

    def known(self, start: Moment) -> np.ndarray:
        gamma = self._alphas[1]
        return start.value + self.length * ((1 - gamma) * self._own_rate(start) + gamma * self._inherited(start))

    def end(self, start: Moment, value: np.ndarray) -> Moment:
        alpha_m, alpha_f = self._alphas
        rate = (value - self.known(start)) / self.weight
        return Moment(value, rate, self._inherited(start) + (alpha_f / alpha_m - 1) * rate)

    @property
    def _alphas(self) -> tuple[float, float]:
        return (3 - self.spectral_radius) / (2 + 2 * self.spectral_radius), 1 / (1 + self.spectral_radius)

    def _own_rate(self, start: Moment) -> np.ndarray:
        """The lag is proportional to the step, so it is scaled to keep the second order when the step changes."""
        return start.rate + min(self.length / (self.last_length or self.length), LARGEST_RATIO) * start.lag

    def _inherited(self, start: Moment) -> np.ndarray:
        """The share of the rule's own rate at the end that is known at the start."""
        alpha_m, alpha_f = self._alphas
        return ((1 - alpha_f) * start.rate - (1 - alpha_m) * self._own_rate(start)) / alpha_m
