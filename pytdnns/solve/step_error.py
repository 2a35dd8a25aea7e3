"""The error of a time step, from the third divided difference of all that is integrated in time."""

from collections.abc import Sequence

import numpy as np

# A quantity's trend has three terms: its change since t = 0, and its first and second divided differences.
TERMS = 3


def continued(trend: np.ndarray, change: np.ndarray, lengths: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The trend after a step with this change, and the step's error. `lengths` are the steps', this one's first.

    Before t = 0 all is at rest, so the first step's error is about its whole change.
    """
    step, last, before = [*lengths, lengths[-1], lengths[-1]][:3]
    whole, slope, curvature = np.split(trend, TERMS, axis=-1)
    new_slope = change / step
    new_curvature = (new_slope - slope) / (step + last)
    third = (new_curvature - curvature) / (step + last + before)
    return np.concatenate([whole + change, new_slope, new_curvature], axis=-1), third * step**2 * (step + last) / 2


def whole_change(trend: np.ndarray) -> np.ndarray:
    return trend[..., : trend.shape[-1] // TERMS]
