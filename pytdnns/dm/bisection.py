"""Local refinement of triangles, tetrahedra and layers of prisms, after Plaza and Carey (2000).

Some edges are marked. So that the cells keep their shape, a triangle with a marked edge gets its longest marked too.
Then the marked edges are halved one after another, the longest first, each cutting all the cells around it in two.
As all cells follow one order of the edges, they cut their common faces alike, whichever ranks they are on.

PETSc's `refine_sbr` does the same, but not for prisms, nor before 3.26 for tetrahedra, and it numbers by partition.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from mpi4py import MPI

from ..elements.cells import Cell
from ..parallel import count_all
from .block import entities_of
from .numbering import first_child_ids, number_sets
from .plex import Region
from .refine import Subdivision, number_new_vertices
from .sharing import Sharing

# Lengths are compared on a logarithmic scale with this many steps for a factor of 2, so that rounding breaks no tie.
STEPS, OCTAVES = 2**14, 63
EDGE_BITS = 33  # with the 20 bits of a length, a priority is exact in double precision


class Bisection:
    """The order in which the edges of a mesh are halved. All methods are collective."""

    def __init__(
        self, comm: MPI.Comm, sharing: Sharing, regions: list[Region], point_count: int, vertex_count: int, size: float
    ) -> None:
        self._comm, self._sharing, self._regions, self._vertex_count = comm, sharing, regions, vertex_count
        # For each region (cells, layers, edges): a prism's bottom and top are two layers, and a simplex is one.
        self._edges = [region.points[:, _edges(region.block.cell)] for region in regions]
        self._priority = self._priorities(point_count, size)
        while self._spread_through_prisms(self._priority):
            pass

    def is_possible(self) -> bool:
        """It is not where prisms stand in different directions, or where a stack of them turns round into itself."""
        halved, faults = self._priority > 0, 0
        for region, edges in zip(self._regions, self._edges, strict=True):
            cell = region.block.cell
            upright = np.setdiff1d(entities_of(cell, 1), _edges(cell))
            ties = np.diff(np.sort(self._priority[edges[:, 0]], axis=1), axis=1) == 0
            faults += int(halved[region.points[:, upright]].sum() + ties.sum())
        return not count_all(self._comm, faults)

    def edges_to_halve(self, marked: Sequence[np.ndarray], longest_only: bool) -> np.ndarray:
        """A mask over the points: the edges of the marked cells, and those that must go with them."""
        halved = np.zeros(len(self._priority), bool)
        for edges, cells in zip(self._edges, marked, strict=True):
            halved[self._longest(edges[cells, 0]) if longest_only else edges[cells]] = True
        triangles = np.vstack(
            [
                edges[:, 0, _triangles(r.block.cell)].reshape(-1, 3)
                for r, edges in zip(self._regions, self._edges, strict=True)
            ]
        )
        longest = self._longest(triangles)
        while True:
            while len(wanted := longest[halved[triangles].any(axis=1) & ~halved[longest]]):
                halved[wanted] = True
            if not self._spread_through_prisms(halved):
                return halved

    def children(self, halved: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Not collective: for each region the parent and the corners of each child, as `Block.pieces` takes them."""
        return [
            _bisected(region.block.cell, np.where(halved, self._priority, 0)[edges[:, 0]])
            for region, edges in zip(self._regions, self._edges, strict=True)
        ]

    def subdivide(self, halved: np.ndarray) -> tuple[list[Subdivision], int]:
        """How each cell is cut, and the new bound on the vertex numbers."""
        blocks, masks = [region.block for region in self._regions], [halved[r.points] for r in self._regions]
        tables, vertex_count = number_new_vertices(self._comm, blocks, masks, self._vertex_count)
        subdivisions = []
        for block, numbers, (parents, corners) in zip(blocks, tables, self.children(halved), strict=True):
            firsts = first_child_ids(self._comm, block.ids, np.bincount(parents, minlength=len(block)))
            ids = firsts[parents] + np.arange(len(parents)) - np.searchsorted(parents, parents)
            subdivisions.append(Subdivision(parents, corners, ids, numbers))
        return subdivisions, vertex_count

    def _priorities(self, point_count: int, size: float) -> np.ndarray:
        """For each edge that can be halved, its length, and then its global number to settle ties. Else 0."""
        ends, lengths = np.full((point_count, 2), -1), np.zeros(point_count)
        for region in self._regions:
            block = region.block
            for number in _edges(block.cell).ravel():
                points = region.points[:, number]
                first, second = block.cell.entities[number].vertices
                ends[points] = block.vertices[:, [first, second]]
                lengths[points] = np.linalg.norm(block.nodes[:, first] - block.nodes[:, second], axis=1)
        points, priority = np.flatnonzero(ends[:, 0] >= 0), np.zeros(point_count)
        steps = np.rint(STEPS * np.maximum(OCTAVES + np.log2(lengths[points] / size), 1))
        priority[points] = steps * 2.0**EDGE_BITS + number_sets(self._comm, self._vertex_count, ends[points])[0]
        return priority

    def _spread_through_prisms(self, values: np.ndarray) -> bool:
        """Give edges that lie above each other, and copies on other ranks, their greatest value. Did any change?"""
        before = values.copy()
        for edges in self._edges:
            if edges.shape[1] == 2:
                bottom, top = edges[:, 0].ravel(), edges[:, 1].ravel()
                while len(unequal := np.flatnonzero(values[bottom] != values[top])):
                    greater = np.maximum(values[bottom[unequal]], values[top[unequal]])
                    np.maximum.at(values, bottom[unequal], greater)
                    np.maximum.at(values, top[unequal], greater)
        values[:] = self._sharing.combined(values, MPI.MAX)
        return bool(count_all(self._comm, np.count_nonzero(values != before)))

    def _longest(self, rows: np.ndarray) -> np.ndarray:
        return rows[np.arange(len(rows)), self._priority[rows].argmax(axis=1)]


