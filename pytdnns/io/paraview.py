"""The fields in VTK's HDF5 format, which ParaView reads."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..elements.lagrange import lagrange
from ..fields import STRESS_COMPONENTS, CellFields
from .layout import Piece
from .vtk_cells import VTK_TYPES, node_order

SERIES_FILE = "results.hdf.series"
POINTS = "VTKHDF/Points"
CELL_DATA, POINT_DATA = "VTKHDF/CellData/", "VTKHDF/PointData/"
MATERIAL = CELL_DATA + "material"
_TOPOLOGY = ("Connectivity", "Offsets", "Types", "NumberOfCells", "NumberOfPoints", "NumberOfConnectivityIds")
MESH_DATASETS = (POINTS, MATERIAL, *(f"VTKHDF/{name}" for name in _TOPOLOGY))
REAL, IMAGINARY = "_real", "_imaginary"
# Nobody takes differences of these, and their discretisation error is far above the 6e-8 of single precision.
_DERIVED = ("stress", "electric_field")
ATTRIBUTES = {"VTKHDF/Version": np.array([1, 0]), "VTKHDF/Type": np.array(b"UnstructuredGrid")}
_VTK_STRESS = [STRESS_COMPONENTS.index(name) for name in ("xx", "yy", "zz", "xy", "yz", "xz")]


def field_datasets(block: CellFields, single: bool) -> Iterator[tuple[str, np.ndarray]]:
    """The dataset of each field, with its values as `Piece.values`. `single` halves the size of derived fields."""
    for name, values in sorted(block.values.items()):
        parts = {REAL: values.real, IMAGINARY: values.imag} if np.iscomplexobj(values) else {"": values}
        for ending, part in parts.items():
            yield POINT_DATA + name + ending, to_vtk(name, part.astype("f4") if single and name in _DERIVED else part)
    for name, values in sorted(block.cell_values.items()):
        yield CELL_DATA + name, np.asarray(values, dtype=float)[:, None]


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


def _mirrored(block: CellFields, points: np.ndarray) -> np.ndarray:
    element = lagrange(block.cell_type, block.degree)
    gradients = element.gradients(element.points.mean(axis=0, keepdims=True))[0]
    relative = (points - points[:, :1])[..., : gradients.shape[1]]
    return np.linalg.det(relative.transpose(0, 2, 1) @ gradients) < 0
