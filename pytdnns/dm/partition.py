"""Spread the cells over the ranks, so that each has the same work. A PetscPartitioner cuts the DMPlex."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..parallel import Exchange, count_all, total
from ..petsc_versions import set_local_section
from . import loops
from .block import Block
from .curve import cut_curve, places_on_curve
from .plex import Topology, build_plex
from .sharing import Sharing

# The work of a cell, in proportion to the entries of its condensed matrix.
WORK = {"triangle": 4, "quadrilateral": 7, "tetrahedron": 4, "prism": 11, "hexahedron": 16}
MOST_IMBALANCE = 1.1  # the greatest work of a rank over the mean
FEWEST_FOR_A_GRAPH = 4  # cells for each rank; graph partitioners leave ranks empty, or fail, on fewer
MOST_ON_ONE_RANK = 50_000  # cells; a larger DMPlex is built in parallel

Move = Callable[[np.ndarray], np.ndarray]  # collective: from a row for each old cell of a block to one for each new


def distribute(comm: MPI.Comm, blocks: list[Block], vertex_count: int) -> tuple[Topology, list[list[Move]]]:
    """Collective: the cells on their new ranks, and for each block the moves that took them there."""
    moves: list[list[Move]] = [[] for _ in blocks]

    def moved(step: list[Move], blocks: list[Block]) -> list[Block]:
        for earlier, move in zip(moves, step, strict=True):
            earlier.append(move)
        return [block.mapped(move) for block, move in zip(blocks, step, strict=True)]

    chosen, has_graph_partitioner = _partitioner_settings(comm)
    enough = count_all(comm, sum(map(len, blocks))) >= FEWEST_FOR_A_GRAPH * comm.size
    if comm.size > 1 and (chosen or (has_graph_partitioner and enough)):
        plex, step, cells, numbers = _cut(comm, build_plex(comm, blocks, vertex_count))
        blocks = moved(step, blocks)
        if chosen or imbalance(comm, blocks) <= MOST_IMBALANCE:
            return Topology(plex, blocks, cells, numbers), moves
        plex.destroy()
    return build_plex(comm, moved(_along_curve(comm, blocks, spread=True), blocks), vertex_count), moves


def presorted(comm: MPI.Comm, blocks: list[Block]) -> list[Block]:
    """Collective: the cells in an order that suits caches. Unless they are few, each rank gets a compact share."""
    spread = count_all(comm, sum(map(len, blocks))) > MOST_ON_ONE_RANK
    return [block.mapped(move) for block, move in zip(blocks, _along_curve(comm, blocks, spread), strict=True)]


def imbalance(comm: MPI.Comm, blocks: list[Block]) -> float:
    """Collective: the greatest work of a rank over the mean."""
    work = sum(WORK[block.cell_type] * len(block) for block in blocks)
    return float(total(comm, work, MPI.MAX) * comm.size / total(comm, work))


def _partitioner_settings(comm: MPI.Comm) -> tuple[bool, bool]:
    """Whether the user has chosen a partitioner, and whether PETSc's default is one that cuts a graph."""
    partitioner = PETSc.Partitioner().create(comm)
    partitioner.setFromOptions()
    kind = partitioner.getType()
    partitioner.destroy()
    return PETSc.Options().hasName("petscpartitioner_type"), kind != "simple"


def _cut(comm: MPI.Comm, old: Topology) -> tuple[PETSc.DMPlex, list[Move], list[np.ndarray], np.ndarray]:
    """DMPlexDistribute. Returns the plex, each block's move and cells, and the vertex numbers."""
    plex, counts = old.plex, [len(block) for block in old.blocks]
    # A partitioner weighs each cell by its dofs in the plex's section.
    section = PETSc.Section().create(comm)
    section.setChart(*plex.getChart())
    loops.set_each("PetscSectionSetDof", section, np.repeat([WORK[block.cell_type] for block in old.blocks], counts))
    section.setUp()
    set_local_section(plex, section)
    loops.make_scotch_repeatable()
    plex.getPartitioner().setFromOptions()
    migration = plex.distribute(overlap=0)
    section.destroy()

    sent = np.full((len(old.numbers), 2), -1.0)  # each point's block, and its row there or else its vertex number
    sent[:, 1] = old.numbers
    for index, cells in enumerate(old.cells):
        sent[cells, 0], sent[cells, 1] = index, np.arange(len(cells))
    received = np.empty((plex.getChart()[1], 2))
    Sharing.along(migration).spread(sent, received)
    block_of, rows = received.astype(np.int64).T
    _, leaves, roots = migration.getGraph()
    ranks = np.empty(len(rows), np.int64)
    ranks[leaves] = np.reshape(roots, (-1, 2))[:, 0]
    migration.destroy()
    new_cells = [np.flatnonzero(block_of == index) for index in range(len(counts))]
    return plex, [_fetch(comm, ranks[c], rows[c]) for c in new_cells], new_cells, np.where(block_of < 0, rows, -1)


def _fetch(comm: MPI.Comm, ranks: np.ndarray, rows: np.ndarray) -> Move:
    exchange = Exchange(comm, ranks)
    wanted = exchange.send(rows)
    return lambda array: exchange.reply(array[wanted])


def _along_curve(comm: MPI.Comm, blocks: list[Block], spread: bool) -> list[Move]:
    """Sort each rank's cells along a space-filling curve. With `spread`, the ranks first share it out evenly."""
    counts = [len(block) for block in blocks]
    places = places_on_curve(comm, np.vstack([block.nodes.mean(axis=1) for block in blocks]))
    work = np.repeat([WORK[block.cell_type] for block in blocks], counts)
    ranks = cut_curve(comm, places, work) if spread else np.full(len(places), comm.rank)
    ends = np.cumsum(counts)[:-1]
    return [_sorted_on(comm, *pair) for pair in zip(np.split(ranks, ends), np.split(places, ends), strict=True)]


def _sorted_on(comm: MPI.Comm, ranks: np.ndarray, places: np.ndarray) -> Move:
    exchange = Exchange(comm, ranks)
    order = np.argsort(exchange.send(places), kind="stable")
    return lambda array: exchange.send(array)[order]
