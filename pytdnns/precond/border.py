"""What the smoother needs of other ranks. All is collective."""

import numpy as np
from petsc4py import PETSc

from ..dm.loops import call_petsc
from .patches import Patches
from .rows import foreign_block


class ForeignColumns:
    """The entries of a rank's rows in the columns of other ranks, read where a parallel AIJ matrix keeps them."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.read(matrix)
        columns = foreign_block(matrix)[1]
        self._values, self._product = _local_vector(len(columns)), _local_vector(matrix.getLocalSize()[0])
        self._scatter = PETSc.Scatter().create(matrix.createVecRight(), _local_indices(columns), self._values, None)

    def read(self, matrix: PETSc.Mat) -> None:
        self._matrix, self._block = matrix, foreign_block(matrix)[0]

    def subtracted(self, load: PETSc.Vec, solution: PETSc.Vec) -> np.ndarray:
        """The load that is left for this rank's unknowns while those of the others stay as they are."""
        self._scatter.scatter(solution, self._values)
        call_petsc("MatMult", self._block, self._values, self._product)
        return np.subtract(load.array_r, self._product.array_r, out=self._product.array)


class SharedPatches:
    """This rank's patches round vertices that it shares with others. They work on a copy of their rows."""

    def __init__(self, matrix: PETSc.Mat, sizes: np.ndarray, unknowns: np.ndarray) -> None:
        rows, places = np.unique(unknowns, return_inverse=True)
        self._rows, coupled = _local_indices(rows), _local_indices(rows)
        matrix.increaseOverlap(coupled, 1)
        self._columns = _local_indices(np.append(rows, np.setdiff1d(coupled.getIndices(), rows)))
        self._load, self._change, self._solution = map(_local_vector, (len(rows), len(rows), self._columns.size))
        whole = matrix.createVecRight()
        self._to_rows = PETSc.Scatter().create(whole, self._rows, self._load, None)
        self._to_columns = PETSc.Scatter().create(whole, self._columns, self._solution, None)
        self._copies = matrix.createSubMatrices(self._rows, self._columns)
        self.patches, self._source = Patches(self._copies[0], sizes, places), matrix

    def read(self, matrix: PETSc.Mat) -> None:
        reusable = self._copies if matrix is self._source else None
        self._copies, self._source = matrix.createSubMatrices(self._rows, self._columns, reusable), matrix
        self.patches.read(self._copies[0])

    def sweep(
        self, load: PETSc.Vec, solution: PETSc.Vec, backwards: bool, stages: list[tuple[int, int]], definite: bool
    ) -> None:
        """A stage is a range of patches."""
        self._to_rows.scatter(load, self._load)
        for stage in stages:
            self._to_columns.scatter(solution, self._solution)
            before = self._solution.array_r[: self._change.size].copy()
            self.patches.sweep(self._load.array_r, self._solution.array, backwards, *stage, definite)
            self._change.array[:] = self._solution.array_r[: len(before)] - before
            self._to_rows.scatter(self._change, solution, addv=True, mode=True)


def _local_indices(indices: np.ndarray) -> PETSc.IS:
    return PETSc.IS().createGeneral(indices.astype(PETSc.IntType), PETSc.COMM_SELF)


def _local_vector(size: int) -> PETSc.Vec:
    return PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF)
