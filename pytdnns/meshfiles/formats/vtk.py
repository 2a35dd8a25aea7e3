"""VTK's legacy files. meshio fails on their voxels, Lagrange cells and polygonal data, and on many attributes."""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...errors import InputError
from ..data import Indices, Reals
from ..numbers import Numbers, plain_text, split_records, whole
from ..raw import RawMesh, damaged, joined, truncated
from .pieces import Piece, join_pieces
from .vtk_cursor import Cursor
from .vtk_types import POLYGON, POLYLINE, STRIP, VERTICES, grid_cells, vtk_cells

HEADER = re.compile(
    rb"#\W*vtk\W+DataFile\W+Version\W*(\d)[^\n]*\n(?:\s{0,9}[^\n]*\n)?\s*(ASCII|BINARY)\s", re.IGNORECASE
)
POLYGONAL = {"VERTICES": VERTICES, "LINES": POLYLINE, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP}
COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
LARGEST_GRID = 3_000_000  # points; a few bytes can ask for any number


def read(data: bytes, path: Path) -> RawMesh:
    header = HEADER.search(data[:4096])
    if not (binary := bool(header and header[2].upper() == b"BINARY")):
        header = HEADER.search((data := plain_text(data, path))[:4096])
    if not header:
        raise damaged("it does not start with '# vtk DataFile Version', a title, and ASCII or BINARY")
    cursor = Cursor(data, header.end(), binary)
    piece = _geometry(cursor, old=int(header[1]) < 5)
    try:
        _attributes(cursor, piece)
    except InputError as error:
        if cursor.position >= len(data):
            raise
        raw = join_pieces([piece])
        raw.warn(f"any groups from {cursor.where} on are left out: {error}")
        return raw
    return join_pieces([piece])


def _geometry(cursor: Cursor, old: bool) -> Piece:
    arrays: dict[str, np.ndarray] = {}
    lists = {}
    while (keyword := cursor.heading()) not in ("", "CELL_DATA", "POINT_DATA"):
        if keyword in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            arrays[keyword] = cursor.array(cursor.count(1) * (3 if keyword == "POINTS" else 1), cursor.word(2)) * 1.0
        elif keyword == "CELL_TYPES":
            arrays[keyword] = cursor.array(cursor.count(1), "int")
        elif keyword == "CELLS" or keyword in POLYGONAL:
            lists[keyword] = _cell_list(cursor)
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            stream = Numbers(cursor.data, cursor.start + len(keyword), cursor.position, cursor.where)
            arrays[keyword.replace("ASPECT_RATIO", "SPACING")] = stream.take(
                3, "i8" if keyword == "DIMENSIONS" else "f8"
            )
        elif keyword == "FIELD":
            _field(cursor)
        elif keyword not in ("DATASET", "METADATA"):
            raise damaged(f"{cursor.where} is no keyword of VTK")
    if "DIMENSIONS" in arrays:
        points = _grid_points(arrays)
        cells = grid_cells(arrays["DIMENSIONS"].tolist())
        return Piece(points, cells, sum(len(block.rows) for block in cells))
    if "POINTS" not in arrays or not lists or ("CELLS" in lists and "CELL_TYPES" not in arrays):
        raise truncated("before it has given POINTS, CELLS and CELL_TYPES")
    kinds = [kind for kind in ("CELLS", *POLYGONAL) if kind in lists]
    types = joined([arrays["CELL_TYPES"] if k == "CELLS" else np.full(len(lists[k][1]), POLYGONAL[k]) for k in kinds])
    offsets = np.cumsum([0, *(len(lists[kind][0]) for kind in kinds)])
    starts = joined([lists[kind][1] + offset for kind, offset in zip(kinds, offsets, strict=False)])
    nodes, sizes = (joined([lists[kind][part] for kind in kinds]) for part in (0, 2))
    return Piece(arrays["POINTS"].reshape(-1, 3), vtk_cells(nodes, starts, sizes, types, old), len(types))


def _cell_list(cursor: Cursor) -> tuple[Indices, Indices, Indices]:
    """The nodes, and each cell's start and size."""
    count, total, where = cursor.count(1), cursor.count(2), cursor.where
    if cursor.expect("OFFSETS"):
        offsets = whole(cursor.array(count, cursor.word(1)), where)
        if not cursor.expect("CONNECTIVITY"):
            raise truncated(f"or is damaged in {where}, which has no CONNECTIVITY")
        return whole(cursor.array(total, cursor.word(1)), where), offsets[:-1], np.diff(offsets)
    nodes = cursor.array(total, "int")
    records = split_records(nodes, lambda _: slice(0, 1), lambda size: size + 1, where)
    starts = np.sort(joined([starts for starts, _ in records.values()]))
    return nodes, starts + 1, nodes[starts]


def _grid_points(arrays: dict[str, np.ndarray]) -> Reals:
    counts = arrays["DIMENSIONS"].tolist()
    if min(counts) < 1 or math.prod(counts) > LARGEST_GRID:
        raise InputError(f"its DIMENSIONS are {counts}, but a structured grid may have 1 to {LARGEST_GRID:,} points.")
    if "POINTS" in arrays:
        points = arrays["POINTS"].reshape(-1, 3)
    else:
        regular = zip(counts, arrays.get("ORIGIN", np.zeros(3)), arrays.get("SPACING", np.ones(3)), "XYZ", strict=True)
        x, y, z = (arrays.get(f"{axis}_COORDINATES", at + step * np.arange(n))[:n] for n, at, step, axis in regular)
        points = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    if len(points) != math.prod(counts):
        raise damaged(f"its DIMENSIONS are {counts}, but it has {len(points)} points")
    return points


def _attributes(cursor: Cursor, piece: Piece) -> None:
    keyword, arrays, count = cursor.words[0].upper(), piece.cell_data, 0
    while keyword:
        if keyword in ("CELL_DATA", "POINT_DATA"):
            arrays, count = piece.cell_data if keyword == "CELL_DATA" else piece.point_data, cursor.count(1)
        elif keyword == "SCALARS":
            name, type_name, width = unquote(cursor.word(1)), cursor.word(2), cursor.count(3) if cursor.words[3:] else 1
            cursor.expect("LOOKUP_TABLE")
            arrays[name] = cursor.array(count * width, type_name)
        elif keyword == "FIELD":
            arrays.update(_field(cursor))
        elif keyword in COMPONENTS:
            cursor.array(count * COMPONENTS[keyword], cursor.word(2))
        elif keyword == "TEXTURE_COORDINATES":
            cursor.array(count * cursor.count(2), cursor.word(3))
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            size = cursor.count(2) * (4 if keyword == "LOOKUP_TABLE" else count)
            cursor.array(size, "unsigned_char" if cursor.binary else "float")
        elif keyword != "METADATA":
            raise InputError("it is no keyword of VTK.")
        keyword = cursor.heading()


def _field(cursor: Cursor) -> dict[str, np.ndarray]:
    arrays = {}
    for _ in range(cursor.count(2)):
        cursor.expect("METADATA")
        if cursor.heading() != "NULL_ARRAY":
            name, count = unquote(cursor.words[0]), cursor.count(1) * cursor.count(2)
            if cursor.word(3).lower() == "string":
                cursor.skip_strings(count)
            else:
                arrays[name] = cursor.array(count, cursor.word(3))
    return arrays
