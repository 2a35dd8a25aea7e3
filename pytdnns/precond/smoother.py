"""Multiplicative vertex patches on any number of ranks."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..dm.layout import Layout
from .patches import Patches
from .stars import INNER, NEAR_BORDER, vertex_stars


class Smoother:
    """A sweep is what one rank would do in some order of the patches, so it is as good on many. All is collective.

    Patches near other ranks work on a copy of their rows. Shared ones exchange their corrections after each stage.
    """

    def __init__(self, layout: Layout) -> None:
        stars, self._comm = vertex_stars(layout), layout.comm
        inner = stars.stages == INNER
        own, self._border_unknowns = np.split(stars.unknowns, [stars.sizes[inner].sum()])
        self.inner = Patches(stars.sizes[inner], own - layout.start)
        self._border_sizes = stars.sizes[~inner]
        self._border: _Border | None = None
        last = self._comm.allreduce(int(stars.stages.max(initial=INNER)), MPI.MAX)
        bounds = np.searchsorted(stars.stages[~inner], np.arange(NEAR_BORDER, last + 2)).tolist()
        self._stages = list(zip(bounds, bounds[1:], strict=False))
        self._count, self._unknowns = self._comm.allreduce(len(stars.sizes)), self._comm.allreduce(len(stars.unknowns))

    def __str__(self) -> str:
        mean = self._unknowns / max(1, self._count)
        return f"{self._count} vertex patches of {mean:.0f} unknowns on average, in {1 + len(self._stages)} stages"

    def factorise(self, matrix: PETSc.Mat) -> None:
        """The matrix must keep its values until the next call, and its pattern for ever."""
        self.inner.factorise(matrix.getDiagonalBlock() if self._comm.size > 1 else matrix)
        if self._stages:
            self._border = self._border or _Border(matrix, self._border_sizes, self._border_unknowns)
            self._border.factorise(matrix)

    def sweep(self, load: PETSc.Vec, solution: PETSc.Vec, backwards: bool = False) -> None:
        """A sweep backwards is the transpose of one forwards."""
        if not (border := self._border):
            self._sweep_inner(load, solution, backwards)
            return
        # Only shared patches change what another rank reads, so no rank waits between its inner and its near ones.
        near, *shared = self._stages
        border.set_load(load)
        if backwards:
            for stage in reversed(shared):
                border.sweep_shared(solution, backwards, stage)
            border.fetch(solution)
            border.sweep_own(solution, backwards, near)
            self._sweep_inner(load, solution, backwards)
        else:
            border.fetch(solution)
            self._sweep_inner(load, solution, backwards)
            border.sweep_own(solution, backwards, near)
            for stage in shared:
                border.sweep_shared(solution, backwards, stage)

    def _sweep_inner(self, load: PETSc.Vec, solution: PETSc.Vec, backwards: bool) -> None:
        self.inner.sweep(load.array_r, solution.array, backwards, 0, self.inner.count)


class _Border:
    def __init__(self, matrix: PETSc.Mat, sizes: np.ndarray, unknowns: np.ndarray) -> None:
        self._rows = PETSc.IS().createGeneral(np.unique(unknowns).astype(PETSc.IntType), PETSc.COMM_SELF)
        matrix.increaseOverlap(self._rows, 1)
        self._rows.sort()
        rows, (start, end) = self._rows.getIndices(), matrix.getOwnershipRange()
        self._patches = Patches(sizes, np.searchsorted(rows, unknowns))
        self._own = slice(*np.searchsorted(rows, [start, end]))
        self._own_rows = rows[self._own] - start
        self._load, self._solution, self._before = (PETSc.Vec().createSeq(len(rows)) for _ in range(3))
        self._scatter = PETSc.Scatter().create(matrix.createVecRight(), self._rows, self._load, None)

    def factorise(self, matrix: PETSc.Mat) -> None:
        self._patches.factorise(matrix.createSubMatrices(self._rows)[0])

    def set_load(self, load: PETSc.Vec) -> None:
        self._scatter.scatter(load, self._load)

    def fetch(self, solution: PETSc.Vec) -> None:
        self._scatter.scatter(solution, self._solution)

    def sweep_own(self, solution: PETSc.Vec, backwards: bool, stage: tuple[int, int]) -> None:
        """Patches of this rank's unknowns, with those of other ranks as they were fetched. It does not communicate."""
        self._solution.array[self._own] = solution.array_r[self._own_rows]
        self._patches.sweep(self._load.array_r, self._solution.array, backwards, *stage)
        solution.array[self._own_rows] = self._solution.array_r[self._own]

    def sweep_shared(self, solution: PETSc.Vec, backwards: bool, stage: tuple[int, int]) -> None:
        self.fetch(solution)
        self._solution.copy(self._before)
        self._patches.sweep(self._load.array_r, self._solution.array, backwards, *stage)
        self._solution.axpy(-1.0, self._before)
        self._scatter.scatter(self._solution, solution, addv=True, mode=True)
