"""The edges and vertices that a group of lines, points or nodes stands for."""

import numpy as np

from .cells import Cells
from .data import Indices
from .raw import ABSENT
from .rows import distinct_sets, find_sets
from .shapes import topology


class Lines:
    """The edges of a 3D mesh that have an end among some nodes, each once. In 2D there are none: edges are facets."""

    def __init__(self, cells: Cells, nodes: Indices) -> None:
        self._point_count = len(cells.points)
        wanted = self._mask(nodes)
        ends, places, start = [np.empty((0, 2), np.int64)], [np.empty((0, 2), np.int64)], 0
        for shape, table in cells.nodes.items() if cells.dim == 3 and len(nodes) else ():
            edges = np.array(topology(shape)[1])
            cell, edge = np.nonzero(wanted[table][:, edges].any(axis=2))
            ends.append(table[cell[:, None], edges[edge]])
            places.append(np.column_stack([start + cell, edge]))
            start += len(table)
        kept = distinct_sets(np.vstack(ends))[0]
        self.ends = np.vstack(ends)[kept]
        self.places = np.vstack(places)[kept]  # rows of (cell, local edge)

    def find(self, ends: Indices) -> Indices:
        """The edge between each pair of nodes, or ABSENT."""
        return find_sets(self.ends, ends) if len(ends) else np.empty(0, np.int64)

    def between(self, some: Indices, others: Indices) -> Indices:
        """The edges that have an end among `some`, and both among `others`."""
        if not len(some):
            return np.empty(0, np.int64)
        return np.flatnonzero(self._mask(some)[self.ends].any(axis=1) & self._mask(others)[self.ends].all(axis=1))

    def _mask(self, nodes: Indices) -> np.ndarray:
        mask = np.zeros(self._point_count + 1, bool)  # the last entry stands for the nodes that no cell uses
        mask[nodes] = True
        return mask


def vertex_places(cells: Cells) -> Indices:
    """A row of (cell, local vertex) for each node, and one for unused nodes. It is ABSENT for all but vertices."""
    places, start = np.full((len(cells.points) + 1, 2), ABSENT, np.int64), 0
    for shape in cells.nodes:
        vertices = cells.vertices(shape)
        for corner, column in enumerate(vertices.T):
            places[column, 0], places[column, 1] = start + np.arange(len(column)), corner
        start += len(vertices)
    return places
