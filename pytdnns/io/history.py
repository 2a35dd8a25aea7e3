"""A table of results, such as the history with its row for each load step, and its form as CSV."""

import csv
import io
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import decode
from .layout import Unreadable

HISTORY_FILE = "history.csv"
BACKUP_FILE = "history.backup"  # the same text, under a name that no spreadsheet saves over
# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_GUARDED = ("=", "+", "-", "@", "'", "\t", "\r", "\n", " ")


class History:
    """Rows of numbers under named columns. A row has NaN in the columns that were added after it."""

    def __init__(
        self, columns: Iterable[str] = (), integers: Iterable[str] = (), values: Iterable[np.ndarray] = ()
    ) -> None:
        self.columns = list(columns)
        self.integers = list(integers)  # the columns that hold counts
        self.checksum = 0  # of all rows; a further column does not change it
        self._rows: list[np.ndarray] = []
        for row in values:
            self._keep(row)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def values(self) -> np.ndarray:
        return self.last(len(self))

    def last(self, count: int) -> np.ndarray:
        """At most that many rows, as (rows, columns)."""
        rows = self._rows[max(len(self) - count, 0) :]
        values = np.full((len(rows), len(self.columns)), np.nan)
        for padded, row in zip(values, rows, strict=True):
            padded[: len(row)] = row
        return values

    def column(self, name: str) -> np.ndarray:
        return self.values[:, self.columns.index(name)]

    def rows(self) -> list[dict[str, float]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values.tolist()]

    def add_columns(self, names: Iterable[str]) -> bool:
        """Returns whether any was new."""
        new = [name for name in names if name not in self.columns]
        self.columns += new
        return bool(new)

    def append(self, row: Mapping[str, float | int]) -> None:
        """Add a row, and note the columns in which it has integers."""
        counts = (name for name, value in row.items() if isinstance(value, int | np.integer))
        self.integers += [name for name in counts if name not in self.integers]
        self.add(row)

    def add(self, row: Mapping[str, float]) -> None:
        self._keep(np.array([row.get(name, np.nan) for name in self.columns], dtype=float))

    def last_line(self) -> str:
        return self._line(self.last(1)[0])

    def text(self) -> str:
        return ",".join(map(csv_text, self.columns)) + "\n" + "".join(map(self._line, self.values))

    def _keep(self, row: np.ndarray) -> None:
        self._rows.append(row)
        self.checksum = zlib.crc32(row[~np.isnan(row)].astype("<f8").tobytes(), self.checksum)

    def _line(self, row: np.ndarray) -> str:
        """A row as CSV, with the digits that give back each number exactly."""
        cells = (
            int(value) if name in self.integers and value.is_integer() else value
            for name, value in zip(self.columns, row.tolist(), strict=True)
        )
        return ",".join(map(repr, cells)) + "\n"


def csv_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, whichever separator it expects."""
    if text.startswith(_GUARDED):
        text = "'" + text
    if any(character in text for character in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def read_history(path: Path) -> dict[str, np.ndarray]:
    """The columns of a table, by the user's own names."""
    try:
        text = decode(path.read_bytes(), str(path))
        names, *rows = (row for row in csv.reader(io.StringIO(text)) if row)
        if rows and not text.endswith("\n"):
            rows.pop()  # the job is writing it
        values = np.array(rows, dtype=float).reshape(len(rows), len(names))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name the --output directory of a run.") from None
    except (ValueError, csv.Error):
        raise InputError(f"{path}: this is not a table of numbers. A run with --restart writes it again.") from None
    return {name.removeprefix("'"): column for name, column in zip(names, values.T.copy(), strict=True)}


def surviving_rows(path: Path) -> Iterator[dict[str, float]]:
    """The whole rows of a table that may be missing, cut short or spoilt."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return
    except OSError as error:
        raise Unreadable.of(path, error.strerror) from None
    with suppress(InputError, csv.Error):
        text = decode(data.rstrip(b"\0"), str(path))  # a node that dies may leave zeros at the end
        lines = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
        names = [name.removeprefix("'") for name in next(lines, [])]
        for line in filter(None, lines):
            with suppress(ValueError):
                yield dict(zip(names, map(float, line), strict=True))
