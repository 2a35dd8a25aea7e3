"""The headings and arrays of a legacy VTK file."""

import re

import numpy as np

from ...errors import InputError
from ..numbers import Numbers, line_of, not_a_number
from ..raw import truncated

LINE = re.compile(rb"\s*([^\n]*)\n?")
NEXT_HEADING = re.compile(rb"\n[ \t]*(?!(?i:nan|inf)\b)[^\s\d.+-]")
KINDS = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4", "float": "f4", "double": "f8"}
KINDS |= {f"unsigned_{name}": "u" + KINDS[name][1] for name in ("char", "short", "int", "long")} | {"signed_char": "i1"}
KINDS |= {f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}


class Cursor:
    """Reads a heading, then the array that it announces."""

    def __init__(self, data: bytes, position: int, binary: bool) -> None:
        self.data, self.position, self.binary = data, position, binary
        self.start, self.words = position, [""]

    @property
    def where(self) -> str:
        place = f"byte {self.start}" if self.binary else f"line {line_of(self.data, self.start)}"
        return f"{self.words[0][:40]} at {place}"

    def heading(self) -> str:
        line = LINE.match(self.data, self.position)
        assert line  # the pattern matches anywhere
        self.start, self.position = line.start(1), line.end()
        self.words = line[1].decode(errors="replace").split() or [""]
        if self.words[0].upper() == "METADATA":
            blank = re.compile(rb"\n[ \t\r]*\n").search(self.data, self.start)
            self.position = blank.end() if blank else len(self.data)
            self.words = ["METADATA"]
        return self.words[0].upper()

    def expect(self, keyword: str) -> bool:
        """Pass a heading if it comes next."""
        found = re.compile(rb"\s*" + keyword.encode(), re.IGNORECASE).match(self.data, self.position)
        return bool(found and self.heading())

    def word(self, index: int) -> str:
        if index >= len(self.words):
            raise truncated(f"or is damaged in {self.where}")
        return self.words[index]

    def count(self, index: int) -> int:
        if not re.fullmatch("[0-9]{1,18}", self.word(index)):
            raise not_a_number(self.where, self.words[index])
        return int(self.words[index])

    def array(self, count: int, type_name: str) -> np.ndarray:
        if (kind := KINDS.get(type_name.lower())) is None:
            raise InputError(f"{self.where} has values of type '{type_name[:40]}', which are not read.")
        start = self.position
        if self.binary:
            self.position = min(start + count * int(kind[1]), len(self.data))
            return Numbers(self.data, start, self.position, self.where, ">").take(count, kind)
        following = NEXT_HEADING.search(self.data, start - 1)
        self.position = following.start() + 1 if following else len(self.data)
        stream = Numbers(self.data, start, self.position, self.where, None, np.float64 if kind[0] == "f" else np.int64)
        values = stream.take(count, kind)
        stream.finish()
        return values

    def skip_strings(self, count: int) -> None:
        data = self.data
        for _ in range(count):
            if self.position >= len(data):
                raise truncated(f"in {self.where}")
            if self.binary:  # the first two bits tell how many bytes hold the length
                width = 8 >> (data[self.position] >> 6)
                length = int.from_bytes(data[self.position : self.position + width], "big") % 2 ** (8 * width - 2)
                self.position = min(self.position + width + length, len(data))
            else:
                self.position = data.find(b"\n", self.position) + 1 or len(data)
