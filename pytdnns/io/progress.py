"""Shows a run's progress from rank 0: a bar on a terminal, plain lines in a log."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ..solve import Observer, Step

if TYPE_CHECKING:
    from rich.progress import Progress


class Display(Observer):
    """`poll` is called wherever the run may stop. A quiet display shows warnings only."""

    def __init__(self, rank: int, quiet: bool, poll: Callable[[], None]) -> None:
        self._warns = rank == 0
        self._talks = rank == 0 and not quiet
        self._poll = poll
        self._draws = self._talks and _on_terminal()
        self._bar: Progress | None = None
        self._last_step = time.perf_counter()

    def poll(self) -> None:
        self._poll()

    def message(self, text: str) -> None:
        if self._talks:
            _print(text, sys.stdout)

    def warning(self, text: str) -> None:
        if self._warns:
            _print(f"warning: {text}", sys.stderr)

    def step_started(self, t: float, fraction: float | None) -> None:
        self._started(f"t = {t:.6g}", fraction)

    def sweep_reached(self, frequency: float, fraction: float) -> None:
        self._started(f"frequencies from {frequency:.6g}" + f" ({fraction:.0%} done)" * (not self._draws), fraction)

    def _started(self, subject: str, fraction: float | None) -> None:
        self.poll()
        if not self._draws:
            self.message(f"solving for {subject}")
            return
        if self._bar is None:
            self._bar = _start_bar(known_length=fraction is not None)
        self._bar.update(self._bar.task_ids[0], description=subject, completed=fraction, detail="")

    def iteration(self, number: int, update: float, linear_iterations: int) -> None:
        text = f"iteration {number}: update {update:.2e}, {linear_iterations} linear"
        if self._bar is None:
            self.message(f"  {text}")
        else:
            self._bar.update(self._bar.task_ids[0], detail=text)

    def step_cut(self, t: float, reason: str) -> None:
        self.message(f"  the step to t = {t:.6g} is cut: {reason}")

    def step_saved(self, step: Step) -> None:
        if step.row is not None:
            earlier, self._last_step = self._last_step, time.perf_counter()
            count = step.row["iterations"]
            self.message(
                f"step {step.number}: t = {step.t:.6g}, {count} iteration{'' if count == 1 else 's'}, "
                f"{self._last_step - earlier:.2f} s"
            )
        elif not self._draws:
            self.message(f"  reached t = {step.t:.6g}, on the way to step {step.number + 1}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _print(text: str, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with suppress(OSError):  # a full or closed log is no reason to end the run
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _start_bar(known_length: bool) -> "Progress":
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}"), BarColumn(16), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, TextColumn("{task.fields[detail]}"), transient=True)
    bar.add_task("", total=1.0 if known_length else None, detail="")
    bar.start()
    return bar


def _on_terminal() -> bool:
    if not (sys.stdout and sys.stdout.isatty()) or os.environ.get("TERM") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives each rank a pseudo-terminal, even in a batch job. What counts is where the launcher writes.
    with suppress(OSError):
        process = "self"
        own = target = os.readlink("/proc/self/fd/1")
        while target == own:
            process = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1]
            target = os.readlink(f"/proc/{process}/fd/1")
        return target.startswith(("/dev/pts/", "/dev/tty"))
    return False
