"""Uniform refinement. Every rank refines its own cells, and keeps their groups and curved shapes.

DMPlexRefine cannot serve here: its numbers depend on the partition, and checkpoints find cells by their numbers.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from mpi4py import MPI

from ..elements.cells import reference_cell
from .block import Block, entity_centres
from .numbering import number_sets

# The children of a simplex. A word lists a child's corners, each as the two vertices in whose middle it lies.
CHILDREN = {
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    3: ["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"]
    + ["01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"],
}
# The corner orders that make each of a tetrahedron's inner diagonals the one from 02 to 13.
DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])
WITH_A_NEW_VERTEX = ("interval", "quadrilateral", "hexahedron")


@dataclass(frozen=True, eq=False)
class Subdivision:
    """How the cells of a block are cut. `Block.pieces` describes the arrays."""

    parents: np.ndarray
    corners: np.ndarray
    ids: np.ndarray
    numbers: np.ndarray

    def with_rising_vertices(self) -> "Subdivision":
        """For simplices; see `Block.with_rising_vertices`."""
        order = np.argsort(self.numbers[self.parents[:, None], self.corners], axis=1)
        return replace(self, corners=np.take_along_axis(self.corners, order, axis=1))

    def children_of(self, block: Block) -> Block:
        return block.pieces(self.parents, self.corners, self.ids, self.numbers)


def subdivide_all(comm: MPI.Comm, blocks: list[Block], vertex_count: int) -> tuple[list[Subdivision], int]:
    """Collective: how each cell is cut into four or eight, and the new bound on the vertex numbers."""
    halved = [np.tile([e.shape in WITH_A_NEW_VERTEX for e in b.cell.entities], (len(b), 1)) for b in blocks]
    tables, vertex_count = number_new_vertices(comm, blocks, halved, vertex_count)
    subdivisions = []
    for block, numbers in zip(blocks, tables, strict=True):
        ways = _ways_to_cut(block.cell_type)
        count, chosen = ways.shape[1], _shortest_diagonals(block) if len(ways) > 1 else np.zeros(len(block), int)
        ids = (block.ids[:, None] * count + np.arange(count)).ravel()
        parents = np.repeat(np.arange(len(block)), count)
        subdivisions.append(Subdivision(parents, ways[chosen].reshape(-1, ways.shape[2]), ids, numbers))
    return subdivisions, vertex_count


def number_new_vertices(
    comm: MPI.Comm, blocks: list[Block], halved: list[np.ndarray], vertex_count: int
) -> tuple[list[np.ndarray], int]:
    """Collective: tables (cells, entities) of vertex numbers, and the new bound on them.

    They hold the cells' vertices, and a new one at the centre of each entity that the masks `halved` mark.
    """
    width = max(len(e.vertices) for block in blocks for e in block.cell.entities if e.shape in WITH_A_NEW_VERTEX)
    sets = []
    for block, mask in zip(blocks, halved, strict=True):
        corners = np.array([(entity.vertices + [-1] * width)[:width] for entity in block.cell.entities])
        cells, entities = np.nonzero(mask)
        sets.append(np.pad(block.vertices, [(0, 0), (0, 1)], constant_values=-1)[cells[:, None], corners[entities]])
    numbers, added = number_sets(comm, vertex_count, np.vstack(sets))
    tables = []
    for block, mask, new in zip(blocks, halved, np.split(numbers, np.cumsum(list(map(len, sets)))), strict=False):
        tables.append(table := np.full(mask.shape, -1, np.int64))
        table[:, : block.vertices.shape[1]], table[mask] = block.vertices, vertex_count + new
    return tables, vertex_count + added


@cache
def _ways_to_cut(cell_type: str) -> np.ndarray:
    """(ways, children, corners): the entities at whose centres the corners lie. Only a tetrahedron has several ways."""
    cell, children = reference_cell(cell_type), []
    for words in product(*(CHILDREN[len(axes)] for axes in cell.factors)):
        corners = np.empty_like(cell.vertices)
        for axes, word in zip(map(list, cell.factors), words, strict=True):
            simplex = np.eye(len(axes) + 1)[:, 1:]
            child = np.array([(simplex[int(a)] + simplex[int(b)]) / 2 for a, b in map(tuple, word.split())])
            corners[:, axes] = child[0] + cell.vertices[:, axes] @ (child[1:] - child[0])
        children.append(corners)
    places = np.array([children])
    if cell_type == "tetrahedron":
        places = np.array([children @ cell.vertices[order[1:]] for order in DIAGONALS])
    return np.abs(places[..., None, :] - entity_centres(cell)).sum(axis=-1).argmin(axis=-1).astype(np.int8)


def _shortest_diagonals(block: Block) -> np.ndarray:
    """Cutting a tetrahedron along its shortest inner diagonal keeps the children well shaped."""
    diagonals = np.einsum("v,cdvi->cdi", [1.0, -1, 1, -1], block.nodes[:, DIAGONALS])
    lengths = np.linalg.norm(diagonals, axis=2)
    return np.argmax(lengths <= 1.001 * lengths.min(axis=1, keepdims=True), axis=1)  # rounding breaks no tie
