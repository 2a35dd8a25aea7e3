"""Whether the preconditioner of an earlier matrix still pays."""

from ..assembly.system import System

SET_UP_COST = 6  # in iterations
LONGEST_PAUSE = 8  # matrices


class Reuse:
    """It is kept until the iterations that it has added would have paid for a new one.

    If it fails on the very next matrix, as when a thin body turns, reuse pauses for twice as many matrices as the last
    time. No clock is read, so runs are repeatable.
    """

    def __init__(self, system: System) -> None:
        self._system, self.version = system, 0  # of the matrix that the preconditioner was made for
        self.solved = 0  # the version of the last matrix that it has served
        self._per_digit = 0.0  # iterations, with a new preconditioner
        self._added = 0.0  # since then
        self._pause = self._next_try = self._quickest_search = 0

    def allowance(self, digits: float) -> int:
        """The iterations to try with the old preconditioner; 0 if it is not worth trying."""
        version = self._system.version
        if not 0 < self.version < version or version < self._next_try or self._added >= SET_UP_COST:
            return 0
        return int(1.5 * self._per_digit * digits + SET_UP_COST)

    def reused(self, iterations: int, digits: float, converged: bool) -> None:
        self._added += max(0.0, iterations - self._per_digit * digits - 0.5) if converged else SET_UP_COST
        at_once = self._added >= SET_UP_COST and self.solved == self.version
        self._pause = min(2 * self._pause + 1, LONGEST_PAUSE) if at_once else 0
        self.solved, self._next_try = self._system.version, self._system.version + self._pause + 1 if at_once else 0

    def searched(self, iterations: int) -> None:
        """A search for unstable modes. The quickest so far stands for one with a new preconditioner."""
        self._quickest_search = min(self._quickest_search or iterations, iterations)
        self._added += max(0, iterations - self._quickest_search - 1)

    def renewed(self) -> None:
        self.version, self._added = self._system.version, 0.0

    def measured(self, iterations: int, digits: float) -> None:
        """A solve with a preconditioner that was made for its matrix."""
        self.solved = self._system.version
        if iterations:
            self._per_digit = iterations / digits
