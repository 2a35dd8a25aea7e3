"""Equal rows in tables of node indices, found by sorting."""

import numpy as np

from .data import Indices


def set_keys(rows: Indices) -> Indices:
    """One integer for each row, equal exactly where rows hold the same entries in any order. Entries start at -1."""
    base = int(rows.max(initial=0)) + 2
    keys, bound = np.zeros(len(rows), np.int64), 1
    for column in np.sort(rows, axis=1).T:
        if bound * base >= 2**63:
            distinct, keys = np.unique(keys, return_inverse=True)
            bound = len(distinct)
        keys = keys * base + (column + 1)
        bound *= base
    return keys


def distinct_sets(rows: Indices) -> tuple[Indices, Indices]:
    """The first row of each set of entries, in the table's order, and for every row which of these it equals."""
    _, first, inverse = np.unique(set_keys(rows), return_index=True, return_inverse=True)
    kept = np.sort(first)
    rank = np.empty(len(rows), np.int64)
    rank[kept] = np.arange(len(kept))
    return kept, rank[first[inverse]]


def find_sets(table: Indices, wanted: Indices) -> Indices:
    """For each wanted row, the first row of the table with the same entries, or -1."""
    kept, inverse = distinct_sets(np.vstack([table, wanted]))
    found = kept[inverse[len(table) :]]
    return np.where(found < len(table), found, -1)


def padded(rows: Indices, width: int) -> Indices:
    """The rows, filled up with -1."""
    wide = np.full((len(rows), width), -1, np.int64)
    wide[:, : rows.shape[1]] = rows
    return wide


def without_repeats(rows: Indices) -> Indices:
    """The rows, sorted, with -1 in place of each repeated entry."""
    rows = np.sort(rows, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return rows
