"""Maxwell branches, and the integration of their viscous strains in time.

A branch obeys dCv/dt = (C̄ − φ Cv)/τ, with φ = C̄ : Cv⁻¹ / 3. Over a step, φ is held at its first value and C̄ is taken
as linear in t. The equation is then solved exactly: Cv = B + k C̄, where B and k are known before the step. Scaling
this to det Cv = 1 removes the leading error of holding φ, so the update is of second order. All its weights are
positive, so Cv stays positive definite however long the step is. viscous.h has the energy that goes with it.

Symmetric tensors have the six entries xx, yy, zz, xy, xz, yz along their first axis.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .term import Term

MOST_BRANCHES = 50
_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])[:, None, None]


@dataclass(frozen=True)
class Viscous(Term):
    """A Maxwell branch, μ/2 (C̄ : Cv⁻¹ − 3) with C̄ = J^(−2/3) C, that relaxes in the time τ."""

    key = "viscous"
    mu: Any
    tau: Any

    def check(self) -> None:
        self.require_positive(mu=self.mu, tau=self.tau)


class Branches:
    """The branches of one material at many points. With `small_strain` they are those of linear viscoelasticity.

    A point's history is a flag, C̄ of the last accepted state, and each branch's Cv. The flag is 0 until a state has
    been accepted. Its data are each branch's B and k, scaled so that det B = (1 − k)³.
    `mu` and `tau` have a row for each branch, and one column or a column for each point.
    """

    def __init__(self, count: int, small_strain: bool) -> None:
        self.count, self._small_strain = count, small_strain
        self.history_size, self.data_width = (7 + 6 * count, 7 * count) if count else (0, 0)

    def initial_history(self, C: np.ndarray) -> np.ndarray:
        """All branches relaxed at C, which has a row for each point."""
        return np.hstack([np.zeros((len(C), 1)), np.tile(self._isochoric(C.T[:, None])[:, 0].T, 1 + self.count)])

    def point_data(self, history: np.ndarray, tau: np.ndarray, time_step: Any) -> np.ndarray:
        """`time_step` may also be a column with an entry for each branch."""
        known, weight = self._prediction(*self._unpacked(history), time_step / tau)
        return np.concatenate([known, weight[None]]).T.reshape(len(history), self.data_width)

    def accept(
        self, C: np.ndarray, history: np.ndarray, mu: np.ndarray, tau: np.ndarray, time_step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The history after a step that ends at C, and the energy that the step has dissipated."""
        started, last_C, last_Cv = self._unpacked(history)
        known, weight = self._prediction(started, last_C, last_Cv, time_step / tau)
        new_C = self._isochoric(C.T[:, None])
        new_Cv = self._isochoric(known + weight * new_C)
        # The dissipation is μ/2 (C̄ − φ Cv) : d(−Cv⁻¹), summed by the rule that goes with the update.
        driving = self._driving(new_C, new_Cv)
        driving = np.where(started, (driving + self._driving(last_C, last_Cv)) / 2, driving)
        flow = new_Cv - last_Cv if self._small_strain else _cofactor(last_Cv) - _cofactor(new_Cv)
        dissipated = (mu / 2 * np.maximum(_contracted(driving, flow), 0)).sum(axis=0) * (time_step > 0)
        tensors = np.concatenate([new_C, new_Cv], axis=1).T.reshape(len(C), self.history_size - 1)
        return np.hstack([np.ones((len(C), 1)), tensors]), dissipated

    def _unpacked(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flag, C̄ and the Cv. An interpolated history has lost their unit determinants, so these are restored."""
        tensors = np.ascontiguousarray(history[:, 1:].reshape(len(history), 1 + self.count, 6).T)
        tensors = self._isochoric(tensors)
        return history[:, 0] > 0.5, tensors[:, :1], tensors[:, 1:]

    def _prediction(
        self, started: np.ndarray, C: np.ndarray, Cv: np.ndarray, step: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """B and k, for a step that is given in relaxation times."""
        step = np.minimum(step, 1e30)
        rate = np.ones(Cv.shape[1:]) if self._small_strain else _contracted(C, _cofactor(Cv)) / 3
        x = rate * step
        decay, mean = np.exp(-x), np.divide(-np.expm1(-x), x, out=np.ones_like(x), where=x > 0)
        # A load that is there at t = 0 makes C̄ jump. Until a state is known, backward Euler is safe against that.
        of_Cv = np.where(started, decay, 1.0)
        of_last = np.where(started, (mean - decay) / rate, 0.0)
        of_new = np.where(started, (1 - mean) / rate, step)
        known = of_Cv * Cv + of_last * C
        total = of_new + (of_Cv + of_last if self._small_strain else np.cbrt(_determinant(known)))
        return known / total, of_new / total

    def _isochoric(self, C: np.ndarray) -> np.ndarray:
        if self._small_strain:
            return C - (C[:3].mean(axis=0) - 1) * _IDENTITY
        return C / np.cbrt(_determinant(C))

    def _driving(self, C: np.ndarray, Cv: np.ndarray) -> np.ndarray:
        return C - Cv if self._small_strain else C - _contracted(C, _cofactor(Cv)) / 3 * Cv


def _cofactor(A: np.ndarray) -> np.ndarray:
    xx, yy, zz, xy, xz, yz = A
    return np.array(
        [
            yy * zz - yz * yz,
            xx * zz - xz * xz,
            xx * yy - xy * xy,
            xz * yz - zz * xy,
            xy * yz - yy * xz,
            xy * xz - xx * yz,
        ]
    )


def _determinant(A: np.ndarray) -> np.ndarray:
    xx, yy, zz, xy, xz, yz = A
    return xx * (yy * zz - yz * yz) + xy * (2 * xz * yz - zz * xy) - yy * xz * xz


def _contracted(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    return A[0] * B[0] + A[1] * B[1] + A[2] * B[2] + 2 * (A[3] * B[3] + A[4] * B[4] + A[5] * B[5])
