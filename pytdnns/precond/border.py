"""What the smoother needs of other ranks. All is collective."""

import ctypes
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ..dm.loops import INDEX, call_petsc
from ..native import address, load
from ..parallel import Exchange
from .patches import Patches
from .rows import Csr, csr_arrays, foreign_block

PACKET = 8  # entries of a row that travel together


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


class RowCopies:
    """Some rows of a parallel AIJ matrix, from whichever ranks own them. `columns` has their entries' global columns.

    PETSc's submatrices would do, but their set-up takes memory in proportion to the whole matrix's rows on each rank.
    Each row begins with some zeros, which make its length a multiple of PACKET.
    """

    def __init__(self, matrix: PETSc.Mat, rows: np.ndarray) -> None:
        """`rows` are ascending."""
        comm, ranges = matrix.comm.tompi4py(), matrix.getOwnershipRanges()
        request = Exchange(comm, np.searchsorted(ranges, rows, side="right") - 1)
        self._asked = request.send(rows).astype(np.int64) - ranges[comm.rank]
        own, other = self._parts(matrix)
        own_lengths, other_lengths = (np.diff(part.starts)[self._asked].astype(np.int64) for part in (own, other))
        packets = -(-(own_lengths + other_lengths) // PACKET)
        ends = PACKET * np.cumsum(packets)
        self._ends, self._size = (ends - other_lengths, ends), PACKET * int(packets.sum())
        self._exchange = Exchange(comm, np.repeat(request.sources, packets))
        self.starts = np.cumsum(np.append(0, PACKET * request.reply(packets)), dtype=PETSc.IntType)

        columns = np.repeat(own.columns[own.starts[self._asked]], PACKET * packets)
        self._copy(0, own.starts, own.columns, columns)
        columns += ranges[comm.rank]
        self._copy(1, other.starts, foreign_block(matrix)[1][other.columns], columns)
        self.columns = self._exchange.send(columns.reshape(-1, PACKET)).ravel()

    def entries(self, matrix: PETSc.Mat) -> np.ndarray:
        """Of a matrix with the first one's pattern."""
        entries = np.zeros(self._size)
        for index, part in enumerate(self._parts(matrix)):
            self._copy(index, part.starts, part.entries, entries)
        return self._exchange.send(entries.reshape(-1, PACKET)).ravel()

    def _parts(self, matrix: PETSc.Mat) -> tuple[Csr, Csr]:
        return csr_arrays(matrix.getDiagonalBlock()), csr_arrays(foreign_block(matrix)[0])

    def _copy(self, part: int, starts: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
        arrays = map(address, (self._asked, self._ends[part], starts, source))
        count, width = ctypes.c_int64(len(self._asked)), ctypes.c_int64(source.itemsize)
        load(Path(__file__).with_suffix(".c"), INDEX=INDEX).copy_rows(count, *arrays, width, address(target))


class SharedPatches:
    """This rank's patches round vertices that it shares with others. They work on a copy of their rows."""

    def __init__(self, matrix: PETSc.Mat, sizes: np.ndarray, unknowns: np.ndarray) -> None:
        rows, places = np.unique(unknowns, return_inverse=True)
        self._copies = copies = RowCopies(matrix, rows)
        known, inverse = np.unique(np.append(rows, copies.columns), return_inverse=True)
        order = np.append(inverse[: len(rows)], np.setdiff1d(np.arange(len(known)), inverse[: len(rows)]))
        copies.columns = np.argsort(order).astype(PETSc.IntType)[inverse[len(rows) :]]  # as Patches numbers them
        self._load, self._change, self._solution = map(_local_vector, (len(rows), len(rows), len(known)))
        whole = matrix.createVecRight()
        self._to_rows = PETSc.Scatter().create(whole, _local_indices(rows), self._load, None)
        self._to_columns = PETSc.Scatter().create(whole, _local_indices(known[order]), self._solution, None)
        self.patches = Patches(Csr(copies.starts, copies.columns, np.zeros(0)), len(known), sizes, places)

    def read(self, matrix: PETSc.Mat) -> None:
        self.patches.read(Csr(self._copies.starts, self._copies.columns, self._copies.entries(matrix)))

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
