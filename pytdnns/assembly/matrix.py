"""Sums cell matrices straight into the arrays of a PETSc Mat."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..dm.layout import Layout
from ..dm.loops import INDEX
from ..errors import InputError
from ..native import address, load
from ..parallel import Exchange, total
from ..timing import phase

MOST_ENTRIES = int(np.iinfo(PETSc.IntType).max)  # of one rank


class _Pattern(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("rows", "own_blocks", "blocks")] + [
        (name, ctypes.c_void_p)
        for name in ("block_of", "block_start", "own_start", "other_start", "own_column", "other_column")
    ]


class _Border:
    """The cells of one region that have rows on other ranks. Those ranks get a copy of their matrices.

    A floating electrode's row has entries from all cells along the electrode. Its owner gets only each rank's sums.
    """

    def __init__(self, layout: Layout, dofs: np.ndarray, factors: np.ndarray) -> None:
        cells, rows = np.nonzero((dofs >= 0) & ~layout.owns(dofs))
        tied, pairs = (
            np.isin(dofs[cells, rows], layout.tied),
            cells * layout.comm.size + layout.owner(dofs[cells, rows]),
        )
        whole = np.unique(pairs[~tied])
        self._cells, self._exchange = whole // layout.comm.size, Exchange(layout.comm, whole % layout.comm.size)
        self._outbox = np.zeros((len(whole), dofs.shape[1], dofs.shape[1]))
        self.dofs, self.factors = ([self._exchange.send(table[self._cells])] for table in (dofs, factors))

        summed = tied & ~np.isin(pairs, whole)
        self._tied_cells, self._tied_rows = cells, rows = cells[summed], rows[summed]
        self._scales = factors[cells, rows][:, None] * factors[cells] * (dofs[cells] >= 0)
        self._tied_values, self._tied_exchange = np.zeros(self._scales.shape), None
        if len(layout.tied):
            unknowns = dofs[cells, rows][:, None].astype(np.int64)
            keys = unknowns * layout.size + np.where(dofs[cells] < 0, unknowns, dofs[cells])
            keys, self._places = np.unique(keys.ravel(), return_inverse=True)
            self._tied_exchange = Exchange(layout.comm, layout.owner(keys // layout.size))
            # Each sum arrives as a cell with two dofs.
            self.dofs.append(
                self._tied_exchange.send(np.stack(np.divmod(keys, layout.size), axis=1).astype(dofs.dtype))
            )
            self.factors.append(np.ones(self.dofs[-1].shape))

    def keep(self, first: int, matrices: np.ndarray) -> None:
        some = slice(*np.searchsorted(self._cells, [first, first + len(matrices)]))
        self._outbox[some] = matrices[self._cells[some] - first]
        if len(self._tied_cells):
            some = slice(*np.searchsorted(self._tied_cells, [first, first + len(matrices)]))
            self._tied_values[some] = matrices[self._tied_cells[some] - first, self._tied_rows[some]]

    def exchanged(self) -> list[np.ndarray]:
        """Collective: the matrices that go with `dofs`."""
        arrived = [self._exchange.send(self._outbox)]
        if self._tied_exchange:
            sums = np.bincount(self._places, (self._scales * self._tied_values).ravel()).astype(float)
            arrived.append(self._tied_exchange.send(sums)[:, None, None] * np.array([[0.0, 1.0], [0.0, 0.0]]))
        return arrived


class Assembler:
    """Owns `matrix`, with exactly the entries that the layout's cells couple. `begin` and `finish` are collective.

    Entry (i, j) of a cell matrix is multiplied by the cell's factors i and j. With `repeated`, the places of the
    entries are remembered, which adds a few per cent to the matrix's memory and makes later assemblies faster.

    `rows` has the starts, columns and entries of the rank's own columns, and those of the others, numbered globally.
    """

    def __init__(self, layout: Layout, factors: list[np.ndarray], repeated: bool = True) -> None:
        with phase("insertion"):
            numbers = np.append(layout.global_indices, -1).astype(PETSc.IntType)
            self._dofs = [numbers[indices] for indices in layout.indices]
            self._factors = [np.ascontiguousarray(some, float) for some in factors]
            pairs = zip(self._dofs, self._factors, strict=True)
            self._borders = [_Border(layout, *pair) for pair in pairs] if layout.comm.size > 1 else []
            for border in self._borders:
                self._dofs, self._factors = self._dofs + border.dofs, self._factors + border.factors
            self._allocate(layout, self._number_locally(layout))
            self._offsets = [
                np.empty((len(dofs), stride), np.int32) if repeated else None
                for dofs, stride in zip(self._dofs, self._strides, strict=True)
            ]
            self._assembled = False

    def begin(self) -> None:
        self._entries[:] = 0

    def add(self, region: int, first: int, matrices: np.ndarray) -> None:
        """Add the matrices of a region's cells from `first` on. Each cell is added once."""
        with phase("insertion"):
            if self._borders:
                self._borders[region].keep(first, matrices)
            self._insert(region, first, matrices)

    def finish(self) -> None:
        with phase("insertion"):
            arrived = [matrices for border in self._borders for matrices in border.exchanged()]
            for index, matrices in enumerate(arrived, len(self._borders)):
                self._insert(index, 0, matrices)
            self.matrix.assemble()
            self._assembled = True

    def _number_locally(self, layout: Layout) -> np.ndarray:
        """As sparse.c needs the dofs. Returns the global indices of the other ranks' unknowns."""
        foreign = [(dofs >= 0) & ~layout.owns(dofs) for dofs in self._dofs]
        ghosts = np.unique(np.concatenate([dofs[mask] for dofs, mask in zip(self._dofs, foreign, strict=True)]))
        for index, (dofs, mask) in enumerate(zip(self._dofs, foreign, strict=True)):
            self._dofs[index] = np.maximum(dofs - layout.start, -1).astype(np.int32, order="C")
            self._dofs[index][mask] = layout.owned + np.searchsorted(ghosts, dofs[mask])
        return ghosts

    def _find_blocks(self, rows: int, unknowns: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns where each cell's list of blocks starts, and those lists."""
        present, begins = np.zeros((2, unknowns + 3), np.uint8)
        begins[[0, rows, unknowns]] = 1
        for dofs in self._dofs:
            _library().mark_blocks(*_cells(dofs), address(present[1:]), address(begins))
        starts = np.flatnonzero(begins).astype(np.int32)
        self._blocks = np.cumsum(begins[:unknowns], dtype=np.int32) - 1, starts
        self._pattern = _Pattern(rows, int(np.searchsorted(starts, rows)), len(starts) - 1, *map(address, self._blocks))
        lists, counts = [], [np.zeros(len(dofs), np.int32) for dofs in self._dofs]
        for dofs, count in zip(self._dofs, counts, strict=True):
            listed = np.empty(dofs.size + 1, np.int32)
            _library().list_blocks(ctypes.byref(self._pattern), *_cells(dofs), address(listed), address(count))
            lists.append(listed[: count.sum()])
        self._strides = [int(count.max(initial=0)) ** 2 for count in counts]
        return np.cumsum(np.concatenate([[0], *counts])), np.concatenate(lists)

    def _allocate(self, layout: Layout, ghosts: np.ndarray) -> None:
        list_starts, lists = self._find_blocks(layout.owned, layout.owned + len(ghosts))
        pattern, cells = self._pattern, (ctypes.c_int64(len(list_starts) - 1), address(list_starts), address(lists))
        lengths, block_sizes = (
            np.zeros((pattern.own_blocks, 2), np.int64),
            np.diff(self._blocks[1])[: pattern.own_blocks],
        )
        _succeed(_library().find_pattern(ctypes.byref(pattern), *cells, address(lengths)))
        own, other = map(int, block_sizes @ lengths)
        _check_entries(layout.comm, own + other)

        starts = np.zeros((2, layout.owned + 1), PETSc.IntType)
        starts[:, 1:] = np.cumsum(np.repeat(lengths, block_sizes, axis=0), axis=0).T
        # NumPy asks for huge pages for an empty array, but not for one of zeros. They speed up scattered reads.
        self._columns, self._entries = np.empty(own + other, PETSc.IntType), np.empty(own + other)
        self.begin()
        pattern.own_start, pattern.other_start = map(address, starts)
        pattern.own_column, pattern.other_column = address(self._columns), address(self._columns[own:])
        _succeed(_library().find_pattern(ctypes.byref(pattern), *cells, None))

        own_part, other_columns = (
            (starts[0], self._columns[:own], self._entries[:own]),
            self._columns[own:] - layout.owned,
        )
        self.rows = own_part, (starts[1], ghosts[other_columns], self._entries[own:])
        other_part = starts[1], ghosts[other_columns], self._entries[own:]  # PETSc renumbers these columns
        parts = own_part if layout.comm.size == 1 else (own_part, other_part)
        self.matrix = PETSc.Mat().createAIJWithArrays(((layout.owned, layout.size),) * 2, parts, comm=layout.comm)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        places = np.empty(layout.owned, PETSc.IntType)
        _library().find_diagonal(ctypes.byref(pattern), address(places))
        self.matrix.setAttr("diagonal", (self._entries, places))

    def _insert(self, index: int, first: int, matrices: np.ndarray) -> None:
        cells, offsets = slice(first, first + len(matrices)), self._offsets[index]
        _library().add_matrices(
            ctypes.byref(self._pattern),
            address(self._entries),
            *_cells(self._dofs[index][cells]),
            address(self._factors[index][cells]),
            address(np.ascontiguousarray(matrices)),
            None if offsets is None else address(offsets[cells]),
            ctypes.c_int64(self._strides[index]),
            int(self._assembled and offsets is not None),
        )


def diagonal_of(matrix: PETSc.Mat) -> np.ndarray:
    """This rank's diagonal entries. An `Assembler` knows their places, for which PETSc would search each row."""
    if known := matrix.getAttr("diagonal"):
        return known[0][known[1]]
    return matrix.getDiagonal().array


def _cells(dofs: np.ndarray) -> tuple[ctypes.c_int64, int, ctypes.c_void_p]:
    return ctypes.c_int64(len(dofs)), dofs.shape[1], address(dofs)


def _check_entries(comm: MPI.Comm, count: int) -> None:
    if (most := int(total(comm, count, MPI.MAX))) > MOST_ENTRIES:
        raise InputError(
            f"one rank would hold {most:,} entries of the matrix, but PETSc's indices end at {MOST_ENTRIES:,}. "
            f"Run on at least {int(1.1 * comm.size * most / MOST_ENTRIES) + 1} ranks, or use a PETSc that was "
            "configured --with-64-bit-indices."
        )


def _succeed(status: int) -> None:
    if not status:
        raise MemoryError("no memory is left for the matrix. Use more nodes.")


@cache
def _library() -> ctypes.CDLL:
    return load(Path(__file__).with_name("sparse.c"), INDEX=INDEX)
