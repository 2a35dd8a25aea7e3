"""The ways in which a mesh comes in: a file, a converted file, a `meshio.Mesh`, or a DMPlex."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Union

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.cells import reference_cell
from ..errors import InputError
from ..meshfiles import read_mesh
from ..meshfiles.sliced import is_sliced, read_slice
from ..model.checks import prefixed
from ..parallel import agreed
from .block import Block
from .cellset import CellSet, cells_of, straightened
from .from_plex import cells_of_plex

if TYPE_CHECKING:
    import meshio

Source = Union[str, os.PathLike[str], "meshio.Mesh", PETSc.DMPlex]


def load(source: Source, comm: MPI.Comm) -> CellSet:
    """Collective: each rank's first share of the cells. Of a mesh that is not distributed, rank 0's copy counts."""
    if isinstance(source, PETSc.DM):
        with prefixed("the DMPlex: "):
            return _from_plex(source, comm)
    if isinstance(source, str | os.PathLike) and comm.bcast(comm.rank == 0 and is_sliced(source)):
        with agreed(comm), prefixed(f"{source}: "):
            return _from_slice(Path(source), comm)
    with agreed(comm):
        whole = cells_of(read_mesh(source)) if comm.rank == 0 else None
    return _from_rank_0(whole, comm)


def _from_rank_0(whole: CellSet | None, comm: MPI.Comm) -> CellSet:
    empty = comm.bcast(whole and replace(whole, blocks=[block.take(np.arange(0)) for block in whole.blocks]))
    return whole or empty


def _from_plex(plex: PETSc.DM, comm: MPI.Comm) -> CellSet:
    with agreed(comm):
        if not plex or plex.getType() != "plex":
            raise InputError("it is empty, or a DM of another type. Convert it with dm.convert('plex').")
        own = plex.comm.tompi4py()
        if own.size > 1 and MPI.Comm.Compare(own, comm) not in (MPI.IDENT, MPI.CONGRUENT):
            raise InputError("it lives on other ranks than the simulation. Give both the same communicator.")
    if own.size > 1:
        return cells_of_plex(plex, comm)
    with agreed(comm):
        whole = cells_of_plex(plex, MPI.COMM_SELF) if comm.rank == 0 else None
    return _from_rank_0(whole, comm)


def _from_slice(path: Path, comm: MPI.Comm) -> CellSet:
    description, tables = read_slice(path, comm.rank, comm.size)
    blocks = []
    for shape, arrays in tables.items():
        vertices = arrays["nodes"][:, : len(reference_cell(shape).vertices)]
        block = Block(shape, description["degree"], arrays["ids"], vertices, arrays["coordinates"], arrays["tags"])
        blocks.append(block if block.degree == description["outline"]["degree"] else straightened(block))
    return CellSet.described(description, blocks)
