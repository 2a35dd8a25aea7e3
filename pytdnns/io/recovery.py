"""Finds the rows of the history that come before those in a checkpoint."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from .history import BACKUP_FILE, HISTORY_FILE, History, surviving_rows
from .layout import Damaged, Place, checksum, reading, verify


def whole_history(directory: Path, last: History, expected: int, earlier: Sequence[Place]) -> tuple[History, bool]:
    """The history that ends with `last`, and whether it has the `expected` checksum.

    Either of the two tables normally has it. Otherwise it is pieced together from them and the `earlier` checkpoints.
    """
    first = last.column("step")[0] if len(last) else 1

    def completed(rows: dict[float, dict[str, float]]) -> History:
        history = History(last.columns, last.integers)
        for row in [*(rows[step] for step in sorted(rows) if step < first), *last.rows()]:
            history.add(row)
        return history

    known: dict[float, dict[str, float]] = {}
    for name in (BACKUP_FILE, HISTORY_FILE):
        rows = {row["step"]: row for row in surviving_rows(directory / name) if "step" in row}
        if (history := completed(rows)).checksum == expected:
            return history, True
        known = rows | known
    history = completed(known | {row["step"]: row for row in _rows_in(directory, earlier)})
    return history, history.checksum == expected


def _rows_in(directory: Path, places: Sequence[Place]) -> Iterator[dict[str, float]]:
    for path in (directory / place.name for place in places):
        with suppress(Damaged), reading(path) as (file, header):
            values = file["history"][()]
            verify(path, next(run for run in header["runs"] if run["dataset"] == "history"), checksum(values, 0))
            rows = History(header["columns"], header["integer_columns"], values).rows()
            yield from rows
