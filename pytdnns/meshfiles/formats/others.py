"""Netgen's, SU2's, DOLFIN's and AVS's files, which meshio reads alone."""

import tempfile
from pathlib import Path

import meshio
import numpy as np

from ...text import decode
from ..libraries import decoding
from ..meshio_cells import shape_of
from ..raw import RawMesh
from .pieces import Cells, Piece, join_pieces

READERS = {".vol": meshio.netgen.read, ".su2": meshio.su2.read, ".xml": meshio.dolfin.read}


def read(data: bytes, path: Path) -> RawMesh:
    reader = READERS.get(path.suffix.lower(), meshio.avsucd.read)  # AVS's files often end in .inp
    with tempfile.TemporaryDirectory() as folder, decoding("its mesh"):
        (copy := Path(folder, "mesh")).write_text(decode(data, str(path)), "utf-8")
        mesh = reader(str(copy))
        starts = np.cumsum([0, *(len(block) for block in mesh.cells)])
        cells = [
            Cells(shape_of(block.type), block.data.astype(np.int64), start + np.arange(len(block)))
            for block, start in zip(mesh.cells, starts, strict=False)
        ]
        markers = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
        return join_pieces([Piece(np.asarray(mesh.points, np.float64), cells, int(starts[-1]), markers)])
