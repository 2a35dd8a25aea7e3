"""Whether the preconditioner of an earlier matrix still pays."""

import numpy as np

from ..assembly.matrix import diagonal_of
from ..assembly.system import System
from ..parallel import total

SET_UP_COST = 8  # in iterations


class Reuse:
    """It is kept until the iterations that it adds, with those expected of the next solve, would pay for a new one.

    They are expected in proportion to the drift of the matrix's diagonal. No clock is read, so runs are repeatable.
    """

    def __init__(self, system: System) -> None:
        self._system, self.version = system, 0  # of the matrix that the preconditioner was made for
        self.solved = 0  # the version of the last matrix that it has served
        self._per_digit = 0.0  # iterations, with a new preconditioner
        self._added = 0.0  # since then
        self._all_added = self._all_drift = self._drift = 0.0

    def allowance(self, digits: float) -> int:
        """Collective: the iterations to try with the old preconditioner; 0 if it is not worth trying."""
        if not 0 < self.version < self._system.version:
            return 0
        new = self._diagonal()
        changes = np.abs(new - self._old) / (new + self._old + np.finfo(float).tiny)
        self._drift = digits * float(total(self._system.comm, changes.sum())) / self._system.layout.size
        expected = self._all_added * self._drift / self._all_drift if self._all_drift else 0.0
        return int(self._per_digit * digits + 2 * SET_UP_COST) if self._added + expected < SET_UP_COST else 0

    def reused(self, iterations: int, digits: float) -> None:
        self.solved = self._system.version
        added = max(0.0, iterations - self._per_digit * digits)
        self._added, self._all_added, self._all_drift = (
            self._added + added,
            self._all_added + added,
            self._all_drift + self._drift,
        )

    def renewed(self) -> None:
        self.version, self._added, self._old = self._system.version, 0.0, self._diagonal()

    def measured(self, iterations: int, digits: float) -> None:
        """A solve with a preconditioner that was made for its matrix."""
        self.solved, self._per_digit = self._system.version, iterations / digits

    def _diagonal(self) -> np.ndarray:
        return np.abs(diagonal_of(self._system.matrix))
