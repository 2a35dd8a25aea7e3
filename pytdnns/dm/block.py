"""One rank's cells of one type."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..elements.cells import Cell, reference_cell
from ..elements.lagrange import lagrange
from ..elements.mapping import combine
from ..meshfiles.raw import by_value

ARRAYS = ("ids", "vertices", "nodes", "tags")


@dataclass(frozen=True, eq=False)
class Block:
    """Each cell holds all that defines it, so it can be sent to any rank. No number here depends on the partition.

    A tag stands for a set of groups, and 0 for none. An entity that cells share needs its tag in only one of them.
    """

    cell_type: str
    degree: int
    ids: np.ndarray  # (cells,): among all cells of this type
    vertices: np.ndarray  # (cells, corners): global numbers
    nodes: np.ndarray  # (cells, Lagrange nodes, dim): coordinates
    tags: np.ndarray  # (cells, entities of the reference cell)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def cell(self) -> Cell:
        return reference_cell(self.cell_type)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Block":
        """The block with `function` applied to each of its arrays."""
        return Block(self.cell_type, self.degree, *(function(getattr(self, name)) for name in ARRAYS))

    def take(self, cells: np.ndarray) -> "Block":
        return self.mapped(lambda array: array[cells])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The coordinates (cells, points, dim) of points of the reference cell."""
        first = self.nodes[:, :1]
        return first + combine(lagrange(self.cell_type, self.degree).values(points), self.nodes - first)

    def pieces(self, parents: np.ndarray, corners: np.ndarray, ids: np.ndarray, numbers: np.ndarray) -> "Block":
        """New cells that each lie in one of these, and keep its curved shape and its groups.

        `corners` has a row for each new cell, with the entities of its parent at whose centres its corners lie.
        `numbers` (cells, entities) has the vertex number for each such centre.
        """
        codes = corners @ len(self.cell.entities) ** np.arange(corners.shape[1])
        _, firsts, kinds = np.unique(codes, return_index=True, return_inverse=True)
        sources = _inherited_from(self.cell, corners[firsts])[kinds]
        tags = np.where(sources < 0, 0, self.tags[parents[:, None], sources])
        if self.degree == 1:
            nodes = self._centres(int(corners.max(initial=0)) + 1)[parents[:, None], corners]
        else:
            nodes = np.empty((len(parents), *self.nodes.shape[1:]))
            weights = lagrange(self.cell_type, 1).values(lagrange(self.cell_type, self.degree).points)
            for kind, rows in by_value(kinds):
                nodes[rows] = self.take(parents[rows]).at(weights @ entity_centres(self.cell)[corners[firsts[kind]]])
        return Block(self.cell_type, self.degree, ids, numbers[parents[:, None], corners], nodes, tags)

    def with_rising_vertices(self) -> "Block":
        """With rising vertex numbers, all simplices see a shared face alike, whatever the order of the element."""
        if not self.cell.simplex:
            return self
        return self.pieces(np.arange(len(self)), np.argsort(self.vertices, axis=1), self.ids, self.vertices)

    def _centres(self, count: int) -> np.ndarray:
        """The centres of the first entities of straight cells. Halving in pairs keeps a constant coordinate exact."""
        centres = np.zeros((len(self), count, self.cell.dim))
        for number, entity in enumerate(self.cell.entities[:count]):
            if entity.shape in ("point", "interval", "quadrilateral", "hexahedron"):
                points = self.nodes[:, entity.vertices]
                while points.shape[1] > 1:
                    points = (points[:, ::2] + points[:, 1::2]) / 2
                centres[:, number] = points[:, 0]
        return centres


@cache
def entity_centres(cell: Cell) -> np.ndarray:
    return np.array([cell.vertices[entity.vertices].mean(axis=0) for entity in cell.entities])


@cache
def entity_bits(cell: Cell) -> np.ndarray:
    """Each entity's set of vertices, as the bits of an integer."""
    return np.array([sum(1 << vertex for vertex in entity.vertices) for entity in cell.entities])


def entities_of(cell: Cell, dim: int) -> list[int]:
    """Where the entities of a dimension stand in `cell.entities`."""
    return [number for number, entity in enumerate(cell.entities) if entity.dim == dim]


def _inherited_from(cell: Cell, corners: np.ndarray) -> np.ndarray:
    """For each entity of each piece, the parent's entity of the same dimension in which it lies, or -1."""
    bits, dims = entity_bits(cell), np.array([entity.dim for entity in cell.entities])
    spans = np.stack([np.bitwise_or.reduce(bits[corners[:, e.vertices]], axis=1) for e in cell.entities], axis=1)
    smallest = (spans[:, :, None] & ~bits == 0).argmax(axis=2)
    return np.where(dims[smallest] == dims, smallest, -1).astype(np.int8)


def shared_order(vertices: np.ndarray, shape: str) -> np.ndarray:
    """For rows of an edge's or a face's vertex numbers, the order of them on which all cells and ranks agree."""
    if shape != "quadrilateral":
        return np.argsort(vertices, axis=1)
    first, rows = vertices.argmin(axis=1), np.arange(len(vertices))
    step = np.where(vertices[rows, first ^ 1] < vertices[rows, first ^ 2], 1, 2)
    return np.stack([first, first ^ step, first ^ (3 - step), first ^ 3], axis=1)


def distinct_orders(orders: np.ndarray) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """Each permutation of up to four things that occurs among the rows, with the rows that have it."""
    codes = orders @ 4 ** np.arange(orders.shape[1])
    groups = (np.flatnonzero(codes == code) for code in np.flatnonzero(np.bincount(codes)))
    return [(tuple(orders[rows[0]].tolist()), rows) for rows in groups]
