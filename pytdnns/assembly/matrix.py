"""Sums cell matrices straight into the arrays of a PETSc Mat."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ..dm.layout import Layout
from ..dm.loops import INDEX
from ..native import address, load
from ..parallel import Exchange
from ..timing import phase

PLACES_AT_ONCE = 1 << 18


class _Pattern(ctypes.Structure):
    _fields_ = [("first", ctypes.c_int64), ("rows", ctypes.c_int64)] + [
        (name, ctypes.c_void_p) for name in ("own_start", "other_start", "own_column", "other_column")
    ]


class _Border:
    """The cells of one region that have rows on other ranks. Those ranks get a copy of their matrices."""

    def __init__(self, layout: Layout, dofs: np.ndarray, factors: np.ndarray) -> None:
        cells, columns = np.nonzero((dofs >= 0) & ~layout.owns(dofs))
        pairs = np.unique(cells * layout.comm.size + layout.owner(dofs[cells, columns]))
        self.cells = pairs // layout.comm.size
        self.exchange = Exchange(layout.comm, pairs % layout.comm.size)
        self.outbox = np.zeros((len(pairs), dofs.shape[1], dofs.shape[1]))
        self.dofs, self.factors = self.exchange.send(dofs[self.cells]), self.exchange.send(factors[self.cells])


class Assembler:
    """Owns `matrix`, with exactly the entries that the layout's cells couple. `begin` and `finish` are collective.

    Entry (i, j) of a cell matrix is multiplied by the cell's factors i and j. With `repeated`, the places of all
    entries are remembered, which costs a third of the matrix's memory and makes later assemblies faster.

    `rows` has the starts, columns and entries of the rank's own columns, and those of the others, numbered globally.
    """

    def __init__(self, layout: Layout, factors: list[np.ndarray], repeated: bool = True) -> None:
        with phase("insertion"):
            numbers = np.append(layout.global_indices, -1).astype(PETSc.IntType)
            self._dofs = [numbers[indices] for indices in layout.indices]
            self._factors = [np.ascontiguousarray(some, float) for some in factors]
            self._borders = [_Border(layout, *pair) for pair in zip(self._dofs, self._factors, strict=True)]
            self._dofs += [border.dofs for border in self._borders]
            self._factors += [border.factors for border in self._borders]
            self._allocate(layout)
            self._places = [self._find_places(dofs) for dofs in self._dofs] if repeated else None

    def begin(self) -> None:
        self._entries[:] = 0

    def add(self, region: int, first: int, matrices: np.ndarray) -> None:
        """Add the matrices of a region's cells from `first` on. Each cell is added once."""
        with phase("insertion"):
            border = self._borders[region]
            rows = slice(*np.searchsorted(border.cells, [first, first + len(matrices)]))
            border.outbox[rows] = matrices[border.cells[rows] - first]
            self._insert(region, first, matrices)

    def finish(self) -> None:
        with phase("insertion"):
            for index, border in enumerate(self._borders, len(self._borders)):
                self._insert(index, 0, border.exchange.send(border.outbox))
            self.matrix.assemble()

    def _allocate(self, layout: Layout) -> None:
        starts = np.zeros((2, layout.owned + 1), PETSc.IntType)
        self._pattern = _Pattern(layout.start, layout.owned, starts[0].ctypes.data, starts[1].ctypes.data)
        sizes = np.concatenate([[0], *(np.full(len(dofs), dofs.shape[1]) for dofs in self._dofs)])
        listed = np.concatenate([dofs.ravel() for dofs in self._dofs])
        cells = ctypes.c_int64(len(sizes) - 1), address(np.cumsum(sizes)), address(listed)
        enough = _library().find_pattern(ctypes.byref(self._pattern), *cells)
        own, other = map(int, starts[:, -1])
        if not enough or np.diff(starts).sum() >= np.iinfo(PETSc.IntType).max or starts.min() < 0:
            raise MemoryError("one rank's part of the matrix is too large. Use more ranks.")
        columns, self._entries = np.empty(own + other, PETSc.IntType), np.zeros(own + other + 1)
        self._pattern.own_column, self._pattern.other_column = columns.ctypes.data, columns[own:].ctypes.data
        if not _library().find_pattern(ctypes.byref(self._pattern), *cells):
            raise MemoryError("no memory is left for the matrix. Use more nodes.")
        own_part = starts[0], columns[:own], self._entries[:own]
        self.rows = own_part, (starts[1], columns[own:], self._entries[own:-1])
        other_part = starts[1], columns[own:].copy(), self._entries[own:-1]  # PETSc renumbers these columns
        parts = own_part if layout.comm.size == 1 else (own_part, other_part)
        self.matrix = PETSc.Mat().createAIJWithArrays(((layout.owned, layout.size),) * 2, parts, comm=layout.comm)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def _find_places(self, dofs: np.ndarray) -> np.ndarray:
        count, size = dofs.shape
        places = np.empty((count, size, size), PETSc.IntType)
        _library().find_places(ctypes.byref(self._pattern), ctypes.c_int64(count), size, address(dofs), address(places))
        return places

    def _insert(self, index: int, first: int, matrices: np.ndarray) -> None:
        size = matrices.shape[1]
        chunk = 1 + (len(matrices) if self._places else PLACES_AT_ONCE // (1 + size * size))
        for start in range(0, len(matrices), chunk):
            some = np.ascontiguousarray(matrices[start : start + chunk])
            cells = slice(first + start, first + start + len(some))
            places = self._places[index][cells] if self._places else self._find_places(self._dofs[index][cells])
            arrays = map(address, (places, self._factors[index][cells], some))
            _library().add_matrices(address(self._entries), ctypes.c_int64(len(some)), size, *arrays)


@cache
def _library() -> ctypes.CDLL:
    return load(Path(__file__).with_name("sparse.c"), INDEX=INDEX)
