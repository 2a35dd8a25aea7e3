"""Who is told how a simulation goes."""

import sys


class Observer:
    """Every rank gets the same calls. This one ignores them."""

    def message(self, text: str) -> None:
        """Something worth knowing."""

    def warning(self, text: str) -> None:
        """Something that may make the results other than the user expects."""

    def step_started(self, t: float, fraction: float | None) -> None:
        """A try at reaching t begins, with this share of the run done, if that is known."""

    def iteration(self, number: int, update: float, linear_iterations: int) -> None:
        """An iteration has changed the solution by `update`, relative to its size."""

    def step_cut(self, t: float, reason: str) -> None:
        """The try at reaching t has failed."""

    def sweep_reached(self, frequency: float, fraction: float) -> None:
        """A harmonic sweep goes on from this frequency, with this share of it done."""

    def poll(self) -> None:
        """Called between iterations. May raise, on all ranks, to end the run."""


class WarningPrinter(Observer):
    """Prints the warnings on the first rank, and ignores the rest."""

    def __init__(self, rank: int) -> None:
        self._rank = rank

    def warning(self, text: str) -> None:
        if self._rank == 0:
            print(f"warning: {text}", file=sys.stderr, flush=True)
