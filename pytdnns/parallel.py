"""Small collective operations on NumPy arrays. Every function here must be called on all ranks."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from .errors import PytdnnsError


@contextmanager
def agreed(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks the first `PytdnnsError` that any rank raises in the block.

    The block itself must not communicate, since a rank that fails leaves it early.
    """
    failure = None
    try:
        yield
    except PytdnnsError as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first) from None


def total(comm: MPI.Comm, values: object, op: MPI.Op = MPI.SUM) -> np.ndarray:
    """The elementwise reduction of an array of floats."""
    result = np.array(values, dtype=float, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


def before_me(comm: MPI.Comm, count: int) -> int:
    """The sum of the counts of all lower ranks."""
    return int(sum(comm.allgather(count)[: comm.rank]))


class Exchange:
    """Sends the rows of arrays to the ranks that `destinations` names, and answers back along the same routes."""

    def __init__(self, comm: MPI.Comm, destinations: np.ndarray) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()), dtype=np.int64)

    @property
    def sources(self) -> np.ndarray:
        """The rank that each received row came from, in ascending order."""
        return np.repeat(np.arange(self._comm.size), self._received)

    def send(self, rows: np.ndarray) -> np.ndarray:
        """The rows that all ranks address to this one. Their width and type must be the same on all ranks."""
        return self._move(rows.take(self._order, axis=0), self._sent, self._received)

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Given an answer to each received row, return the answer to each sent row."""
        moved = self._move(answers, self._received, self._sent)
        result = np.empty_like(moved)
        result[self._order] = moved
        return result

    def _move(self, rows: np.ndarray, outgoing: np.ndarray, incoming: np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(rows)
        if self._comm.size == 1:
            return rows
        result = np.empty((incoming.sum(), *rows.shape[1:]), rows.dtype)
        row_bytes = rows.itemsize * int(np.prod(rows.shape[1:]))
        if row_bytes:
            # Counting in rows, not bytes, keeps large messages within MPI's 32-bit counts.
            row = MPI.BYTE.Create_contiguous(row_bytes).Commit()
            self._comm.Alltoallv([rows, outgoing.tolist(), row], [result, incoming.tolist(), row])
            row.Free()
        return result
