"""The fronts in which one rank eliminates its unknowns."""

import ctypes
from pathlib import Path

import numpy as np

from ...native import address, load

FRONT = np.dtype([(name, np.int64) for name in ("size", "pivots", "child", "sibling", "unknowns", "panel", "update")])


class _Grown(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("count", "unknowns", "panels")),
        ("updates", ctypes.c_int64 * 2),
        *((name, ctypes.c_void_p) for name in ("front", "unknown")),
    ]


class Tree:
    """`cells` has arrays (cells, dofs) of unknowns below `count`, or -1. The last front has the `kept` ones, in order.

    Each unknown must be in a cell, or kept. `unknowns` holds the lists of all `fronts`. `panels` and `updates` are
    the numbers of entries that these need.
    """

    def __init__(self, cells: list[np.ndarray], count: int, kept: np.ndarray) -> None:
        library = load(Path(__file__).with_name("tree.c"))
        sizes = np.concatenate([[0], *(np.full(len(some), some.shape[1]) for some in cells)])
        listed = np.concatenate([some.ravel() for some in cells]).astype(np.intc)
        grown, front_of, is_kept = _Grown(), np.empty(count, np.intc), np.zeros(count, bool)
        is_kept[kept] = True
        graph = count, address(is_kept), len(sizes) - 1, address(np.cumsum(sizes)), address(listed)
        try:
            if not library.grow_tree(ctypes.byref(grown), *graph, address(front_of)):
                raise MemoryError("no memory is left for the factors. Use more nodes.")
            self.fronts = _copy(grown.front, grown.count, FRONT)
            self.unknowns = _copy(grown.unknown, grown.unknowns, np.dtype(np.intc))
        finally:
            library.free_tree(ctypes.byref(grown))
        self.panels, self.updates = grown.panels, sum(grown.updates)
        self._sort_lists(front_of, kept)

    def operations(self) -> np.ndarray:
        """Of each front's elimination."""
        sizes = self.fronts["size"].astype(float)
        return (sizes**3 - (sizes - self.fronts["pivots"]) ** 3) / 3

    def _sort_lists(self, front_of: np.ndarray, kept: np.ndarray) -> None:
        """In the order of elimination, so that the lower half of an update lies in the lower half of its parent."""
        pivots, count = self.fronts["pivots"], len(front_of)
        order = np.argsort(front_of, kind="stable")
        order[count - len(kept) :] = kept
        offsets = self.fronts["unknowns"] - np.cumsum(pivots) + pivots
        self.unknowns[np.repeat(offsets, pivots) + np.arange(count)] = order
        stored = np.sort(self.fronts, order=["unknowns", "size"])
        keys = np.repeat(stored["unknowns"] * count, stored["size"]) + np.argsort(order)[self.unknowns]
        self.unknowns[:] = order[np.sort(keys) % max(count, 1)]


def _copy(pointer: int, count: int, kind: np.dtype) -> np.ndarray:
    return np.frombuffer(ctypes.string_at(pointer, count * kind.itemsize), kind).copy()
