"""What VTK's formats and XDMF share: pieces of a mesh, and groups that are given as values on cells or nodes."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..data import Indices, Reals
from ..raw import RawMesh, by_value, damaged, joined
from ..shapes import VTK, NodeOrder

# Arrays whose values are what a bare number in `on` means. An array that stands alone counts too.
MARKERS = re.compile(r"mat.*|.*(physical|ref|markers?|tags?)|attribute|cellentityids|(region|block|subdomain).*", re.I)
BOOKKEEPING = re.compile(r"vtk.*|.*(global|pedigree|original).*|gmsh:(geometrical|dim_tags)", re.I)
MOST_VALUES = 1000  # an array with more distinct values than this numbers its cells, and does not group them


@dataclass
class Cells:
    shape: str
    nodes: Indices
    rows: Indices  # in the piece's list of cells
    order: NodeOrder = field(default_factory=lambda: VTK)
    degree: int = 2


@dataclass
class Piece:
    points: Reals
    cells: list[Cells]
    cell_count: int
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_sets: dict[str, Indices] = field(default_factory=dict)
    point_sets: dict[str, Indices] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)  # of the markers' values


def join_pieces(pieces: list[Piece]) -> RawMesh:
    """Pieces are joined where their points are equal. Those that have the very same points share them."""
    if not pieces:
        raise damaged("it holds no piece of a mesh")
    points, indices = _shared_points([piece.points for piece in pieces])
    raw = RawMesh(points)
    for piece, index in zip(pieces, indices, strict=True):
        row_of, first = joined([cells.rows for cells in piece.cells]), raw.element_count
        for cells in piece.cells:
            if cells.nodes.size and not 0 <= cells.nodes.min() <= cells.nodes.max() < len(index):
                raise damaged(f"a {cells.shape} refers to a point that is not defined")
            raw.add(cells.shape, index[cells.nodes], cells.order, cells.rows, cells.degree)
        for name, number, rows in _groups(piece.cell_data, piece.cell_sets, piece.cell_count, piece.names):
            listed = np.zeros(piece.cell_count, bool)
            listed[rows] = True
            # A polyline or a strip is one row of the file, but several elements.
            raw.group(name, number).elements.append(first + np.flatnonzero(listed[row_of]))
        for name, _, rows in _groups(piece.point_data, piece.point_sets, len(index), {}):
            raw.group(name, kind="nodes").nodes.append(index[rows])
    return raw


def _shared_points(tables: list[Reals]) -> tuple[Reals, list[Indices]]:
    if all(np.array_equal(table, tables[0], equal_nan=True) for table in tables[1:]):
        return tables[0], [np.arange(len(tables[0]))] * len(tables)
    if len({table.shape[1] for table in tables}) > 1:
        raise damaged("its pieces differ in dimension")
    points, inverse = np.unique(np.vstack(tables) + 0.0, axis=0, return_inverse=True)
    return points, np.split(inverse.ravel(), np.cumsum([len(table) for table in tables[:-1]]))


def _groups(
    arrays: dict[str, np.ndarray], sets: dict[str, Indices], count: int, names: dict[int, str]
) -> list[tuple[str, int | None, Indices]]:
    """The name, the number and the members of each set, and of each value of an array of whole numbers."""
    groups: list[tuple[str, int | None, Indices]] = []
    for name, members in sets.items():
        if len(members := joined([members])) and not 0 <= members.min() <= members.max() < count:
            raise damaged(f"the set {name} has a member that is not defined")
        groups.append((name, None, members))
    markers = {name: values.ravel() for name, values in arrays.items() if _marks(name, values, count)}
    main = next(filter(MARKERS.fullmatch, markers), next(iter(markers)) if len(markers) == 1 else None)
    for name, values in markers.items():
        for value, members in by_value(values.astype(np.int64)):
            label = names.get(value) if name == main else None
            groups.append((label or f"{name}={value}", value if name == main else None, members))
    return groups


def _marks(name: str, values: np.ndarray, count: int) -> bool:
    if values.size != count or BOOKKEEPING.fullmatch(name):
        return False
    whole = values.dtype.kind in "iu" or (bool(MARKERS.fullmatch(name)) and bool((values % 1 == 0).all()))
    return whole and len(np.unique(values)) <= MOST_VALUES
