"""Multiplicative vertex patches on any number of ranks."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..parallel import total
from .border import ForeignColumns, SharedPatches
from .patches import Patches
from .rows import csr_arrays
from .stars import FIRST_COLOUR, INNER, Stars


class Smoother:
    """A sweep is what one rank would do in some order of the patches, so it is as good on many. All is collective.

    Inner patches change nothing that those of another rank read, so all ranks sweep them at once. The shared ones
    follow, and exchange their corrections after each stage. Unknowns that are in no patch keep their values.
    """

    def __init__(self, matrix: PETSc.Mat, stars: Stars, may_round: bool = False) -> None:
        """With `may_round`, the inner patches read a copy in single precision while all are well conditioned.

        That adds a third to the matrix's memory, and saves a quarter of a sweep's time.
        """
        self._comm, inner = matrix.comm.tompi4py(), stars.stages == INNER
        own, shared = np.split(stars.unknowns, [stars.sizes[inner].sum()])
        self._matrix, (first, end) = matrix, matrix.getOwnershipRange()
        self.inner = Patches(csr_arrays(matrix.getDiagonalBlock()), end - first, stars.sizes[inner], own - first)
        last = int(total(self._comm, stars.stages.max(initial=INNER), MPI.MAX))
        bounds = np.searchsorted(stars.stages[~inner], np.arange(FIRST_COLOUR, last + 2)).tolist()
        self._stages = list(zip(bounds, bounds[1:], strict=False))
        self._shared = SharedPatches(matrix, stars.sizes[~inner], shared) if self._stages else None
        self._foreign = ForeignColumns(matrix) if self._comm.size > 1 else None
        self._may_round = may_round
        self._rounded: np.ndarray | None = None
        self.read(matrix)
        self._count, self._unknowns = total(self._comm, [len(stars.sizes), len(stars.unknowns)])

    def __str__(self) -> str:
        mean, stages = self._unknowns / max(1, self._count), 1 + len(self._stages)
        return f"{self._count:.0f} vertex patches of {mean:.0f} unknowns on average, in {stages} stages"

    def read(self, matrix: PETSc.Mat) -> None:
        """Take the residuals from this matrix, which has the first one's pattern. Call it when its values change."""
        self._matrix = matrix
        self._read_inner()
        if self._foreign:
            self._foreign.read(matrix)
        if self._shared:
            self._shared.read(matrix)

    def factorise(self) -> None:
        """Until the next call, the patches are solved with the entries that the matrix has now."""
        self.inner.read(own := csr_arrays(self._matrix.getDiagonalBlock()))
        self.inner.factorise()
        if not (self._may_round and self.inner.well_conditioned()):
            self._rounded = None
        elif self._rounded is None:
            self._rounded = np.empty(len(own.entries), np.float32)
        self._read_inner()
        if self._shared:
            self._shared.patches.factorise()

    def sweep(self, load: PETSc.Vec, solution: PETSc.Vec, backwards: bool = False, definite: bool = False) -> None:
        """A sweep backwards is the transpose of one forwards. With `definite`, the two make a positive operator."""
        if self._shared and backwards:
            self._shared.sweep(load, solution, backwards, self._stages[::-1], definite)
        self.inner.sweep(self._own_load(load, solution), solution.array, backwards, 0, self.inner.count, definite)
        if self._shared and not backwards:
            self._shared.sweep(load, solution, backwards, self._stages, definite)

    def residual(self, runs: np.ndarray, load: PETSc.Vec, solution: PETSc.Vec, result: np.ndarray) -> None:
        """In the rows of `inner.runs_of`."""
        self.inner.residual(runs, self._own_load(load, solution), solution.array_r, result)

    def _read_inner(self) -> None:
        own = csr_arrays(self._matrix.getDiagonalBlock())
        if self._rounded is not None:
            self._rounded[:] = own.entries
            own = own._replace(entries=self._rounded)
        self.inner.read(own)

    def _own_load(self, load: PETSc.Vec, solution: PETSc.Vec) -> np.ndarray:
        return self._foreign.subtracted(load, solution) if self._foreign else load.array_r
