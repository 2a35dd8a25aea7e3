"""Turns the signals of a batch system into a clean stop on all ranks."""

import signal
import threading
from types import FrameType
from typing import Any

from mpi4py import MPI

from ..parallel import total

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)


class StopRequests:
    """Notes SIGTERM and SIGUSR1 while entered. Enter it after PETSc has started and installed its own handlers."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._received = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopRequests":
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                self._previous[number] = signal.signal(number, self._note)
                signal.siginterrupt(number, False)  # MPI and HDF5 do not all retry an interrupted call
        return self

    def __exit__(self, *failure: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def pending(self) -> str | None:
        """The name of the signal that any rank has received. Collective."""
        number = int(total(self._comm, self._received, MPI.MAX))
        return signal.Signals(number).name if number else None

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._received = number
