"""Small tools for the rows of distributed matrices."""

import ctypes
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..assembly.part import Part
from ..dm.layout import Layout
from ..dm.loops import call_petsc
from ..parallel import Exchange

_Index = np.ctypeslib.as_ctypes_type(PETSc.IntType)


class Csr(NamedTuple):
    """Compressed sparse rows."""

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


def cell_fields(part: Part) -> np.ndarray:
    """The field of each of a cell's exterior dofs."""
    table = part.tables
    return np.searchsorted([table.tangential.size, table.mechanical], table.exterior, side="right")


def index_set(matrix: PETSc.Mat, mask: np.ndarray) -> PETSc.IS:
    """Collective: the global indices of some of this rank's rows."""
    rows = matrix.getOwnershipRange()[0] + np.flatnonzero(mask)
    return PETSc.IS().createGeneral(rows.astype(PETSc.IntType), matrix.comm)


def product(matrix: PETSc.Mat, values: np.ndarray) -> np.ndarray:
    """Collective: this rank's rows of the matrix times a vector, of which `values` are this rank's rows."""
    result = np.empty(matrix.getLocalSize()[0])
    rows, columns = matrix.getSizes()
    given = PETSc.Vec().createWithArray(np.ascontiguousarray(values), columns, comm=matrix.comm)
    image = PETSc.Vec().createWithArray(result, rows, comm=matrix.comm)
    matrix.mult(given, image)
    given.destroy()
    image.destroy()
    return result


def csr_matrix(
    comm: MPI.Comm,
    own_columns: int,
    lengths: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    matrix: PETSc.Mat | None = None,
) -> PETSc.Mat:
    """Collective: from this rank's rows, in which a column may repeat. A given matrix of that pattern is refilled."""
    pattern = np.cumsum(np.append(0, lengths)).astype(PETSc.IntType), columns.astype(PETSc.IntType, copy=False)
    if matrix is None:
        sizes = (len(lengths), None), (own_columns, None)
        matrix = PETSc.Mat().createAIJ(sizes, csr=pattern, comm=comm)
    matrix.zeroEntries()
    matrix.setValuesCSR(*pattern, entries, addv=True)
    matrix.assemble()
    return matrix


def block_matrix(layout: Layout, rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> PETSc.Mat:
    """Collective: the sum of all ranks' square blocks at these pairs of the layout's indices, with a full diagonal."""
    size, own = blocks.shape[1], layout.start + np.arange(layout.owned)
    exchange = Exchange(layout.comm, layout.owner(rows))
    pairs = np.append(exchange.send(rows * layout.size + columns), own * (layout.size + 1))
    blocks = np.vstack([exchange.send(blocks), np.zeros((len(own), size, size))])
    pairs, places = np.unique(pairs, return_inverse=True)
    rows, columns = np.divmod(pairs, max(1, layout.size))
    counts = np.bincount(rows - layout.start, minlength=len(own))
    starts = np.cumsum(np.append(0, np.repeat(counts * size, size)))

    # Where each block's entries lie in the rows of scalars.
    within = size * (np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts))
    targets = (starts[:-1].reshape(-1, size)[rows - layout.start] + within[:, None])[..., None] + np.arange(size)
    scalar_columns = np.empty(starts[-1], PETSc.IntType)
    scalar_columns[targets] = size * columns[:, None, None] + np.arange(size)
    entries = np.bincount(targets[places].ravel(), blocks.ravel(), starts[-1])
    csr = starts.astype(PETSc.IntType), scalar_columns, entries
    return PETSc.Mat().createAIJ(((size * len(own), None),) * 2, size, csr=csr, comm=layout.comm)


def foreign_block(matrix: PETSc.Mat) -> tuple[ctypes.c_void_p | None, np.ndarray]:
    """The handle of an AIJ matrix's part in the columns of other ranks, and those columns. The matrix owns the part."""
    if matrix.comm.size == 1:
        return None, np.empty(0, PETSc.IntType)
    block, columns, count = ctypes.c_void_p(), ctypes.POINTER(_Index)(), _Index()
    call_petsc("MatMPIAIJGetSeqAIJ", matrix, None, ctypes.byref(block), ctypes.byref(columns))
    call_petsc("MatGetSize", block, None, ctypes.byref(count))
    return block, np.ctypeslib.as_array(columns, [count.value]).copy() if count.value else np.empty(0, PETSc.IntType)


def csr_arrays(matrix: PETSc.Mat | ctypes.c_void_p) -> Csr:
    """Views of a sequential AIJ matrix, which must outlive them. petsc4py would return copies."""
    rows, starts, columns = _Index(), ctypes.POINTER(_Index)(), ctypes.POINTER(_Index)()
    entries = ctypes.POINTER(ctypes.c_double)()
    call_petsc("MatGetSize", matrix, ctypes.byref(rows), None)
    call_petsc("MatSeqAIJGetCSRAndMemType", matrix, *map(ctypes.byref, (starts, columns, entries)), None)
    start_array = np.ctypeslib.as_array(starts, [rows.value + 1])
    if not (count := int(start_array[-1])):
        return Csr(start_array, np.zeros(0, PETSc.IntType), np.zeros(0))
    return Csr(start_array, np.ctypeslib.as_array(columns, [count]), np.ctypeslib.as_array(entries, [count]))
