"""The keywords of an Abaqus input file, with their data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ..data import Indices, Reals
from ..numbers import parse_numbers
from .includes import Source

# A keyword line goes on after a comma only where a parameter follows: many tools end it with an idle comma.
KEYWORD = re.compile(r"\n[ \t]*\*(\*.*|.*(?:(?<=,)[ \t]*\n[ \t]*[A-Za-z][\w \t]*=.*)*)")
FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
EMPTY_FIELD = re.compile(rb",(?=[ \t]*,[ \t,]*[^\s,])")


@dataclass
class Keyword:
    name: str  # like the parameters' names, in lower case and without spaces
    parameters: dict[str, str]
    where: str
    chunks: list[tuple[str, Source, int]] = field(default_factory=list)  # text, its file and its first line

    def __getitem__(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"{self.where} lacks {parameter.upper()}=. Add it.")
        return self.parameters[parameter]

    def line(self, index: int) -> str:
        """Where a line of the data stands."""
        for text, source, first in self.chunks:
            if index <= text.count("\n"):
                return source.line(first + index)
            index -= text.count("\n") + 1
        return self.where

    @property
    def text(self) -> str:
        return "\n".join(text for text, _, _ in self.chunks)

    def words(self) -> Iterator[tuple[int, list[str]]]:
        """The index and the fields of each data line."""
        for index, line in enumerate(self.text.split("\n")):
            if fields := [word.strip().replace('"', "") for word in FIELD.findall(line) if word.strip()]:
                yield index, fields

    def numbers(self, kind: type = np.float64) -> tuple[np.ndarray, Indices, Indices]:
        """All numbers; and for each line that has any, where its numbers start, and its index."""
        text = EMPTY_FIELD.sub(b",0", self.text.encode()).replace(b",", b" ")
        values = parse_numbers(text, self.line, kind)
        characters = np.frombuffer(b"\n" + text, np.uint8)
        blank = characters <= ord(" ")
        words = np.flatnonzero(blank[:-1] & ~blank[1:])
        if len(words) != len(values):
            raise InputError(f"{self.where} has data that are not numbers. Correct or export it again.")
        starts = np.searchsorted(words, np.flatnonzero(characters == ord("\n")))
        lines = np.flatnonzero(np.diff(starts, append=len(values)))
        return values, starts[lines], lines

    def rows(self, width: int) -> Reals:
        """The first numbers of each line, with zeros for those that are left out."""
        values, starts, _ = self.numbers()
        return leading(values, starts, width)


def leading(values: np.ndarray, starts: Indices, width: int) -> np.ndarray:
    """The first `width` values of each record, filled up with zeros."""
    columns = starts[:, None] + np.arange(width)
    return np.where(columns < np.append(starts[1:], len(values))[:, None], values.take(columns, mode="clip"), 0)


def read_keywords(source: Source, keywords: list[Keyword]) -> list[Keyword]:
    """Append the keywords of a file and of its includes. Data may stand in another file than their keyword."""
    data, *pieces = KEYWORD.split("\n" + source.text)
    line = _attach(keywords, data, source, 0)
    for head, data in zip(pieces[::2], pieces[1::2], strict=True):
        line += 1
        if not head.startswith("*"):
            name, *fields = FIELD.findall(head) or [""]
            pairs = (entry.partition("=") for entry in fields)
            parameters = {_plain(key): value.strip().replace('"', "") for key, _, value in pairs}
            keyword = Keyword(_plain(name), parameters, f"*{name.strip().upper()[:40]} in {source.line(line)}")
            if keyword.name != "include":
                keywords.append(keyword)
            if keyword.name == "include" or ("input" in parameters and keyword.name in ("node", "element")):
                read_keywords(source.include(keyword["input"], line), keywords)
        line = _attach(keywords, data, source, line + head.count("\n"))
    return keywords


def _attach(keywords: list[Keyword], data: str, source: Source, line: int) -> int:
    if keywords and data:
        keywords[-1].chunks.append((data, source, line))
    return line + data.count("\n")


def _plain(name: str) -> str:
    return "".join(name.lower().split())
