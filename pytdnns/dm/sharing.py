"""Move the rows of NumPy arrays along a PETSc star forest."""

import ctypes
from functools import cache

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..parallel import count_all
from . import loops


class Sharing:
    """Ties each of some local rows, the leaves, to the row that owns it on some rank. All methods are collective."""

    def __init__(self, comm: MPI.Comm, roots: int, leaves: np.ndarray, owners: np.ndarray) -> None:
        """`owners` has a row of (rank, index) for each leaf."""
        self.forest = PETSc.SF().create(comm)
        self.forest.setGraph(roots, leaves.astype(PETSc.IntType), owners.astype(PETSc.IntType).ravel())

    @classmethod
    def along(cls, forest: PETSc.SF) -> "Sharing":
        """The sharing of a star forest that PETSc has made."""
        sharing = cls.__new__(cls)
        sharing.forest = forest
        return sharing

    @classmethod
    def of_points(cls, plex: PETSc.DMPlex) -> "Sharing":
        """The sharing of a plex's points. One that was never distributed has no graph, and shares none."""
        roots = loops.PetscInt(-1)
        loops.call_petsc("PetscSFGetGraph", plex.getPointSF(), ctypes.byref(roots), None, None, None)
        if count_all(plex.comm.tompi4py(), roots.value, MPI.MIN) < 0:
            return cls(plex.comm.tompi4py(), plex.getChart()[1], np.empty(0), np.empty(0))
        return cls.along(plex.getPointSF())

    def owned(self, count: int) -> np.ndarray:
        """Where roots and leaves are rows of one array: which rows are no leaves. Not collective."""
        owned = np.ones(count, bool)
        owned[self.forest.getGraph()[1]] = False
        return owned

    def spread(self, roots: np.ndarray, leaves: np.ndarray) -> None:
        self.forest.bcastBegin(_row_type(roots), roots, leaves, MPI.REPLACE)
        self.forest.bcastEnd(_row_type(roots), roots, leaves, MPI.REPLACE)

    def collect(self, leaves: np.ndarray, roots: np.ndarray, op: MPI.Op = MPI.SUM) -> None:
        self.forest.reduceBegin(_row_type(roots), leaves, roots, op)
        self.forest.reduceEnd(_row_type(roots), leaves, roots, op)

    def combined(self, values: np.ndarray, op: MPI.Op = MPI.SUM) -> np.ndarray:
        """Where roots and leaves are rows of one array: each row reduced with its copies on other ranks."""
        leaves = np.ascontiguousarray(values, dtype=float)
        roots = leaves.copy()
        self.collect(leaves, roots, op)
        result = roots.copy()
        self.spread(roots, result)
        return result.astype(values.dtype, copy=False)


def _row_type(array: np.ndarray) -> MPI.Datatype:
    return _doubles(int(np.prod(array.shape[1:])))


@cache
def _doubles(count: int) -> MPI.Datatype:
    return MPI.DOUBLE if count == 1 else MPI.DOUBLE.Create_contiguous(count).Commit()
