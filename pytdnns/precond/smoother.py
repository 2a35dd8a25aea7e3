"""Multiplicative vertex patches on any number of ranks."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..dm.layout import Layout
from .border import ForeignColumns, SharedPatches
from .patches import Patches
from .stars import FIRST_COLOUR, INNER, vertex_stars


class Smoother:
    """A sweep is what one rank would do in some order of the patches, so it is as good on many. All is collective.

    Inner patches change nothing that those of another rank read, so all ranks sweep them at once. The shared ones
    follow, and exchange their corrections after each stage.
    """

    def __init__(self, layout: Layout) -> None:
        stars, self._comm = vertex_stars(layout), layout.comm
        inner = stars.stages == INNER
        own, self._shared_unknowns = np.split(stars.unknowns, [stars.sizes[inner].sum()])
        self.inner = Patches(stars.sizes[inner], own - layout.start)
        self._shared_sizes = stars.sizes[~inner]
        self._shared: SharedPatches | None = None
        self._foreign: ForeignColumns | None = None
        last = self._comm.allreduce(int(stars.stages.max(initial=INNER)), MPI.MAX)
        bounds = np.searchsorted(stars.stages[~inner], np.arange(FIRST_COLOUR, last + 2)).tolist()
        self._stages = list(zip(bounds, bounds[1:], strict=False))
        self._count, self._unknowns = self._comm.allreduce(len(stars.sizes)), self._comm.allreduce(len(stars.unknowns))

    def __str__(self) -> str:
        mean = self._unknowns / max(1, self._count)
        return f"{self._count} vertex patches of {mean:.0f} unknowns on average, in {1 + len(self._stages)} stages"

    def factorise(self, matrix: PETSc.Mat) -> None:
        """The matrix must keep its values until the next call, and its pattern for ever."""
        if self._comm.size > 1:
            self._foreign = ForeignColumns(matrix)
        if self._stages:
            self._shared = self._shared or SharedPatches(matrix, self._shared_sizes, self._shared_unknowns)
            self._shared.factorise(matrix)
        self.inner.factorise(matrix.getDiagonalBlock() if self._comm.size > 1 else matrix)

    def sweep(self, load: PETSc.Vec, solution: PETSc.Vec, backwards: bool = False, definite: bool = False) -> None:
        """A sweep backwards is the transpose of one forwards. With `definite`, the two make a positive operator."""
        if self._shared and backwards:
            self._shared.sweep(load, solution, backwards, self._stages[::-1], definite)
        own_load = self._foreign.subtracted(load, solution) if self._foreign else load.array_r
        self.inner.sweep(own_load, solution.array, backwards, 0, self.inner.count, definite)
        if self._shared and not backwards:
            self._shared.sweep(load, solution, backwards, self._stages, definite)
