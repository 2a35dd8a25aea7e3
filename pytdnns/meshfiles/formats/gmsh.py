"""Gmsh's .msh files of versions 2 and 4, text and binary.

meshio keeps only one of an entity's unnamed groups, and fails on a file that is saved with all elements.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..data import Indices, Reals
from ..numbers import Numbers, line_of, plain_text, split_records
from ..raw import Numbering, RawMesh, by_value, damaged, joined, truncated
from ..shapes import DIMENSION, GMSH
from .gmsh_types import element_type

HEADER = re.compile(rb"\$MeshFormat\s+(\d)(?:\.(\d))?[ \t]+([01])[ \t]+([48])[ \t]*\r?\n?")
SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n?")
NAME = re.compile(r"""([0-3])\s+-?(\d{1,18})\s+(?:"(.*)"|(.*))""")
Elements = Iterator[tuple[int, Indices, Indices, list[tuple[int, Indices | slice]]]]  # type, numbers, nodes, groups


@dataclass
class Sections:
    data: bytes
    version: tuple[int, int]
    byte_order: str | None
    size: str  # the kind of a count
    spans: dict[str, list[tuple[int, int]]]

    def numbers(self, name: str, kind: type = np.float64) -> Iterator[Numbers]:
        for start, end in self.spans.get(name, []):
            if self.version[0] == 2 and self.byte_order:  # the count is a line of text
                count = Numbers(self.data, start, start := self.data.find(b"\n", start, end) + 1 or end, f"${name}")
                yield count
            yield Numbers(self.data, start, end, f"${name}", self.byte_order, kind)

    def counted(self, name: str, kind: type = np.float64) -> Iterator[tuple[int, Numbers]]:
        """The sections of version 2, each with the count that leads it."""
        streams = self.numbers(name, kind)
        for stream in streams:
            yield stream.integers(1, "i4")[0], next(streams) if self.byte_order else stream


def read(data: bytes, path: Path) -> RawMesh:
    file = _sections(data, path)
    old = file.version[0] == 2
    nodes = list(_nodes_2(file) if old else _nodes_4(file))
    raw = RawMesh(np.vstack([np.empty((0, 3)), *(points for _, points in nodes)]))
    numbering = Numbering(joined([numbers for numbers, _ in nodes]), "node")
    names = _names(file, path)
    for code, numbers, table, groups in _elements_2(file) if old else _elements_4(file):
        shape, degree, _ = element_type(code)
        elements = raw.add(shape, numbering.positions(table, f"a {shape} in $Elements"), GMSH, numbers, degree)
        for number, rows in groups if len(elements) else []:
            dim = DIMENSION[shape]
            raw.group(names.get((dim, number)), number, str(dim)).elements.append(elements[rows])
    if old and names and not raw.groups:
        raw.warnings.append(
            "the file names groups, but no element is in one: in version 2, Gmsh drops the groups when it saves all "
            "elements. Save without that option, or in version 4.1."
        )
    return raw


def _sections(data: bytes, path: Path) -> Sections:
    header = HEADER.search(data)
    if header and header[3] == b"0" or not header:
        data = plain_text(data, path)
        header = HEADER.search(data)
    if not header or header[1] not in b"24":
        raise InputError("it has no whole $MeshFormat of version 2 or 4: it is truncated or too old. Save it as 4.1.")
    byte_order = None
    if header[3] == b"1":
        byte_order = ">" if data.startswith(b"\0\0\0\1", header.end()) else "<"
        if header[0].endswith(b"\r\n"):
            raise damaged("it is binary, but its line ends were converted as if it were text")
    spans: dict[str, list[tuple[int, int]]] = {}
    position = 0
    while section := SECTION.search(data, position):
        name, end = section[1].decode(), data.find(b"$End" + section[1], section.end())
        if end < 0:
            raise truncated(f"in ${name[:40]}, which starts at line {line_of(data, section.start())}")
        spans.setdefault(name, []).append((section.end(), end))
        position = end + len(b"$End")
    if "Elements" not in spans:
        raise InputError("the file has no $Elements. It is truncated, or was saved before the geometry was meshed.")
    version = int(header[1]), int(header[2] or 0)
    return Sections(data, version, byte_order, f"i{int(header[4])}", spans)


def _names(file: Sections, path: Path) -> dict[tuple[int, int], str]:
    text = "\n".join(
        plain_text(file.data[start:end], path).decode() for start, end in file.spans.get("PhysicalNames", [])
    )
    entries = (NAME.match(line.strip()) for line in text.split("\n"))
    return {(int(entry[1]), int(entry[2])): entry[3] or entry[4] for entry in entries if entry}


def _nodes_2(file: Sections) -> Iterator[tuple[Indices, Reals]]:
    if "ParametricNodes" in file.spans:
        raise InputError("version 2 is not read with $ParametricNodes. Save it without them, or in version 4.1.")
    for count, stream in file.counted("Nodes"):
        numbers, points = stream.table(count, [("i4", 1), ("f8", 3)])
        stream.finish()
        yield numbers, points


def _elements_2(file: Sections) -> Elements:
    for count, stream in file.counted("Elements", np.int64):
        tables = []  # the type, the number of tags, and rows of number, tags and nodes
        if file.byte_order:
            runs = split_records(stream.rest("i4"), lambda _: slice(0, 3), _binary_length, "$Elements")
            for (code, repeats, tags), (_, rows) in runs.items():
                tables += [(code, tags, rows[:, 3:].reshape(len(rows) * repeats, -1))] if repeats else []
        else:
            runs = split_records(stream.rest("i4"), lambda _: slice(1, 3), _text_length, "$Elements")
            tables = [(code, tags, np.delete(rows, [1, 2], axis=1)) for (code, tags), (_, rows) in runs.items()]
        if (found := sum(len(rows) for _, _, rows in tables)) < count:
            raise truncated(f"or is damaged in $Elements, which holds {found} of {count} elements")
        for code, tags, rows in tables:
            groups = by_value(np.abs(rows[:, 1])) if tags else iter(())
            yield code, rows[:, 0], rows[:, 1 + tags :], [(number, at) for number, at in groups if number]


def _row_length(code: int, tags: int) -> int:
    if tags < 0:
        raise damaged("$Elements has a negative count of tags")
    return 1 + tags + element_type(code)[2]


def _text_length(code: int, tags: int) -> int:
    return 2 + _row_length(code, tags)


def _binary_length(code: int, repeats: int, tags: int) -> int:
    return 3 + repeats * _row_length(code, tags)


def _blocks(file: Sections, name: str, kind: type) -> Iterator[tuple[Numbers, int, int, int, int]]:
    """For each block of version 4: the stream, the entity's dimension and tag, a flag or type, and the count."""
    for stream in file.numbers(name, kind):
        for _ in range(stream.integers(4 if file.version[1] else 2, file.size)[0]):
            first, second, flag = stream.integers(3, "i4")
            dim, tag = (first, second) if file.version[1] else (second, first)
            yield stream, dim, tag, flag, stream.integers(1, file.size)[0]
        stream.finish()


