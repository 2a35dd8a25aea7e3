"""Saves modes, harmonic responses and critical points: a table of each, with fields. Everything here is collective.

A row counts as saved once it stands in its table. Its fields are written before it.
"""

import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..fields import CellFields
from ..parallel import agreed
from ..solve import Observer
from .analysis_files import CRITICAL, HARMONIC, KINDS, MODES, Kind
from .files import Flush, append_text, replace_text, writing
from .history import History, surviving_rows
from .layout import Unreadable, to_json
from .series import extend_series, write_series
from .writer import Writer

_PROGRESS_FILE = "analysis.json"
_COUNTS = ("mode", "point", "modes")


class Analyses:
    """`state` describes the case and its newest saved step."""

    def __init__(
        self, comm: MPI.Comm, directory: Path, writer: Writer, state: Callable[[], dict[str, Any]], observer: Observer
    ) -> None:
        self._comm, self._directory, self._writer = comm, directory, writer
        self._state, self._observer = state, observer
        self._may_be_outdated = True

    def table(self, name: str, settings: object = None) -> "Table":
        """The table "modes", "harmonic" or "critical", with the rows that an earlier run has left.

        Modes and responses are kept only if the state and `settings`, which JSON can hold, are still the same.
        """
        kind, state = KINDS[name], self._state()
        about = None if kind == CRITICAL else json.loads(to_json([state | {"pytdnns": None}, settings]))
        with agreed(self._comm):
            found = self._left_behind(kind) if self._comm.rank == 0 else None
        progress, rows = self._comm.bcast(found)
        if progress.get("about") != about:
            self.set_aside(name)
            progress, rows = {}, []
        self._may_be_outdated |= kind != CRITICAL
        header = {key: state[key] for key in ("pytdnns", "geometry", "t")}
        finished = bool(rows) and progress.get("rows") == len(rows)
        return Table(self._comm, self._directory, self._writer, kind, header, about, rows, finished)

    def state_changes(self) -> None:
        """Modes and responses about the last state must not pass for those of the next."""
        if self._may_be_outdated:
            self.set_aside(MODES.name)
            self.set_aside(HARMONIC.name)
        self._may_be_outdated = False

    def set_aside(self, name: str) -> None:
        """Keep the table under another name, and delete its fields."""
        kind = KINDS[name]
        table, folder = self._directory / kind.table, self._directory / kind.name
        with agreed(self._comm), writing(table):
            if self._comm.rank == 0 and (folder / _PROGRESS_FILE).exists():  # else they are none of ours
                if table.exists():
                    kept = table.replace(table.with_stem(f"{name}-before-restart"))
                    self._observer.message(f"{table} was for another state or other settings. It is now {kept}.")
                (self._directory / kind.series).unlink(missing_ok=True)
                for path in folder.glob(f"{kind.key}-*.h5*"):
                    path.unlink()
                (folder / _PROGRESS_FILE).unlink()

    def _left_behind(self, kind: Kind) -> tuple[dict[str, Any], list[dict[str, float]]]:
        path = self._directory / kind.name / _PROGRESS_FILE
        try:
            progress = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            return {}, []
        except OSError as error:
            raise Unreadable.of(path, error.strerror) from None
        return progress, [row for row in surviving_rows(self._directory / kind.table) if kind.key in row]


class Table:
    """The rows of one analysis. `finished` says that `finish` has been called on them, in this run or an earlier."""

    def __init__(
        self,
        comm: MPI.Comm,
        directory: Path,
        writer: Writer,
        kind: Kind,
        header: dict[str, Any],
        about: object,
        rows: Sequence[Mapping[str, float]],
        finished: bool,
    ) -> None:
        self._comm, self._directory, self._writer, self._kind = comm, directory, writer, kind
        self._header, self._about, self.finished = header, about, finished
        self._rows = {row[kind.key]: dict(row) for row in rows}
        self._text: History | None = None  # the table in its file, once this run has written it

    @property
    def rows(self) -> list[dict[str, float]]:
        """In ascending order of mode, frequency or point."""
        return [self._rows[key] for key in sorted(self._rows)]

    def add(self, row: Mapping[str, float], *shapes: Sequence[CellFields]) -> None:
        """Save a row, with any number of sets of fields. It takes the place of one with the same key."""
        kind, key = self._kind, row[self._kind.key]
        if self._text is None:
            self._on_first_rank(lambda: self._write_progress(None))
        written = []
        for index, blocks in enumerate(shapes, 1):
            written += self._writer.write(self._directory / kind.file(key, index), self._header | {"row": row}, blocks)
        with agreed(self._comm):
            if written:
                Flush(written).wait()
        appended = self._text and key not in self._rows and set(row) <= set(self._text.columns) and kind != CRITICAL
        self._rows[key], self.finished = dict(row), False
        if self._text and appended:
            self._text.append(row)
            line = self._text.last_line()
            self._on_first_rank(lambda: append_text(self._directory / kind.table, line))
            if shapes:
                self._on_first_rank(lambda: extend_series(self._directory / kind.series, kind.file(key), key))
        else:
            self._write_all()

    def finish(self) -> None:
        """Sort the rows, and note that none is missing."""
        if self._rows:
            self._write_all()
            self._on_first_rank(lambda: self._write_progress(len(self._rows)))
        self._text, self.finished = None, True

    def _write_all(self) -> None:
        self._text = text = History(dict.fromkeys(name for row in self._rows.values() for name in row), _COUNTS)
        for row in self.rows:
            text.append(row)
        self._on_first_rank(lambda: replace_text(self._directory / self._kind.table, text.text()))
        self._on_first_rank(lambda: write_series(self._directory / self._kind.series, self._series()))

    def _series(self) -> Iterator[tuple[str, float]]:
        """ParaView's time is the mode's number or the frequency. The critical modes are counted through."""
        count = itertools.count(1)
        for key in sorted(self._rows):
            for name in self._kind.files(self._directory, key):
                yield name, next(count) if self._kind == CRITICAL else key

    def _write_progress(self, rows: int | None) -> None:
        folder = self._directory / self._kind.name
        folder.mkdir(exist_ok=True)
        replace_text(folder / _PROGRESS_FILE, to_json({"about": self._about, "rows": rows}) + "\n")

    def _on_first_rank(self, action: Callable[[], None]) -> None:
        with agreed(self._comm), writing(self._directory / self._kind.table):
            if self._comm.rank == 0:
                action()
