"""Netgen's, SU2's and DOLFIN's files, which meshio reads as they are."""

from pathlib import Path

import meshio
import numpy as np

from ..libraries import decoding
from ..meshio_cells import shape_of
from ..raw import RawMesh
from .pieces import Cells, Piece, join_pieces

READERS = {".vol": meshio.netgen.read, ".su2": meshio.su2.read, ".xml": meshio.dolfin.read}


def read(data: bytes, path: Path) -> RawMesh:
    with decoding("its mesh"):
        mesh = READERS[path.suffix.lower()](str(path))
        starts = np.cumsum([0, *(len(block) for block in mesh.cells)])
        cells = [
            Cells(shape_of(block.type), block.data.astype(np.int64), start + np.arange(len(block)))
            for block, start in zip(mesh.cells, starts, strict=False)
        ]
        markers = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
        return join_pieces([Piece(np.asarray(mesh.points, np.float64), cells, int(starts[-1]), markers)])
