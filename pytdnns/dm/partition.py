"""Deal the cells of a mesh out to the ranks."""

import numpy as np
from mpi4py import MPI

from ..elements.cells import reference_cell
from ..elements.lagrange import lagrange
from ..elements.mapping import combine
from ..meshfiles import MeshData
from ..parallel import Exchange
from .block import Block


def blocks_of(data: MeshData) -> tuple[list[Block], list[tuple[int, ...]]]:
    """The mesh's cells, and the groups that each of their tags stands for."""
    counts = [len(nodes) for nodes in data.cells.values()]
    tags, facet_tags = np.zeros(sum(counts), np.int32), np.zeros((sum(counts), 6), np.int32)
    tag_groups: list[tuple[int, ...]] = [()]
    for index, group in enumerate(data.groups):
        for array, members in ((tags, group.cells), (facet_tags, tuple(group.facets.reshape(-1, 2).T))):
            before, which = np.unique(array[members], return_inverse=True)
            array[members] = len(tag_groups) + which
            tag_groups += [(*tag_groups[tag], index) for tag in before]
    blocks = []
    for (cell_type, nodes), end, count in zip(data.cells.items(), np.cumsum(counts), counts, strict=True):
        cell, rows = reference_cell(cell_type), slice(end - count, end)
        arrays = nodes[:, : len(cell.vertices)], data.points[nodes], tags[rows], facet_tags[rows, : len(cell.facets)]
        blocks.append(Block(cell_type, data.degree, np.arange(count), *arrays))
    if data.degree > 1 and all(map(_straight, blocks)):
        blocks = [
            Block(b.cell_type, 1, b.ids, b.vertices, b.nodes[:, : b.vertices.shape[1]].copy(), b.tags, b.facet_tags)
            for b in blocks
        ]
    return blocks, tag_groups


def scatter(comm: MPI.Comm, blocks: list[Block]) -> list[Block]:
    """Cut rank 0's cells into compact parts of equal size, and send one to each rank, in an order that suits caches."""
    centres = np.vstack([block.nodes.mean(axis=1) for block in blocks])
    ranks = np.zeros(len(centres), np.int64)
    _bisect(centres, np.arange(len(centres)), range(comm.size), ranks)
    ends = np.cumsum([len(block) for block in blocks])[:-1]
    parts = [block.mapped(Exchange(comm, to).send) for block, to in zip(blocks, np.split(ranks, ends), strict=True)]
    return [part.take(_along_a_z_curve(part.nodes.mean(axis=1))) for part in parts]


def _straight(block: Block) -> bool:
    table = lagrange(block.cell_type, 1).values(lagrange(block.cell_type, block.degree).points)
    offsets = block.nodes - block.nodes[:, :1]
    bulges = np.abs(offsets - combine(table, offsets[:, : table.shape[1]])).max(axis=(1, 2))
    return bool(np.all(bulges <= 1e-10 * np.abs(offsets).max(axis=(1, 2))))


def _bisect(centres: np.ndarray, cells: np.ndarray, ranks: range, result: np.ndarray) -> None:
    if len(ranks) == 1 or not len(cells):
        result[cells] = ranks[0]
        return
    spread = centres[cells].var(axis=0)
    cells = cells[np.argsort(centres[cells, spread.argmax()], kind="stable")]
    half = len(ranks) // 2
    cut = -(-len(cells) * half // len(ranks))
    _bisect(centres, cells[:cut], ranks[:half], result)
    _bisect(centres, cells[cut:], ranks[half:], result)


def _along_a_z_curve(centres: np.ndarray, bits: int = 12) -> np.ndarray:
    if len(centres) < 2:
        return np.arange(len(centres))
    offsets = centres - centres.min(axis=0)
    grid = (offsets * ((2**bits - 1) / (offsets.max() or 1.0))).astype(np.int64)
    dim = grid.shape[1]
    keys = sum((((grid >> bit) & 1) @ 2 ** np.arange(dim)) << (dim * bit) for bit in range(bits))
    return np.argsort(keys, kind="stable")
