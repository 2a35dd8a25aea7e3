"""A block of a matrix, in the numbering of the whole."""

import numpy as np
from petsc4py import PETSc

from ..parallel import Exchange
from .rows import Csr, csr_arrays, foreign_block


class FieldBlock:
    """`matrix` has the entries of the source in the marked rows and columns, and no others. All is collective.

    The potential's block is a few per cent of the whole, so its cycle is much quicker on a copy.
    """

    def __init__(self, source: PETSc.Mat, rows: np.ndarray, marked: np.ndarray) -> None:
        """`marked` are the columns, as a mask of this rank's unknowns."""
        comm, ranges, (_, foreign) = source.comm.tompi4py(), source.getOwnershipRanges(), foreign_block(source)
        exchange = Exchange(comm, np.searchsorted(ranges, foreign, side="right") - 1)
        marks = marked, exchange.reply(marked[exchange.send(foreign) - ranges[comm.rank]])
        self._source, self._places, parts = source, [], []
        for index, (starts, columns, _) in enumerate(self._parts()):
            places = np.flatnonzero(np.repeat(rows, np.diff(starts)) & marks[index][columns]).astype(PETSc.IntType)
            kept = foreign[columns[places]] if index else columns[places]
            parts.append((np.searchsorted(places, starts).astype(PETSc.IntType), kept, np.zeros(len(places))))
            self._places.append(places)
        self._entries = [part[2] for part in parts]
        self.matrix = PETSc.Mat().createAIJWithArrays(source.getSizes(), parts if parts[1:] else parts[0], comm=comm)

    def update(self) -> None:
        """Take the source's present entries."""
        for part, places, entries in zip(self._parts(), self._places, self._entries, strict=True):
            part.entries.take(places, out=entries, mode="clip")

    def _parts(self) -> list[Csr]:
        parts = self._source.getDiagonalBlock(), foreign_block(self._source)[0]
        return [csr_arrays(part) for part in parts if part is not None]
