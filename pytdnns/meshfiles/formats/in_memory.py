"""A `meshio.Mesh`, with its sets and its arrays of tags as groups."""

import meshio
import numpy as np

from ...errors import InputError
from ..meshio_cells import shape_of
from ..raw import RawMesh, by_value, joined
from ..shapes import DIMENSION, degree_of
from .pieces import Cells, Piece, join_pieces


def read(mesh: meshio.Mesh) -> RawMesh:
    points = np.array(mesh.points, np.float64)
    if points.ndim != 2:
        raise InputError("its points must be a table with a row of coordinates for each node.")
    starts = np.cumsum([0, *(len(block) for block in mesh.cells)])
    cells = [_cells(block, start) for block, start in zip(mesh.cells, starts, strict=False) if len(block)]
    piece = Piece(points, cells, int(starts[-1]))
    piece.cell_data = {name: np.concatenate([np.ravel(p) for p in parts]) for name, parts in mesh.cell_data.items()}
    piece.point_data = {name: np.asarray(values) for name, values in mesh.point_data.items()}
    piece.point_sets = {name: _members(name, nodes, len(points)) for name, nodes in mesh.point_sets.items()}
    for name, parts in mesh.cell_sets.items():
        if len(parts) != len(mesh.cells) and not name.startswith("gmsh:"):
            raise InputError(f"its cell set '{name}' needs a list of cells, or None, for each block of cells.")
        if not name.startswith("gmsh:"):
            blocks = zip(parts, mesh.cells, starts, strict=False)
            piece.cell_sets[name] = joined([start + _members(name, part, len(block)) for part, block, start in blocks])
    raw = join_pieces([piece])
    _name_physical_groups(raw, mesh, piece)
    _name_families(raw, mesh, piece)
    return raw


def _cells(block: meshio.CellBlock, start: int) -> Cells:
    shape, nodes = shape_of(block.type), np.array(block.data, np.int64)
    if nodes.ndim != 2 or (nodes != block.data).any():
        raise InputError(f"its {block.type} cells must be a table with a row of node indices for each cell.")
    if DIMENSION[shape] > 1 and degree_of(shape, nodes.shape[1]) > 2:
        raise InputError(f"its {block.type} cells are above the second degree. Give the path of the mesh file instead.")
    return Cells(shape, nodes, start + np.arange(len(nodes)))


def _members(name: str, given: object, count: int) -> np.ndarray:
    members = np.asarray([] if given is None else given)
    if members.dtype == bool and members.shape == (count,):
        return np.flatnonzero(members)
    if members.size and (members.dtype.kind not in "iuf" or not ((members >= 0) & (members < count)).all()):
        raise InputError(f"its set '{name}' must hold indices from 0 to {count - 1}.")
    return members.astype(np.int64).ravel()


def _name_physical_groups(raw: RawMesh, mesh: meshio.Mesh, piece: Piece) -> None:
    """Gmsh numbers its groups in each dimension anew, and meshio keeps their names in `field_data`."""
    if (numbers := piece.cell_data.get("gmsh:physical")) is None:
        return
    names = {tuple(np.ravel(pair).tolist()): name for name, pair in mesh.field_data.items()}
    for block in piece.cells:
        for number, rows in by_value(numbers[block.rows]):
            if (name := names.get((number, DIMENSION[block.shape]))) and name not in piece.cell_sets:
                raw.group(name).elements.append(block.rows[rows])


def _name_families(raw: RawMesh, mesh: meshio.Mesh, piece: Piece) -> None:
    """For a MED file, meshio keeps the names of each family's groups in attributes of the mesh."""
    for family, rows in by_value(piece.cell_data.get("cell_tags", [])):
        for name in getattr(mesh, "cell_tags", {}).get(family, []):
            raw.group(name).elements.append(rows)
    for family, rows in by_value(piece.point_data.get("point_tags", [])):
        for name in getattr(mesh, "point_tags", {}).get(family, []):
            raw.group(name).nodes.append(rows)
