"""Small tools for the rows of distributed matrices."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..assembly.part import Part


def cell_fields(part: Part) -> np.ndarray:
    """The field of each of a cell's exterior dofs."""
    table = part.tables
    return np.searchsorted([table.tangential.size, table.mechanical], table.exterior, side="right")


def index_set(matrix: PETSc.Mat, mask: np.ndarray) -> PETSc.IS:
    """Collective: the global indices of some of this rank's rows."""
    rows = matrix.getOwnershipRange()[0] + np.flatnonzero(mask)
    return PETSc.IS().createGeneral(rows.astype(PETSc.IntType), matrix.comm)


def csr_matrix(
    comm: MPI.Comm,
    own_columns: int,
    lengths: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    matrix: PETSc.Mat | None = None,
    block: int = 1,
) -> PETSc.Mat:
    """Collective: from this rank's rows, in which a column may repeat. A given matrix of that pattern is refilled."""
    pattern = np.cumsum(np.append(0, lengths)).astype(PETSc.IntType), columns.astype(PETSc.IntType, copy=False)
    if matrix is None:
        sizes = (len(lengths), None), (own_columns, None)
        matrix = PETSc.Mat().createAIJ(sizes, (1, block), csr=pattern, comm=comm)
    matrix.zeroEntries()
    matrix.setValuesCSR(*pattern, entries, addv=True)
    matrix.assemble()
    return matrix
