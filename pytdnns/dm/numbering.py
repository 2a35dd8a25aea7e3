"""Global numbers that no partition changes.

All ranks that have an item send it to one rank, which a number in the item decides. That rank sorts and counts.
"""

import numpy as np
from mpi4py import MPI

from ..meshfiles.rows import distinct_sets
from ..parallel import Exchange, before_me, count_all


def number_sets(comm: MPI.Comm, vertex_count: int, sets: np.ndarray) -> tuple[np.ndarray, int]:
    """Collective: a number from 0 for each row of vertices, and how many distinct sets all ranks have.

    Rows are padded with -1. The sets are numbered in the order of their highest vertex, then the next, and so on.
    """
    mine, copies = distinct_sets(sets)
    exchange = Exchange(comm, sets[mine].max(axis=1) * comm.size // vertex_count)
    rows = np.sort(exchange.send(sets[mine]), axis=1)
    kept, inverse = distinct_sets(rows) if comm.size > 1 else (np.arange(len(rows)),) * 2
    numbers = np.argsort(np.lexsort(rows[kept].T)) + before_me(comm, len(kept))
    return exchange.reply(numbers[inverse])[copies], count_all(comm, len(kept))


def first_child_ids(comm: MPI.Comm, ids: np.ndarray, children: np.ndarray) -> np.ndarray:
    """Collective: the id of each cell's first child, if children are numbered in the order of their parents' ids."""
    exchange = Exchange(comm, ids * comm.size // max(count_all(comm, len(ids)), 1))
    order, counts = np.argsort(exchange.send(ids)), exchange.send(children)
    firsts = np.empty_like(order)
    firsts[order] = np.cumsum(counts[order]) - counts[order] + before_me(comm, int(counts.sum()))
    return exchange.reply(firsts)
