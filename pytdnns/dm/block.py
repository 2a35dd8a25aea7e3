"""One rank's cells of one type."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..elements.cells import Cell, reference_cell
from ..elements.lagrange import lagrange
from ..elements.mapping import combine

ARRAYS = ("ids", "vertices", "nodes", "tags", "facet_tags")


@dataclass(frozen=True, eq=False)
class Block:
    """Each cell carries all that defines it, so it can be sent anywhere. No number here depends on the partition."""

    cell_type: str
    degree: int
    ids: np.ndarray  # (cells,): among all cells of this type
    vertices: np.ndarray  # (cells, corners): global numbers
    nodes: np.ndarray  # (cells, Lagrange nodes, dim): coordinates
    tags: np.ndarray  # (cells,): stands for a set of groups; 0 for none
    facet_tags: np.ndarray  # (cells, facets)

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

    def piece(self, corners: np.ndarray, vertices: np.ndarray) -> "Block":
        """Of each cell, the part that has these corners in the reference cell, and these vertex numbers."""
        points = lagrange(self.cell_type, 1).values(lagrange(self.cell_type, self.degree).points) @ corners
        facet_tags = np.zeros_like(self.facet_tags)
        for inner, facet in enumerate(self.cell.facets):
            for outer, side in enumerate(self.cell.facets):
                if np.abs((corners[facet.vertices] - side.origin) @ side.normal).max() < 1e-12:
                    facet_tags[:, inner] = self.facet_tags[:, outer]
        return replace(self, vertices=vertices, nodes=self.at(points), facet_tags=facet_tags)

    def renumbered(self, orders: np.ndarray) -> "Block":
        """The same cells, each with its corners in the order that its row of `orders` gives."""
        result = self.mapped(np.copy)
        for order, cells in distinct_orders(orders):
            some = self.take(cells)
            turned = some.piece(self.cell.vertices[list(order)], some.vertices[:, order])
            for name in ARRAYS:
                getattr(result, name)[cells] = getattr(turned, name)
        return result


def interleaved(blocks: Sequence[Block]) -> Block:
    """The first cell of each block, then the second of each, and so on."""
    stacks = (np.stack([getattr(block, name) for block in blocks], axis=1) for name in ARRAYS)
    return Block(blocks[0].cell_type, blocks[0].degree, *(stack.reshape(-1, *stack.shape[2:]) for stack in stacks))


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