def _nodes_4(file: Sections) -> Iterator[tuple[Indices, Reals]]:
    for stream, dim, _, parametric, count in _blocks(file, "Nodes", np.float64):
        coordinates = ("f8", 3 + (min(max(dim, 0), 3) if parametric else 0))
        if file.version[1]:
            numbers, (points,) = stream.take(count, file.size), stream.table(count, [coordinates])
        else:
            numbers, points = stream.table(count, [("i4", 1), coordinates])
        yield numbers, points[:, :3]


def _elements_4(file: Sections) -> Elements:
    groups = dict(_entities(file, "Entities")) | dict(_entities(file, "PartitionedEntities"))
    for stream, dim, tag, code, count in _blocks(file, "Elements", np.int64):
        (rows,) = stream.table(count, [(file.size if file.version[1] else "i4", _row_length(code, 0))])
        yield code, rows[:, 0], rows[:, 1:], [(abs(number), slice(None)) for number in groups.get((dim, tag), [])]


def _entities(file: Sections, name: str) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """The dimension and tag of each entity, with the numbers of its groups."""
    for stream in file.numbers(name):
        if name == "PartitionedEntities":
            stream.take(2 * stream.integers(2, file.size)[1], "i4")  # ghost entities
        for dim, count in enumerate(stream.integers(4, file.size)):
            for _ in range(count):
                tag, parent_dim = stream.integers(1, "i4")[0], dim
                if name == "PartitionedEntities":
                    parent_dim = stream.integers(2, "i4")[0]
                    _tags(stream, file)  # partitions
                stream.take(3 if dim == 0 and file.version[1] else 6, "f8")
                groups = _tags(stream, file)
                if dim:
                    _tags(stream, file)  # the boundary
                # A cut between partitions carries the groups of the entity that it cuts.
                yield (dim, tag), groups if parent_dim == dim else []


def _tags(stream: Numbers, file: Sections) -> list[int]:
    return stream.integers(stream.integers(1, file.size)[0], "i4")
