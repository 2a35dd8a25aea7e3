"""Find the vertices, edges and faces that cells share, on one rank and between ranks."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..elements.cells import Entity
from ..meshfiles.rows import distinct_sets
from ..parallel import Exchange
from .block import Block


class Entities:
    """The distinct entities of some kind among a rank's cells, numbered in the order in which the cells meet them."""

    def __init__(self, blocks: list[Block], wanted: Callable[[Entity], bool]) -> None:
        self.columns = [[n for n, entity in enumerate(block.cell.entities) if wanted(entity)] for block in blocks]
        width = max(len(e.vertices) for block in blocks for e in block.cell.entities if wanted(e))
        tables = []
        for block, columns in zip(blocks, self.columns, strict=True):
            table = np.full((len(block), len(columns), width), -1, np.int64)
            for place, column in enumerate(columns):
                corners = block.cell.entities[column].vertices
                table[:, place, : len(corners)] = block.vertices[:, corners]
            tables.append(table)
        rows = np.vstack([table.reshape(-1, width) for table in tables])
        kept, inverse = distinct_sets(rows)
        self.vertices = rows[kept]  # padded with -1
        pieces = np.split(inverse, np.cumsum([table.size // width for table in tables])[:-1])
        self.of_cells = [piece.reshape(table.shape[:2]) for piece, table in zip(pieces, tables, strict=True)]

    def __len__(self) -> int:
        return len(self.vertices)

    def owners(
        self, comm: MPI.Comm, vertex_count: int, names: np.ndarray, candidates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Collective: rows of the lowest rank that has each entity and its entry of `names`; and which are shared.

        Only those that the mask `candidates` marks can be on other ranks too.
        """
        owners, shared = np.stack([np.full_like(names, comm.rank), names], axis=1), np.zeros(len(self), bool)
        vertices = self.vertices[candidates]
        exchange = _meeting(comm, vertex_count, vertices)
        first, inverse = distinct_sets(exchange.send(vertices))
        claims = np.stack([exchange.sources, exchange.send(names[candidates])], axis=1)
        owners[candidates] = exchange.reply(claims[first[inverse]])
        shared[candidates] = exchange.reply(np.bincount(inverse)[inverse] > 1)
        return owners, shared


def _meeting(comm: MPI.Comm, vertex_count: int, entities: np.ndarray) -> Exchange:
    """All ranks that have an entity write to the same rank, which its highest vertex decides."""
    return Exchange(comm, entities.max(axis=1) * comm.size // vertex_count)
