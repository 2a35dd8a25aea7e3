"""The output directory of a run. Everything here is collective.

A step counts as saved once its checkpoint has its name. history.csv and the ParaView series follow it, and a restart
makes both anew from the checkpoint, so a kill between the three can neither lose nor double a row.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from .. import __version__
from ..errors import InputError
from ..model import Problem
from ..parallel import agreed
from ..solve import Observer, Simulation, Step
from .changes import describe_loads, differences
from .checkpoint import Checkpoint, CheckpointWriter
from .files import PARTIAL, Flush, append_text, replace_text, writing
from .history import HISTORY_FILE, History, read_history
from .layout import CHECKPOINT_FOLDER, Damaged, Place, places
from .lock import locked
from .paraview import SERIES_FILE, series_text

_RESTART_PATIENCE = 5.0  # seconds


@contextmanager
def claimed(comm: MPI.Comm, directory: Path, restart: bool, warn: Callable[[str], None]) -> Iterator[None]:
    """Make and lock the directory. If it was made here and nothing is written to it, it is removed again."""
    with ExitStack() as stack:
        with agreed(comm):
            if comm.rank == 0:
                try:
                    if not directory.is_dir():
                        directory.mkdir(parents=True, exist_ok=True)
                        stack.callback(_remove_if_empty, directory)
                    stack.enter_context(locked(directory, _RESTART_PATIENCE if restart else 0.0, warn))
                except OSError as error:
                    reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
                    message = f"cannot write results to {directory}: {reason}. Choose another --output."
                    raise InputError(message) from None
                if not restart and (places(directory) or _has_rows(directory / HISTORY_FILE)):
                    raise InputError(
                        f"{directory} already holds results. Go on from them with --restart, "
                        "choose another --output directory, or delete them."
                    )
        yield


class Output:
    """Saves the steps of a simulation in a claimed directory."""

    def __init__(
        self, comm: MPI.Comm, directory: Path, problem: Problem, simulation: Simulation, observer: Observer
    ) -> None:
        self._comm, self._directory, self._simulation, self._observer = comm, directory, simulation, observer
        self._case = {
            "pytdnns": __version__,
            "fingerprint": simulation.fingerprint,
            "loads": describe_loads(problem),
            "probes": {name: [float(x) for x in point] for name, point in problem.probes.items()},
        }
        self._writer = CheckpointWriter(comm)
        self._history = History()
        self._places: list[Place] = comm.bcast(places(directory) if comm.rank == 0 else None)
        self._flush: Flush | None = None
        self.saved_t: float | None = None

    def start(self) -> None:
        """Restore the simulation from the newest whole checkpoint, if any, and bring the other files into line."""
        damaged = []
        while self._places and self.saved_t is None:
            path = self._directory / self._places[-1].name
            try:
                self._resume(Checkpoint(self._comm, path))
            except Damaged as error:
                self._observer.warning(f"{error} It is set aside, and its step will be solved again.")
                damaged.append(path)
                self._places.pop()
        self._history.add_columns(self._simulation.columns)
        with agreed(self._comm), writing(self._directory):
            if self._comm.rank == 0:
                self._tidy(damaged)
                replace_text(self._directory / HISTORY_FILE, self._history.text())
                self._write_series()

    def save(self, step: Step) -> None:
        if step.row is None:
            place = Place(len(self._history.values), self._places[-1].between + 1 if self._places else 1)
        else:
            self._history.append(step.row)
            place = Place(len(self._history.values))
        path = self._directory / place.name
        control, arrays = self._simulation.snapshot()
        blocks = [] if step.row is None else self._simulation.fields()
        header = self._case | {"t": step.t, "control": control}
        wrote = self._writer.write(path, header, self._history, arrays, blocks)
        self._places.append(place)
        self.saved_t = step.t
        # A step between rows is needed only while it is the newest, or the one to fall back on.
        outdated = [old for old in self._places[:-2] if old.between]
        self._places = [kept for kept in self._places if kept not in outdated]
        with agreed(self._comm), writing(self._directory):
            if self._flush:
                self._flush.wait()
            if self._comm.rank == 0:
                if step.row is not None:
                    append_text(self._directory / HISTORY_FILE, self._history.line(-1))
                    self._write_series()
                for old in outdated:
                    (self._directory / old.name).unlink(missing_ok=True)
            self._flush = Flush(path) if wrote else None

    def finish(self) -> None:
        """Wait until the last checkpoint is on the disk."""
        with agreed(self._comm):
            if self._flush:
                self._flush.wait()

    def _resume(self, checkpoint: Checkpoint) -> None:
        header = checkpoint.header
        if changed := differences(header["fingerprint"], self._case["fingerprint"]):
            raise InputError(
                f"cannot restart from {checkpoint.path}, since the case has changed: {'; '.join(changed)}. "
                "Undo that, or choose another --output directory."
            )
        self._simulation.restore(header["control"], checkpoint.read)
        self._history, self.saved_t = checkpoint.history, header["t"]
        self._observer.message(f"Restarting from {checkpoint.path}, at t = {self.saved_t:.6g}.")
        for key in ("loads", "probes"):
            if changed := differences(header[key], self._case[key]):
                self._observer.warning(
                    f"the {key} have changed: {'; '.join(changed)}. "
                    f"The rows up to t = {self.saved_t:.6g} stay as they are."
                )

    def _tidy(self, damaged: list[Path]) -> None:
        folder, history = self._directory / CHECKPOINT_FOLDER, self._directory / HISTORY_FILE
        folder.mkdir(exist_ok=True)
        for path in folder.glob(f"step-*{PARTIAL}*"):
            path.unlink(missing_ok=True)
        for path in damaged:
            path.replace(path.with_name(path.name + ".damaged"))
        if self.saved_t is None and _has_rows(history):
            kept = history.replace(history.with_name("history-before-restart.csv"))
            self._observer.warning(f"there is no whole checkpoint, so the run starts again. Its rows are in {kept}.")

    def _write_series(self) -> None:
        if steps := [place.step for place in self._places if not place.between]:
            times = self._history.values[:, self._history.columns.index("t")]
            replace_text(self._directory / SERIES_FILE, series_text(steps, times))
        else:
            (self._directory / SERIES_FILE).unlink(missing_ok=True)


def _has_rows(history: Path) -> bool:
    """False for the bare header that a run leaves if it fails before its first step."""
    try:
        return history.exists() and history.stat().st_size > 0 and len(read_history(history)["step"]) > 0
    except (InputError, KeyError):
        return True


def _remove_if_empty(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()
