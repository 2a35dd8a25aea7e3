"""The facets of all cells, and which cells share them."""

import numpy as np

from .cells import Cells
from .data import Indices
from .raw import ABSENT, joined
from .rows import find_sets, padded, set_keys
from .shapes import outward_facets


class Facets:
    """A side is one facet of one cell. The sides that have the same vertices are one facet of the mesh."""

    def __init__(self, cells: Cells) -> None:
        self.point_count = len(cells.points)
        self.width = max(len(ring) for shape in cells.nodes for ring in outward_facets(shape))
        tables, owners, locals_, turns = [], [], [], []
        start = 0
        for shape, nodes in cells.nodes.items():
            for local, ring in enumerate(outward_facets(shape)):
                tables.append(padded(nodes[:, ring], self.width))
                turns.append(_turn(nodes[:, ring]))
                owners.append(np.arange(start, start + len(nodes)))
                locals_.append(np.full(len(nodes), local))
            start += len(nodes)
        self.vertices = np.vstack(tables)
        self.cell, self.local, self.turn = joined(owners), joined(locals_), np.concatenate(turns)
        del tables, owners, locals_

        keys = set_keys(self.vertices)
        order = np.argsort(keys)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        counts = np.diff(starts, append=len(keys))
        self.distinct = np.minimum.reduceat(order, starts)  # one side of each facet
        self.outer = order[starts[counts == 1]]
        self.pairs = order[starts[counts == 2, None] + np.arange(2)]
        self.crowded = order[starts[counts > 2, None] + np.arange(3)]

    def within(self, nodes: Indices) -> Indices:
        """One side of each facet whose vertices are all among the nodes."""
        inside = np.zeros(self.point_count + 2, bool)  # with room for points that no cell uses, and for ABSENT
        inside[nodes] = inside[ABSENT] = True
        sides = self.distinct
        for column in self.vertices.T:
            sides = sides[inside[column[sides]]]
        return sides

    def find(self, vertices: Indices) -> Indices:
        """A side for each row of vertices (padded to four), or ABSENT where they are not those of a facet."""
        candidates = self.within(vertices.ravel())
        return np.append(candidates, ABSENT)[find_sets(padded(self.vertices[candidates], 4), vertices)]


def _turn(rings: Indices) -> np.ndarray:
    """+1 or -1 for each ring of vertices: the same wherever the ring starts, and opposite if it is reversed."""
    if rings.shape[1] == 2:
        rising = rings[:, 0] < rings[:, 1]
    else:
        rows, lowest = np.arange(len(rings)), rings.argmin(axis=1)
        rising = rings[rows, (lowest + 1) % rings.shape[1]] < rings[rows, lowest - 1]
    return np.where(rising, 1, -1).astype(np.int8)
