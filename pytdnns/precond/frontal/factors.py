"""A multifrontal LDLᵀ for systems whose fronts are small, as a PETSc preconditioner."""

import ctypes
from functools import cached_property
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ...assembly.matrix import Assembler
from ...dm.layout import Layout
from ...dm.loops import INDEX
from ...native import address, aligned, load
from ...parallel import total
from .tree import Tree

WORK_PER_ROW = 16  # numbers that factors.c needs for each row of the largest front, padded


class _Arrays(ctypes.Structure):
    _fields_ = [
        ("owned", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("front", "unknown")),
        *((name, ctypes.c_void_p * 2) for name in ("start", "column", "entry")),
        *((name, ctypes.c_void_p) for name in ("panels", "updates", "diagonal", "work", "row")),
    ]


class Frontal:
    """Each rank eliminates the unknowns that only its cells have. All then factorise the sum of what is left on the
    `shared` ones, which must therefore be few. All methods are collective.

    Here the unknowns are numbered as the rank's rows, followed by the shared ones of other ranks.
    """

    def __init__(self, layout: Layout, assembler: Assembler, shared: np.ndarray) -> None:
        self._layout, self._assembler, self._ghosts = layout, assembler, shared[~layout.owns(shared)]
        self._count, self._shared = layout.owned + len(self._ghosts), self._numbers(shared)
        numbers = np.append(self._numbers(layout.global_indices), -1)
        self.tree = Tree([numbers[indices] for indices in layout.indices], self._count, self._shared)
        self._library, self._root = load(Path(__file__).with_name("factors.c"), INDEX=INDEX), len(self.tree.fronts) - 1

    def setUp(self, pc: PETSc.PC) -> None:  # noqa: N802 - PETSc's name
        arrays = ctypes.byref(self._arrays)
        root = self._panels[self.tree.fronts["panel"][-1] :]
        self._library.factorise(arrays, self._root)
        self._library.assemble(arrays, self._root)
        root[:] = total(self._layout.comm, root)
        self._library.eliminate(arrays, self._root)

    def apply(self, pc: PETSc.PC, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        arrays, values = ctypes.byref(self._arrays), np.append(load.array_r, np.zeros(len(self._ghosts)))
        self._library.forward(arrays, 0, self._root, address(values))
        values[self._shared] = total(self._layout.comm, values[self._shared])
        self._library.forward(arrays, self._root, self._root + 1, address(values))
        self._library.backward(arrays, self._root + 1, address(values))
        solution.array[:] = values[: self._layout.owned]

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        comm, fronts = self._layout.comm, self.tree.fronts
        entries, operations = total(comm, [self.tree.panels, self.tree.operations().sum()])
        largest = max(comm.allgather(fronts["size"].max()))
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"multifrontal LDL^T: {entries:.3g} entries, {operations:.3g} operations\n")
            viewer.printfASCII(f"the largest front has {largest} unknowns, and the ranks share {len(self._shared)}\n")

    def negative_pivots(self) -> int:
        root = self.tree.fronts[-1]
        shared = np.count_nonzero(self._diagonal[root["unknowns"] :][: root["size"]] < 0)
        comm = self._layout.comm
        return int(comm.allreduce(np.count_nonzero(self._diagonal < 0) - (shared if comm.rank else 0)))

    def _numbers(self, global_indices: np.ndarray) -> np.ndarray:
        """Those inside other ranks get the number after the last."""
        layout, places = self._layout, np.searchsorted(self._ghosts, global_indices)
        places[np.append(self._ghosts, -1)[places] != global_indices] = len(self._ghosts)
        return np.where(layout.owns(global_indices), global_indices - layout.start, layout.owned + places)

    @cached_property
    def _arrays(self) -> _Arrays:
        tree, (own, (starts, columns, entries)) = self.tree, self._assembler.rows
        other = starts, self._numbers(columns).astype(columns.dtype), entries
        self._panels, self._diagonal = aligned(tree.panels), np.zeros(len(tree.unknowns))
        work = aligned(WORK_PER_ROW * (tree.fronts["size"].max() + WORK_PER_ROW))
        buffers = self._panels, aligned(tree.updates), self._diagonal, work, np.full(self._count + 1, -1, np.intc)
        self._alive = other, buffers
        matrix = ((mine.ctypes.data, theirs.ctypes.data) for mine, theirs in zip(own, other, strict=True))
        lists = map(address, (tree.fronts, tree.unknowns))
        return _Arrays(self._layout.owned, *lists, *matrix, *map(address, buffers))