def _bisected(cell: Cell, priorities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Halve each cell's edges that have a priority, the highest first. A prism is cut as its bottom is."""
    edges, count = _edges(cell), len(_simplex_corners(cell))
    ends = np.array([cell.entities[number].vertices for number in edges[0]])
    parents = np.arange(len(priorities))
    corners = np.tile(np.arange(count, dtype=np.int8), (len(parents), 1))
    for turn in np.argsort(-priorities, axis=1).T:
        edge = turn[parents]
        first, second = corners == ends[edge, :1], corners == ends[edge, 1:]
        cut = (priorities[parents, edge] > 0) & first.any(axis=1) & second.any(axis=1)
        rows, middles = (np.cumsum(1 + cut) - 2)[cut], edges[0, edge[cut]]
        parents, corners = np.repeat(parents, 1 + cut), np.repeat(corners, 1 + cut, axis=0)
        corners[rows, second[cut].argmax(axis=1)] = corners[rows + 1, first[cut].argmax(axis=1)] = middles
    if cell.simplex:
        return parents, corners
    above = np.arange(len(cell.entities), dtype=np.int8) + count
    above[edges[0]] = edges[1]
    return parents, np.hstack([corners, above[corners]])


def _simplex_corners(cell: Cell) -> range:
    """The corners of a simplex, or of a prism's bottom."""
    return range(len(cell.factors[0]) + 1)


@cache
def _edges(cell: Cell) -> np.ndarray:
    """(layers, edges): the entities that can be halved."""
    count = len(_simplex_corners(cell))
    edges = [
        (number, {vertex // count for vertex in cell.entities[number].vertices}) for number in entities_of(cell, 1)
    ]
    return np.array([[number for number, at in edges if at == {layer}] for layer in range(len(cell.vertices) // count)])


@cache
def _triangles(cell: Cell) -> np.ndarray:
    """The three edges of each triangle in the first layer, as places in `_edges`."""
    edges = [set(cell.entities[number].vertices) for number in _edges(cell)[0]]
    faces = (
        set(e.vertices) for e in cell.entities if e.shape == "triangle" and e.vertices[0] in _simplex_corners(cell)
    )
    return np.array([[place for place, edge in enumerate(edges) if edge < face] for face in faces])
