"""End a job after an exception: one message, from one rank, and no rank left waiting.

A rank that fails cannot know whether the others did, so nothing here is collective, and every wait has a limit.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Any

from ..errors import PytdnnsError
from .launcher import launcher_rank, launcher_size

# Tags at the top of the range that every MPI has: "I failed too", "I will tell the user", "all have failed".
_FAILED, _CLAIMED, _RELEASED = 32765, 32766, 32767
_WAIT_FOR_ALL = 10.0  # seconds; a PytdnnsError is normally raised on every rank
_WAIT_FOR_RIVALS = 0.3
_WAIT_FOR_THE_END = 60.0


def install_hook() -> None:
    """Make an exception that a script does not catch end all ranks."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if hasattr(sys, "ps1") or sys.flags.inspect:
            previous(kind, error, trace)
        elif isinstance(error, PytdnnsError):
            place = f"{trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno}: " if trace else ""
            sys.exit(report(error, place))
        else:
            _tell_once(lambda: previous(kind, error, trace), status=1, expected=False)

    sys.excepthook = hook


def report(error: PytdnnsError, place: str = "", alone: bool = False) -> int:
    """Print the error's message once in the whole job, and return the status with which to exit.

    `alone` says that the other ranks, if there are any, have ended without starting MPI.
    """

    def tell() -> None:
        print(f"error: {place}{error}", file=sys.stderr)

    if alone:
        with suppress(OSError):
            tell()
        return error.exit_status
    return _tell_once(tell, error.exit_status, expected=True)


def _tell_once(tell: Callable[[], None], status: int, expected: bool) -> int:
    """Returns this rank's status, but only if no other rank can be waiting for it. Otherwise it aborts the job."""
    spoken = False

    def speak() -> None:
        nonlocal spoken
        if spoken:
            return
        spoken = True
        with suppress(OSError):
            sys.stdout.flush()
        with suppress(OSError):
            tell()
            sys.stderr.flush()

    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None and launcher_size() > 1 and "OMPI_COMM_WORLD_SIZE" not in os.environ:
        # MPICH's mpiexec and srun let the other ranks run on, so only MPI can tell whether they have failed too.
        if launcher_rank() == 0:
            speak()
        mpi = _start_mpi_in_time()
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        if launcher_rank():
            time.sleep(_WAIT_FOR_ALL)  # if rank 0 fails too, the launcher ends this rank before it repeats the message
        speak()
    elif mpi.COMM_WORLD.size == 1:
        if launcher_rank():
            return 0  # under another MPI's launcher, which would end the first process before it has spoken
        speak()
    elif not _Notes(mpi.COMM_WORLD, mpi.ANY_SOURCE).settle(speak, expected):
        mpi.COMM_WORLD.Abort(status)
    return status


def _start_mpi_in_time() -> Any:
    """The start waits for all ranks. Should some never come, the alarm ends this one, and so the job."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(int(_WAIT_FOR_THE_END))
    try:
        from mpi4py import MPI
    finally:
        signal.alarm(0)
    return MPI


class _Notes:
    """Empty messages by which the ranks that have failed choose one to speak."""

    def __init__(self, comm: Any, anyone: int) -> None:
        self._comm = comm
        self._anyone = anyone
        self._others = [rank for rank in range(comm.size) if rank != comm.rank]

    def settle(self, speak: Callable[[], None], expected: bool) -> bool:
        """Let one rank speak. Returns whether all ranks have failed, so that they can exit in the normal way."""
        rank = self._comm.rank
        if rank and expected:
            self._send(_FAILED, [0])
        # Rank 0 has a head start, so that a failure on all ranks needs only its messages.
        head_start = 0.0 if rank == 0 else _WAIT_FOR_ALL if expected else _WAIT_FOR_RIVALS
        if not self._receive(_CLAIMED, [self._anyone], head_start):
            self._send(_CLAIMED, self._others)
            if rank == 0 or not self._receive(_CLAIMED, list(range(rank)), _WAIT_FOR_RIVALS):
                speak()
                if rank or not expected or not all(self._receive(_FAILED, [r], _WAIT_FOR_ALL) for r in self._others):
                    return False
                self._send(_RELEASED, self._others)
                return True
        return self._receive(_RELEASED, [0], _WAIT_FOR_THE_END)

    def _send(self, tag: int, ranks: list[int]) -> None:
        for rank in ranks:
            self._comm.Isend(b"", rank, tag).Free()

    def _receive(self, tag: int, sources: list[int], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while True:
            for source in sources * 2:  # a first probe may only drive MPI's progress
                if self._comm.Iprobe(source, tag):
                    self._comm.Recv(bytearray(), source, tag)
                    return True
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.002)
