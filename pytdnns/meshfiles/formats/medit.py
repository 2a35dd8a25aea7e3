"""Medit's .mesh and .meshb files. meshio rounds version 1 to single precision and drops or refuses curved cells."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..numbers import Numbers, line_of, plain_text
from ..raw import RawMesh, by_value, damaged, truncated
from ..shapes import GMSH, NODE_COUNT, VTK

# The keyword in lower case and its binary code, with the shape and the degree.
ELEMENTS = {
    ("edges", 5): ("line", 1),
    ("triangles", 6): ("triangle", 1),
    ("quadrilaterals", 7): ("quadrilateral", 1),
    ("tetrahedra", 8): ("tetrahedron", 1),
    ("prisms", 9): ("prism", 1),
    ("hexahedra", 10): ("hexahedron", 1),
    ("pyramids", 49): ("pyramid", 1),
    ("edgesp2", 25): ("line", 2),
    ("trianglesp2", 24): ("triangle", 2),
    ("quadrilateralsq2", 27): ("quadrilateral", 2),
    ("tetrahedrap2", 30): ("tetrahedron", 2),
    ("prismsp2", 86): ("prism", 2),
    ("hexahedraq2", 33): ("hexahedron", 2),
    ("pyramidsp2", 87): ("pyramid", 2),
    ("edgesp3", 92): ("line", 3),
    ("trianglesp3", 90): ("triangle", 3),
    ("quadrilateralsq3", 88): ("quadrilateral", 3),
    ("tetrahedrap3", 96): ("tetrahedron", 3),
}
KINDS = {name: kind for (name, _), kind in ELEMENTS.items()}
CODES = {code: name for name, code in ELEMENTS} | {3: "dimension", 4: "vertices"}
SYNONYMS = {"hexaedra": "hexahedra", "tetraedra": "tetrahedra", "pentahedra": "prisms", "quadrangles": "quadrilaterals"}
GMSH_WIDTHS = {"quadrilaterals": (8, 9), "hexahedra": (20, 27)}
KEYWORD = re.compile(rb"[A-Za-z]{3,}\w*")
Section = tuple[str, Numbers, str, str]  # the keyword, its numbers, and the kinds of their integers and reals


def read(data: bytes, path: Path) -> RawMesh:
    binary = data[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    raw, dim, tables = RawMesh(np.empty((0, 3))), 3, []
    for name, stream, integer, real in _binary_sections(data) if binary else _text_sections(data, path, raw):
        if name == "dimension":
            if (dim := stream.integers(1, "i4")[0]) not in (2, 3):
                raise InputError(f"its Dimension is {dim}, but a mesh must have 2 or 3.")
            continue
        count = stream.integers(1, integer)[0]
        if name == "vertices":
            raw.points, references = stream.table(count, [(real, dim), (integer, 1)])
            for number, nodes in by_value(references.ravel()):
                if number:
                    raw.group(f"nodes{number}").nodes.append(nodes)
        else:
            shape, degree = KINDS[name]
            width, order = NODE_COUNT[shape](degree), VTK
            # Gmsh lists all nodes of these quadratic cells, in its own order, under the keyword of the linear ones.
            for listed in () if binary or not count else GMSH_WIDTHS.get(name, ()):
                if len(stream.values) == 1 + count * (listed + 1):
                    width, order = listed, GMSH
            nodes, references = stream.table(count, [(integer, width), (integer, 1)])
            tables.append((shape, order, degree, nodes, references))
        stream.finish()
    for shape, order, degree, nodes, references in tables:
        raw.add_numbered(raw.add(shape, nodes - 1, order, np.arange(1, len(nodes) + 1), degree), references.ravel())
    return raw


def _text_sections(data: bytes, path: Path, raw: RawMesh) -> Iterator[Section]:
    data = re.sub(rb"#.*", b"", plain_text(data, path))
    keywords = [word for word in KEYWORD.finditer(data) if word[0].lower() not in (b"nan", b"inf")]
    for keyword, end in zip(keywords, [*(word.start() for word in keywords[1:]), len(data)], strict=False):
        word = keyword[0].decode()
        name, where = SYNONYMS.get(word.lower(), word.lower()), f"{word[:40]} at line {line_of(data, keyword.start())}"
        if name == "end":
            return
        if name in CODES.values():
            kind = np.float64 if name == "vertices" else np.int64
            yield name, Numbers(data, keyword.end(), end, where, None, kind), "i8", "f8"
        elif re.fullmatch(r"(triangles|quadrilaterals|tetrahedra|prisms|hexahedra)[pq]\d", name):
            raise InputError(f"{where} are not read. Export cells of the first or second degree.")
    # Many writers leave End out, so that only a keyword without data, or facets without cells, betray a cut.
    if not keywords or not data[keywords[-1].end() :].strip():
        raise truncated(f"at line {line_of(data, len(data))}, before End")
    if raw.points.shape[1] == 3 and not re.search(rb"(?i)h?edra|prisms", data):
        raw.warn("the file has no volume cells and does not end with End. Make sure that it is not truncated.")


def _binary_sections(data: bytes) -> Iterator[Section]:
    order = "<" if data[0] else ">"
    version = Numbers(data, 4, 8, "the header", order).integers(1, "i4")[0]
    if version not in range(1, 5):
        raise damaged(f"its version is {version}")
    link_size, integer, real = 8 if version > 2 else 4, "i8" if version > 3 else "i4", "f8" if version > 1 else "f4"
    position = 8
    while position:
        head = Numbers(data, position, len(data), f"the keyword at byte {position}", order)
        if (code := head.integers(1, "i4")[0]) == 54:  # End
            return
        start, position = position + 4 + link_size, head.integers(1, f"i{link_size}")[0]
        if position > len(data):
            raise truncated(f"in the section at byte {start}")
        if position and position < start:
            raise damaged(f"the section at byte {start} links backwards")
        if name := CODES.get(code):
            yield name, Numbers(data, start, position or len(data), f"{name} at byte {start}", order), integer, real
