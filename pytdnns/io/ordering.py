"""Moves rows between the ranks that hold their cells and the ranks that hold their part of a file."""

import numpy as np
from mpi4py import MPI

from ..parallel import Exchange, before_me, total
from .layout import Piece, share


class FileOrder:
    """Sorts rows by their ids over all ranks, and deals them out to the last `writers` ranks. Collective."""

    def __init__(self, comm: MPI.Comm, ids: np.ndarray, writers: int) -> None:
        ids = np.asarray(ids, dtype=np.int64)
        bound = int(total(comm, ids.max(initial=0), MPI.MAX)) + 1
        sorting = Exchange(comm, ids // -(-bound // comm.size))
        received = sorting.send(ids)
        positions = sorting.reply(np.argsort(np.argsort(received)) + before_me(comm, len(received)))

        self.cells = int(total(comm, len(received)))
        shares = [share(self.cells, rank, writers) for rank in range(writers - comm.size, writers)]
        self.first, stops = shares[comm.rank].start, [cells.stop for cells in shares]
        self._exchange = Exchange(comm, np.searchsorted(stops, positions, side="right"))
        self._order = np.argsort(self._exchange.send(positions))
        self._alone = comm.size == 1

    def piece(self, dataset: str, values: np.ndarray) -> Piece:
        """This rank's share of the file, given its own cells' values (cells, rows per cell, ...)."""
        received = values if self._alone else self._exchange.send(values)
        return Piece(dataset, self.cells, self.first, received.take(self._order, axis=0))


def look_up(comm: MPI.Comm, held_ids: np.ndarray, held: np.ndarray, ids: np.ndarray) -> np.ndarray | None:
    """The rows of `ids`, from rows held in ascending order of id over the ranks; None on all if any is missing."""
    lasts = np.empty(comm.size, np.int64)
    comm.Allgather(np.array([held_ids.max(initial=-1)], np.int64), lasts)
    lasts = np.maximum.accumulate(lasts)
    ids = np.asarray(ids, dtype=np.int64)
    exchange = Exchange(comm, np.minimum(np.searchsorted(lasts, ids), comm.size - 1))
    asked = exchange.send(ids)
    if not total(comm, np.isin(asked, held_ids).all(), MPI.MIN):
        return None
    return exchange.reply(held[np.searchsorted(held_ids, asked)])
