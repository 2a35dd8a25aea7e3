"""The ways in which a mesh comes in."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Union

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..meshfiles import read_mesh
from ..parallel import agreed
from .cellset import CellSet, cells_of

if TYPE_CHECKING:
    import meshio

Source = Union[str, os.PathLike[str], "meshio.Mesh", PETSc.DMPlex]


def load(source: Source, comm: MPI.Comm) -> CellSet:
    """Collective: each rank's first share of the cells."""
    with agreed(comm):
        whole = cells_of(read_mesh(source)) if comm.rank == 0 else None
    empty = comm.bcast(whole and replace(whole, blocks=[block.take(np.arange(0)) for block in whole.blocks]))
    return whole or empty
