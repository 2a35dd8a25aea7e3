"""Small collective operations on NumPy arrays. Every function here must be called on all ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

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
    first = count_all(comm, comm.size if failure is None else comm.rank, MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first) from None


def total(comm: MPI.Comm, values: object, op: MPI.Op = MPI.SUM) -> np.ndarray:
    """The elementwise reduction of an array of floats."""
    result = np.array(values, dtype=float, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


def count_all(comm: MPI.Comm, count: int, op: MPI.Op = MPI.SUM) -> int:
    """The sum, or another reduction, of an integer."""
    result = np.array([count], np.int64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return int(result[0])


def before_me(comm: MPI.Comm, count: int) -> int:
    """The sum of the counts of all lower ranks."""
    result = np.array([count], np.int64)
    comm.Scan(MPI.IN_PLACE, result)  # type: ignore[attr-defined]  # only intercommunicators lack it
    return int(result[0] - count)


class Exchange:
    """Sends the rows of arrays to the ranks that `destinations` names, and answers back along the same routes.

    Messages pass only between ranks that have rows for each other, so the cost does not grow with the communicator.
    """

    def __init__(self, comm: MPI.Comm, destinations: np.ndarray) -> None:
        self._order = np.argsort(destinations, kind="stable")
        ranks, counts = np.unique(destinations, return_counts=True)
        self._sent = self._received = dict(zip(ranks.tolist(), counts.tolist(), strict=True))
        self._channel = _channel(comm) if comm.size > 1 else None
        if self._channel:
            self._received = self._channel.announce(self._sent)

    @property
    def sources(self) -> np.ndarray:
        """The rank that each received row came from, in ascending order."""
        return np.repeat(np.array(list(self._received), np.int64), list(self._received.values()))

    def send(self, rows: np.ndarray) -> np.ndarray:
        """The rows that all ranks address to this one. Their width and type must be the same on all ranks."""
        return self._move(rows.take(self._order, axis=0), self._sent, self._received)

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Given an answer to each received row, return the answer to each sent row."""
        moved = self._move(answers, self._received, self._sent)
        result = np.empty_like(moved)
        result[self._order] = moved
        return result

    def _move(self, rows: np.ndarray, outgoing: dict[int, int], incoming: dict[int, int]) -> np.ndarray:
        rows = np.ascontiguousarray(rows)
        if self._channel is None:
            return rows
        result = np.empty((sum(incoming.values()), *rows.shape[1:]), rows.dtype)
        if row_bytes := rows.itemsize * int(np.prod(rows.shape[1:])):
            # Counting in rows, not bytes, keeps large messages within MPI's 32-bit counts.
            row, comm = MPI.BYTE.Create_contiguous(row_bytes).Commit(), self._channel.comm
            requests = [comm.Irecv([part, len(part), row], rank, 0) for rank, part in _by_rank(result, incoming)]
            requests += [comm.Isend([part, len(part), row], rank, 0) for rank, part in _by_rank(rows, outgoing)]
            MPI.Request.Waitall(requests)
            row.Free()
        return result


def _by_rank(rows: np.ndarray, counts: dict[int, int]) -> Iterator[tuple[int, np.ndarray]]:
    start = 0
    for rank, count in counts.items():
        yield rank, rows[start : start + count]
        start += count


@dataclass
class _Channel:
    """A private copy of a communicator, so that our messages never meet those of the caller's program."""

    comm: MPI.Comm
    tag: int = 1

    def announce(self, counts: dict[int, int]) -> dict[int, int]:
        """Tell some ranks a count each, and learn the counts that are meant for this rank.

        This is the nonblocking consensus of Hoefler, Siebert and Lumsdaine (2010). A rank can be one announcement
        ahead of another, so two tags take turns.
        """
        self.tag = 3 - self.tag
        words = np.array(list(counts.values()), np.int64)
        sends = [self.comm.Issend(words[n : n + 1], rank, self.tag) for n, rank in enumerate(counts)]
        heard, word, status, barrier = {}, np.empty(1, np.int64), MPI.Status(), None
        while barrier is None or not barrier.Test():
            if self.comm.Iprobe(MPI.ANY_SOURCE, self.tag, status):
                self.comm.Recv(word, status.source, self.tag)
                heard[status.source] = int(word[0])
            elif barrier is None and MPI.Request.Testall(sends):
                barrier = self.comm.Ibarrier()
        return dict(sorted(heard.items()))


def _channel(comm: MPI.Comm) -> _Channel:
    if (channel := comm.Get_attr(_channel_key())) is None:
        comm.Set_attr(_channel_key(), channel := _Channel(comm.Dup()))
    assert isinstance(channel, _Channel)
    return channel


@cache
def _channel_key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, channel: channel.comm.Free())
