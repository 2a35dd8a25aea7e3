"""Calling meshio: quietly, on a tidied copy where need be, and with its cells taken over."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import meshio
import numpy as np

from ...errors import InputError
from .data import Indices
from .raw import RawMesh
from .shapes import NodeOrder

# meshio 5.3 reads these cells, but then fails to look up their dimension.
for _cell_type in ("wedge15", "pyramid13"):
    meshio._mesh.topological_dimension.setdefault(_cell_type, 3)

SHAPES = {
    "vertex": "point",
    "line": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
NODE_COUNT: dict[str, Callable[[int], int]] = {
    "triangle": lambda degree: (degree + 1) * (degree + 2) // 2,
    "quadrilateral": lambda degree: (degree + 1) ** 2,
    "tetrahedron": lambda degree: (degree + 1) * (degree + 2) * (degree + 3) // 6,
    "hexahedron": lambda degree: (degree + 1) ** 3,
    "prism": lambda degree: (degree + 1) ** 2 * (degree + 2) // 2,
}


def read_quietly(reader: Callable[[str], meshio.Mesh], path: Path) -> meshio.Mesh:
    """Call the reader of one format: unlike `meshio.read`, it raises where that would end the process."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return reader(str(path))


def read_copy(reader: Callable[[str], meshio.Mesh], parts: Iterable[bytes], suffix: str) -> meshio.Mesh:
    """Read a file that consists of the parts. meshio needs a real one, for `numpy.fromfile`."""
    with tempfile.NamedTemporaryFile(suffix=suffix) as copy:
        copy.writelines(parts)
        copy.flush()
        return read_quietly(reader, Path(copy.name))


def start_mesh(mesh: meshio.Mesh) -> RawMesh:
    return RawMesh(np.asarray(mesh.points, np.float64))


def shape_of(cell_type: str) -> str:
    shape = SHAPES.get(re.sub(r"\d+$", "", cell_type))
    if shape is None:
        raise InputError(
            f"the mesh has cells of type '{cell_type}'. Mesh the body with triangles and quadrilaterals, or with "
            "tetrahedra, hexahedra and prisms."
        )
    return shape


def degree_of(shape: str, node_count: int) -> int:
    """The degree of a complete cell above the second; 2 for any other."""
    return next((d for d in range(3, 11) if shape in NODE_COUNT and NODE_COUNT[shape](d) == node_count), 2)


def add_cells(raw: RawMesh, block: meshio.CellBlock, order: NodeOrder) -> Indices:
    shape = shape_of(block.type)
    if (block.data < 0).any():
        raise InputError(f"a {shape} refers to a node that the file does not define. Export the mesh again.")
    return raw.add(shape, block.data, order, degree=degree_of(shape, block.data.shape[-1]))
