"""Write a mesh as the HDF5 file of which each rank reads a slice."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..meshfiles import MeshData
from ..meshfiles.sliced import TABLES, write_sliced
from .cellset import cells_of
from .curve import places_on_curve


def convert(data: MeshData, path: Path) -> None:
    """Cells keep their numbers, so checkpoints fit both files. They are sorted so that each slice is compact."""
    cells, tables = cells_of(data), {}
    for block, nodes in zip(cells.blocks, data.cells.values(), strict=True):
        order = np.argsort(places_on_curve(MPI.COMM_SELF, block.nodes.mean(axis=1)), kind="stable")
        arrays = order, nodes[order], data.points[nodes[order]], block.tags[order]
        tables[block.cell_type] = dict(zip(TABLES, arrays, strict=True))
    write_sliced(path, cells.description() | {"degree": data.degree}, tables)
