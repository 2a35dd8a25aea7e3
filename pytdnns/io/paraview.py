"""The fields in VTK's HDF5 format, and the series file that lists the steps for ParaView."""

from collections.abc import Sequence

import numpy as np

from ..elements.lagrange import lagrange
from ..fields import STRESS_COMPONENTS, CellFields
from .layout import Piece, Place
from .vtk_cells import VTK_TYPES, node_order

SERIES_FILE = "results.hdf.series"
POINTS = "VTKHDF/Points"
MATERIAL = "VTKHDF/CellData/material"
POINT_DATA = "VTKHDF/PointData/"
ATTRIBUTES = {"VTKHDF/Version": np.array([1, 0]), "VTKHDF/Type": np.array(b"UnstructuredGrid")}
_VTK_STRESS = [STRESS_COMPONENTS.index(name) for name in ("xx", "yy", "zz", "xy", "yz", "xz")]


def to_vtk(name: str, values: np.ndarray) -> np.ndarray:
    """Nodal values (cells, nodes, components) as VTK takes them."""
    if name == "stress":
        return values.take(_VTK_STRESS, axis=2)
    return values[..., 0] if values.shape[2] == 1 else values


def from_vtk(name: str, values: np.ndarray) -> np.ndarray:
    if name == "stress":
        return values.take(np.argsort(_VTK_STRESS), axis=2)
    return values[..., None] if values.ndim == 2 else values


def topology(blocks: Sequence[CellFields], points: Sequence[Piece], leader: bool) -> list[Piece]:
    """The datasets that make cells of the points, given each block's points in the file's order.

    The points stay in Basix's order: the connectivity alone puts them into VTK's, and turns mirrored cells right.
    """

    def constant(name: str, value: int) -> Piece:
        return Piece(f"VTKHDF/{name}", 1, 0, np.full((int(leader), 1), value, dtype=np.int64))

    pieces = [constant("Offsets", 0)]
    start = 0
    for block, piece in zip(blocks, points, strict=True):
        count, nodes = piece.values.shape[:2]
        starts = start + nodes * (piece.first + np.arange(count, dtype=np.int64))[:, None]
        orders = np.array([node_order(block.cell_type, block.degree, mirrored) for mirrored in (False, True)])
        datasets = {
            "Connectivity": starts + orders[_mirrored(block, piece.values).astype(int)],
            "Offsets": starts + nodes,
            "Types": np.full((count, 1), VTK_TYPES[block.cell_type], dtype=np.uint8),
        }
        pieces += [Piece(f"VTKHDF/{name}", piece.cells, piece.first, values) for name, values in datasets.items()]
        start += piece.cells * nodes
    cells = sum(piece.cells for piece in points)
    counts = {"NumberOfCells": cells, "NumberOfPoints": start, "NumberOfConnectivityIds": start}
    return pieces + [constant(name, value) for name, value in counts.items()]


def series_text(steps: Sequence[int], times: np.ndarray) -> str:
    """The series of those steps, given t of all. ParaView sorts by time, so the step stands in for a t that falls."""
    if np.any(np.diff(times) <= 0):
        times = np.arange(1.0, len(times) + 1)
    files = ",\n".join(f'{{"name": "{Place(step).name}", "time": {float(times[step - 1])!r}}}' for step in steps)
    return f'{{"file-series-version": "1.0", "files": [\n{files}\n]}}\n'


def _mirrored(block: CellFields, points: np.ndarray) -> np.ndarray:
    element = lagrange(block.cell_type, block.degree)
    gradients = element.gradients(element.points.mean(axis=0, keepdims=True))[0]
    relative = (points - points[:, :1])[..., : gradients.shape[1]]
    return np.linalg.det(relative.transpose(0, 2, 1) @ gradients) < 0
