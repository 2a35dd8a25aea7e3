"""Between a matrix's unknowns and an auxiliary space. PETSc's general product cannot use that rows have rank one."""

import ctypes
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from ..dm.layout import Layout
from ..dm.loops import INDEX
from ..dm.sharing import Sharing
from ..native import address, load
from ..parallel import Exchange
from .rows import block_matrix, csr_arrays, foreign_block

LANES = ROWS_AT_ONCE = 4  # as in transfer.c
BLOCKS_A_NODE = 32  # a first guess


class Interpolation(NamedTuple):
    """A row for each of a rank's unknowns, which is a vector of its own times a weighted sum of the field at nodes."""

    nodes: np.ndarray  # (rows, width): global indices, or -1
    kinds: np.ndarray  # (rows, width): indices into the weights
    weights: np.ndarray  # the few that occur, the same on all ranks


class _Rows(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("rows", "components")] + [
        (name, ctypes.c_void_p) for name in ("start", "nodes", "kinds", "weights", "vectors")
    ]


class _Product(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("count", "bits")] + [
        (name, ctypes.c_void_p) for name in ("slots", "keys", "blocks")
    ]


class Transfer:
    """An auxiliary vector has the components of each of the `layout`'s nodes in turn. All is collective."""

    def __init__(self, matrix: PETSc.Mat, interpolation: Interpolation, layout: Layout, components: int) -> None:
        self._layout, self._components = layout, components
        ranges, foreign = matrix.getOwnershipRanges(), foreign_block(matrix)[1]
        self._exchange = Exchange(layout.comm, np.searchsorted(ranges, foreign, side="right") - 1)
        self._asked = self._exchange.send(foreign) - ranges[layout.comm.rank]
        nodes, kinds = (np.vstack([table, self._exchange.reply(table[self._asked])]) for table in interpolation[:2])
        present, self._vectors = nodes >= 0, np.zeros((len(nodes) + LANES, components))
        self._arrays = (
            np.cumsum(np.append(0, present.sum(axis=1)), dtype=PETSc.IntType),
            self._numbered_locally(nodes[present]),
            kinds[present],
            interpolation.weights,
            self._vectors,
        )
        self._rows = _Rows(len(interpolation.nodes), components, *map(address, self._arrays))
        ranks = layout.owner(self._nodes)
        owners = np.stack([ranks, self._nodes - layout.ranges[ranks]], axis=1)
        self._sharing = Sharing(layout.comm, layout.owned, np.arange(len(ranks)), owners)
        self._bits = (1 + BLOCKS_A_NODE * len(self._nodes)).bit_length()

    def set_vectors(self, vectors: np.ndarray) -> None:
        """(rows, components). They turn with the mesh."""
        self._vectors[: len(vectors)] = vectors
        self._vectors[len(vectors) : -LANES] = self._exchange.reply(vectors[self._asked])

    def restrict(self, fine: np.ndarray, coarse: PETSc.Vec) -> None:
        local, owned = np.zeros((len(self._nodes), LANES)), np.zeros((self._layout.owned, LANES))
        _library().restrict_to_nodes(ctypes.byref(self._rows), address(fine), address(local))
        self._sharing.collect(local, owned)
        coarse.array[:] = owned[:, : self._components].ravel()

    def add_interpolated(self, coarse: PETSc.Vec, fine: np.ndarray) -> None:
        local, owned = np.zeros((len(self._nodes), LANES)), np.zeros((self._layout.owned, LANES))
        owned[:, : self._components] = coarse.array_r.reshape(-1, self._components)
        self._sharing.spread(owned, local)
        _library().interpolate(ctypes.byref(self._rows), address(local), address(fine))

    def galerkin(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """A matrix with the first one's pattern, as the auxiliary space sees it."""
        while not (product := self._product(matrix, self._bits)):
            self._bits += 2
        keys, blocks = product
        return block_matrix(self._layout, self._nodes[keys >> 32], self._nodes[keys & 0xFFFFFFFF], blocks)

    def _numbered_locally(self, nodes: np.ndarray) -> np.ndarray:
        """This rank's own nodes come first."""
        layout, foreign = self._layout, ~self._layout.owns(nodes)
        others, places = np.unique(nodes[foreign], return_inverse=True)
        self._nodes, local = np.append(layout.start + np.arange(layout.owned), others), nodes - layout.start
        local[foreign] = layout.owned + places
        return local.astype(np.int32, copy=False)

    def _product(self, matrix: PETSc.Mat, bits: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The keys and blocks from this rank's rows, or None if a table of that many bits is too small."""
        count, room = len(self._nodes), 1 << bits - 1
        slots, keys = np.zeros(2 * room, np.int32), np.empty(room, np.int64)
        blocks = np.zeros((room, self._components, LANES))
        product = _Product(0, bits, address(slots), address(keys), address(blocks))
        work = address(np.zeros((count, ROWS_AT_ONCE, LANES))), *map(address, np.zeros((2, count), np.int32))
        for part, offset in ((matrix.getDiagonalBlock(), 0), (foreign_block(matrix)[0], self._rows.rows)):
            if part is not None:
                arguments = *map(address, csr_arrays(part)), ctypes.c_int64(offset), ctypes.byref(product), *work
                if not _library().add_galerkin(ctypes.byref(self._rows), *arguments):
                    return None
        return keys[: product.count], blocks[: product.count, :, : self._components]


@cache
def _library() -> ctypes.CDLL:
    return load(Path(__file__).with_suffix(".c"), INDEX=INDEX)
