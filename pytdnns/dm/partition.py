"""Deal the cells of a mesh out to the ranks."""

import numpy as np
from mpi4py import MPI

from ..parallel import Exchange
from .block import Block


def scatter(comm: MPI.Comm, blocks: list[Block]) -> list[Block]:
    """Cut rank 0's cells into compact parts of equal size, and send one to each rank, in an order that suits caches."""
    centres = np.vstack([block.nodes.mean(axis=1) for block in blocks])
    ranks = np.zeros(len(centres), np.int64)
    _bisect(centres, np.arange(len(centres)), range(comm.size), ranks)
    ends = np.cumsum([len(block) for block in blocks])[:-1]
    parts = [block.mapped(Exchange(comm, to).send) for block, to in zip(blocks, np.split(ranks, ends), strict=True)]
    return [part.take(_along_a_z_curve(part.nodes.mean(axis=1))) for part in parts]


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
