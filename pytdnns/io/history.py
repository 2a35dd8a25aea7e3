"""The table of results, one row a load step, and its form as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import decode

HISTORY_FILE = "history.csv"
# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_GUARDED = ("=", "+", "-", "@", "'", "\t", "\r", "\n", " ")


@dataclass
class History:
    """`values` has a row for each step. It holds NaN where a probe did not exist at the time."""

    columns: list[str] = field(default_factory=list)
    integers: list[str] = field(default_factory=list)  # the columns that hold counts
    values: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    def add_columns(self, names: Iterable[str]) -> None:
        new = [name for name in names if name not in self.columns]
        self.columns += new
        self.values = np.hstack([self.values, np.full((len(self.values), len(new)), np.nan)])

    def append(self, row: Mapping[str, float | int]) -> None:
        counts = (name for name, value in row.items() if isinstance(value, int | np.integer))
        self.integers += [name for name in counts if name not in self.integers]
        self.values = np.vstack([self.values, [row.get(name, np.nan) for name in self.columns]])

    def line(self, index: int) -> str:
        """A row as CSV, with the digits that give back each number exactly."""
        cells = (
            int(value) if name in self.integers and value.is_integer() else value
            for name, value in zip(self.columns, self.values[index].tolist(), strict=True)
        )
        return ",".join(map(repr, cells)) + "\n"

    def text(self) -> str:
        return ",".join(map(csv_text, self.columns)) + "\n" + "".join(map(self.line, range(len(self.values))))


def csv_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, whichever separator it expects."""
    if text.startswith(_GUARDED):
        text = "'" + text
    if any(character in text for character in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def read_history(path: Path) -> dict[str, np.ndarray]:
    """The columns of a history file, by the user's own names."""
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
