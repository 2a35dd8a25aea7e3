"""The output directory of a run. Everything here is collective.

A step counts as saved once its checkpoint has its name. The history's two files and the ParaView series follow it, and
a restart brings them into line with the checkpoint, so a kill in between can neither lose nor double a row.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import __version__
from ..errors import InputError
from ..model import Problem
from ..parallel import agreed
from ..solve import Observer, Simulation, Step
from .analyses import Analyses
from .changes import describe_loads, differences, shared_differences
from .checkpoint import Checkpoint, open_checkpoint
from .files import PARTIAL, Flush, append_text, replace_text, writing
from .history import BACKUP_FILE, HISTORY_FILE, History, read_history
from .layout import CHECKPOINT_FOLDER, FORMAT_VERSION, MESH_FOLDER, Damaged, Place, places
from .lock import locked
from .paraview import SERIES_FILE
from .recovery import whole_history
from .series import extend_series, write_series
from .writer import Writer

_RESTART_PATIENCE = 5.0  # seconds
_KEPT_FILE = "history-before-restart.csv"
_BODY_DEFAULTS = {"geometry": "cartesian", "scale": 1.0}  # what format version 1 implies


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
    """Saves the steps of a simulation in a claimed directory. The work for a step does not grow with their number."""

    def __init__(
        self, comm: MPI.Comm, directory: Path, problem: Problem, simulation: Simulation, observer: Observer
    ) -> None:
        self._comm, self._directory, self._problem = comm, directory, problem
        self._simulation, self._observer = simulation, observer
        self._case: dict[str, Any] = {
            "pytdnns": __version__,
            **{key: getattr(problem, key) for key in _BODY_DEFAULTS},
            "fingerprint": simulation.fingerprint,
            "settings": getattr(simulation, "settings", {}),
            "loads": describe_loads(problem),
            "probes": {name: [float(x) for x in point] for name, point in problem.probes.items()},
        }
        self._writer = Writer(comm)
        self._history = History()
        with agreed(comm):
            found = places(directory) if comm.rank == 0 else None
        self._places: list[Place] = comm.bcast(found)
        self._temporary: list[Place] = []  # the checkpoints without fields that are still on the disk
        self._t_rises = True
        self._flush: Flush | None = None
        self.saved_t: float | None = None
        self.analyses = Analyses(comm, directory, self._writer, self._state_described, observer)

    def start(self) -> None:
        """Restore the simulation from the newest whole checkpoint, if any, and bring the other files into line."""
        damaged, complaint = [], "there is no whole checkpoint, so the run starts again."
        while self._places and self.saved_t is None:
            path = self._directory / self._places[-1].name
            try:
                complaint = self._resume(open_checkpoint(self._comm, path))
            except Damaged as error:
                self._observer.warning(f"{error} It is set aside, and its step will be solved again.")
                damaged.append(path)
                self._places.pop()
        self._temporary = [place for place in self._places if not place.has_fields]
        self._history.add_columns(self._simulation.columns)
        with agreed(self._comm), writing(self._directory):
            if self._comm.rank == 0:
                self._tidy(damaged, complaint)
                self._write_history()
                self._write_series()
        if self.saved_t is None:
            self.analyses.set_aside("critical")

    def save(self, step: Step) -> None:
        self.analyses.state_changes()
        control, arrays = self._simulation.snapshot()
        wider = step.row is not None and self._history.add_columns(step.row)
        if step.row is not None:
            self._history.append(step.row)
        place, history = self._next_place(step, control), self._history
        header = self._case | {
            "t": step.t,
            "control": control,
            "columns": history.columns,
            "integer_columns": history.integers,
            "history_checksum": history.checksum,
        }
        # The row before the newest may not have reached the disk yet. The checkpoints that stay hold all rows.
        rows = history.last(self._problem.save_every + 1 if place.has_fields else 2)
        blocks = self._simulation.fields() if place.has_fields else []
        written = self._writer.write(self._directory / place.name, header, blocks, arrays, rows)
        self._places.append(place)
        self.saved_t = step.t
        # A checkpoint without fields is needed only while it is the newest, or the one to fall back on.
        outdated = [old for old in self._temporary if old not in self._places[-2:]]
        self._temporary = [old for old in self._places[-2:] if not old.has_fields]
        self.finish()
        with agreed(self._comm), writing(self._directory):
            if self._comm.rank == 0:
                if step.row is not None:
                    self._add_row(place, wider)
                    written.append(self._directory / BACKUP_FILE)
                for old in outdated:
                    (self._directory / old.name).unlink(missing_ok=True)
            self._flush = Flush(written) if written else None

    def finish(self) -> None:
        """Wait until the last checkpoint is on the disk."""
        with agreed(self._comm):
            if self._flush:
                self._flush.wait()

    def _state_described(self) -> dict[str, Any]:
        """The case and its newest saved state, for the analyses about it."""
        return self._case | {"t": self.saved_t, "history_checksum": self._history.checksum}

    def _next_place(self, step: Step, control: dict[str, Any]) -> Place:
        newest = self._places[-1] if self._places else Place(0)
        if step.row is None:
            return Place(newest.step, (newest.between or 0) + 1)
        loading, number = self._problem.loading, newest.step + 1
        last = control.get("finished") or (not loading.arc_length and step.t >= loading.final_time)
        return Place(number) if last or number % self._problem.save_every == 0 else Place(number, 0)

    def _resume(self, checkpoint: Checkpoint) -> str:
        """Returns what is wrong with the earlier rows, if anything is."""
        header: dict[str, Any] = _BODY_DEFAULTS | checkpoint.header
        compare = differences if header["format_version"] == FORMAT_VERSION else shared_differences
        changed = compare(header["fingerprint"], self._case["fingerprint"])
        if changed := changed or shared_differences({key: header[key] for key in _BODY_DEFAULTS}, self._case):
            raise InputError(
                f"cannot restart from {checkpoint.path}, since the case has changed: {'; '.join(changed)}. "
                "Undo that, or choose another --output directory."
            )
        self._simulation.restore(header["control"] | {"format_version": header["format_version"]}, checkpoint)
        self.saved_t = header["t"]
        self._observer.message(f"Restarting from {checkpoint.path}, at t = {self.saved_t:.6g}.")
        for key, compare in {"settings": shared_differences, "loads": differences, "probes": differences}.items():
            if changed := compare(header.get(key, {}), self._case[key]):
                self._observer.warning(
                    f"the {key} have changed: {'; '.join(changed)}. "
                    f"The rows up to t = {self.saved_t:.6g} stay as they are."
                )
        found = checkpoint.history, True
        with agreed(self._comm):
            if self._comm.rank == 0 and "history_checksum" in header:
                found = whole_history(self._directory, checkpoint.history, header["history_checksum"], self._places)
        self._history, whole = self._comm.bcast(found)
        if whole:
            return ""
        return (
            f"rows of the history before t = {self.saved_t:.6g} are missing or have been altered, in {HISTORY_FILE} "
            f"and in {BACKUP_FILE}, and their checkpoints are gone. The run goes on with the {len(self._history)} "
            f"of {self._places[-1].step} rows that it has found."
        )

    def _tidy(self, damaged: list[Path], complaint: str) -> None:
        history = self._directory / HISTORY_FILE
        (self._directory / CHECKPOINT_FOLDER).mkdir(exist_ok=True)
        for pattern in (f"{CHECKPOINT_FOLDER}/step-*{PARTIAL}*", f"{MESH_FOLDER}/mesh-*{PARTIAL}*"):
            for path in self._directory.glob(pattern):
                path.unlink(missing_ok=True)
        for path in damaged:
            path.replace(path.with_name(path.name + ".damaged"))
        if complaint and _has_rows(history):
            self._observer.warning(f"{complaint} The old table is {history.replace(history.with_name(_KEPT_FILE))}.")
        elif complaint and self.saved_t is not None:
            self._observer.warning(complaint)

    def _add_row(self, place: Place, wider: bool) -> None:
        if wider:
            self._write_history()
        for name in () if wider else (BACKUP_FILE, HISTORY_FILE):
            append_text(self._directory / name, self._history.last_line())
        times = self._history.last(2)[:, self._history.columns.index("t")]
        if self._t_rises and np.any(np.diff(times) <= 0):
            self._write_series()
        elif place.has_fields:
            extend_series(self._directory / SERIES_FILE, place.name, times[-1] if self._t_rises else place.step)

    def _write_history(self) -> None:
        text = self._history.text()
        for name in (BACKUP_FILE, HISTORY_FILE):
            replace_text(self._directory / name, text)

    def _write_series(self) -> None:
        """ParaView sorts by time, so the step's number stands in for a t that does not always rise."""
        times = dict(zip(self._history.column("step"), self._history.column("t"), strict=True))
        self._t_rises = bool(np.all(np.diff(list(times.values())) > 0))
        shown = [place for place in self._places if place.has_fields and place.step in times]
        entries = ((place.name, times[place.step] if self._t_rises else place.step) for place in shown)
        write_series(self._directory / SERIES_FILE, entries)


def _has_rows(history: Path) -> bool:
    """False for the bare header that a run leaves if it fails before its first step."""
    try:
        return history.exists() and history.stat().st_size > 0 and len(read_history(history)["step"]) > 0
    except (InputError, KeyError):
        return True


def _remove_if_empty(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()
