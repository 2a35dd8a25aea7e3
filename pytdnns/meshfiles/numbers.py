"""Long runs of numbers, as text or binary. A count that a file states is checked before anything is allocated."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import decode
from .data import Indices
from .raw import damaged, joined, truncated

_NUMBER = re.compile(rb"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


def plain_text(data: bytes, path: Path) -> bytes:
    """Text as UTF-8 with "\\n" for line ends. Most files are that already, and are not copied."""
    if data.isascii() and not any(mark in data for mark in (b"\r", b"\0", b"\x1a")):
        return data
    return decode(data, str(path)).encode()


def line_of(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def parse_numbers(text: bytes, line_name: Callable[[int], str], kind: type = np.float64) -> np.ndarray:
    """The numbers between white space. `line_name` turns the index of a line into words for a message."""
    if not text or text.isspace():
        return np.empty(0, kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # older NumPy only warns of text that it cannot read
        for attempt in range(2):
            try:
                if attempt:
                    return np.fromstring(text.translate(_FORTRAN_EXPONENTS), np.float64, sep=" ")
                return np.fromstring(text, kind, sep=" ")
            except (ValueError, DeprecationWarning):
                continue
    wrong = next((word for word in re.finditer(rb"\S+", text) if not _NUMBER.fullmatch(word[0])), None)
    position, word = (wrong.start(), wrong[0]) if wrong else (0, text)
    raise not_a_number(line_name(line_of(text, position) - 1), word.decode(errors="replace"))


def not_a_number(where: str, word: str) -> InputError:
    advice = (
        "Write decimals with a point." if re.fullmatch(r"[-+\d]+,[-+\deE]+", word) else "Correct or export it again."
    )
    return InputError(f"{where} has {word[:40]!r} where a number belongs. {advice}")


def whole(values: np.ndarray, where: str) -> Indices:
    integers = values.astype(np.int64, copy=False)
    if values.dtype.kind == "f" and (integers != values).any():
        raise damaged(f"{where} has {values[integers != values][0]} where a whole number belongs")
    return integers


class Numbers:
    """Hands out the numbers in data[start:end] in turn. `byte_order` is "<" or ">", or None for text."""

    def __init__(
        self, data: bytes, start: int, end: int, where: str, byte_order: str | None = None, kind: type = np.float64
    ) -> None:
        self.where, self.byte_order = where, byte_order
        self.position = 0
        if byte_order:
            self.values = np.frombuffer(data, np.uint8)[start:end]
        else:
            self.values = parse_numbers(data[start:end], lambda row: f"line {line_of(data, start) + row}", kind)

    def take(self, count: int, kind: str) -> np.ndarray:
        """The next numbers, stored as NumPy's `kind` ("i4", "f8", ...), as 64-bit integers or reals."""
        if self.byte_order:
            return self.table(count, [(kind, 1)])[0].ravel()
        return self._converted(self._next(count, 1), kind)

    def integers(self, count: int, kind: str) -> list[int]:
        return self.take(count, kind).tolist()

    def table(self, rows: int, columns: Sequence[tuple[str, int]]) -> list[np.ndarray]:
        """The next rows, split into runs of columns, each given by its kind and width."""
        widths = [width * (np.dtype(kind).itemsize if self.byte_order else 1) for kind, width in columns]
        table, parts = self._next(rows, sum(widths)).reshape(rows, sum(widths)), []
        for (kind, _), width in zip(columns, widths, strict=True):
            part, table = table[:, :width], table[:, width:]
            parts.append(self._converted(part, kind))
        return parts

    def _next(self, rows: int, width: int) -> np.ndarray:
        if rows < 0:
            raise damaged(f"{self.where} has a negative count")
        start, self.position = self.position, self.position + rows * width
        if self.position > len(self.values):
            raise truncated(f"or is damaged in {self.where}, which holds fewer numbers than it announces")
        return self.values[start : self.position]

    def _converted(self, values: np.ndarray, kind: str) -> np.ndarray:
        if self.byte_order:
            values = np.ascontiguousarray(values).view(self.byte_order + kind)
        return values.astype(np.float64) if kind[0] == "f" else whole(values, self.where)

    def rest(self, kind: str) -> np.ndarray:
        size = np.dtype(kind).itemsize if self.byte_order else 1
        return self.take((len(self.values) - self.position) // size, kind)

    def finish(self) -> None:
        """Refuse numbers that no count accounts for, since leaving them out could leave holes in the body."""
        left = self.values[self.position :]
        if left.tobytes().strip() if self.byte_order else len(left):
            raise damaged(f"{self.where} holds more numbers than it announces")


def split_records(
    values: Indices, key_of: Callable[[int], slice], length: Callable[..., int], where: str
) -> dict[tuple[int, ...], tuple[Indices, Indices]]:
    """Cut a stream into records, and give the starts and the rows of those with each key.

    `key_of` tells from a record's first number which of its columns are the key, and `length` follows from the key.
    """
    runs = defaultdict(list)
    start, window = 0, 16
    while start < len(values):
        key = key_of(int(values[start]))
        header = tuple(values[start : start + key.stop][key].tolist())
        width = length(*header) if start + key.stop <= len(values) else len(values) + key.stop
        if width < key.stop:
            raise damaged(f"{where} has a record of impossible length")
        if start + width > len(values):
            raise truncated(f"or is damaged in {where}, whose last record is incomplete")
        # Like records come in runs, which are measured through a window that grows with them.
        rows = values[start : start + width * min(window, (len(values) - start) // width)].reshape(-1, width)
        run = int((rows[:, key] != header).any(axis=1).argmax()) or len(rows)
        runs[header, width].append(np.arange(start, start + run * width, width))
        start, window = start + run * width, 8 * run
    starts_of = {(header, width): joined(parts) for (header, width), parts in runs.items()}
    return {
        header: (starts, np.lib.stride_tricks.sliding_window_view(values, width)[starts])
        for (header, width), starts in starts_of.items()
    }
