"""Uniform refinement. Every rank refines its own cells, and keeps their groups and curved shapes."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from mpi4py import MPI

from ..elements.cells import Entity, reference_cell
from .block import Block, interleaved
from .entities import Entities

# The children of a simplex. A word lists a child's corners, each as the two vertices in whose middle it lies.
CHILDREN = {
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    3: ["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"]
    + ["01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"],
}
# The corner orders that make each of a tetrahedron's inner diagonals the one from 02 to 13.
DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])


def refine(comm: MPI.Comm, blocks: list[Block], vertex_count: int) -> tuple[list[Block], int]:
    """Collective: the children of all cells, and the new bound on the vertex numbers."""
    blocks = [_with_shortest_diagonals(block) if block.cell_type == "tetrahedron" else block for block in blocks]
    middles = Entities(blocks, _gets_a_vertex)
    numbers, added = middles.global_numbers(comm, vertex_count)
    refined = []
    for block, columns, of_cells in zip(blocks, middles.columns, middles.of_cells, strict=True):
        cell = block.cell
        places = np.vstack([cell.vertices, *(cell.vertices[cell.entities[n].vertices].mean(axis=0) for n in columns)])
        vertices = np.hstack([block.vertices, vertex_count + numbers[of_cells]])
        children = [
            block.piece(corners, vertices[:, np.abs(corners[:, None] - places).sum(axis=2).argmin(axis=1)])
            for corners in _children(block.cell_type)
        ]
        ids = (block.ids[:, None] * len(children) + np.arange(len(children))).ravel()
        refined.append(replace(interleaved(children), ids=ids))
    return refined, vertex_count + added


def _gets_a_vertex(entity: Entity) -> bool:
    return entity.shape in ("interval", "quadrilateral", "hexahedron")


@cache
def _children(cell_type: str) -> list[np.ndarray]:
    """The corners of each child in the reference cell."""
    cell, children = reference_cell(cell_type), []
    for words in product(*(CHILDREN[len(axes)] for axes in cell.factors)):
        corners = np.empty_like(cell.vertices)
        for axes, word in zip(map(list, cell.factors), words, strict=True):
            simplex = np.eye(len(axes) + 1)[:, 1:]
            child = np.array([(simplex[int(a)] + simplex[int(b)]) / 2 for a, b in map(tuple, word.split())])
            corners[:, axes] = child[0] + cell.vertices[:, axes] @ (child[1:] - child[0])
        children.append(corners)
    return children


def _with_shortest_diagonals(block: Block) -> Block:
    """Cutting along the shortest diagonal keeps the children well shaped."""
    diagonals = np.einsum("v,cdvi->cdi", [1.0, -1, 1, -1], block.nodes[:, DIAGONALS])
    lengths = np.linalg.norm(diagonals, axis=2)
    shortest = np.argmax(lengths <= 1.001 * lengths.min(axis=1, keepdims=True), axis=1)  # rounding breaks no tie
    return block.renumbered(DIAGONALS[shortest])
