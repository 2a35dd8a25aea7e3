"""An exact solve in the span of a few modes that the multigrid cycle is slow to find."""

import numpy as np
from petsc4py import PETSc

from ..parallel import total
from .rows import product

NEGLIGIBLE = 1e-12  # of the largest energy


class Deflation:
    """A body on point supports moves almost rigidly, and strains only round them, where linear functions are too stiff.

    Each such motion would cost an iteration. All is collective.
    """

    def __init__(self, modes: np.ndarray, matrix: PETSc.Mat) -> None:
        """`modes` is (modes, this rank's rows)."""
        self._modes, self._comm = modes, matrix.comm.tompi4py()
        self.read(matrix)

    def read(self, matrix: PETSc.Mat) -> None:
        self._forces = np.array([product(matrix, mode) for mode in self._modes])
        energies, axes = np.linalg.eigh(total(self._comm, self._modes @ self._forces.T))
        kept = energies > NEGLIGIBLE * np.abs(energies).max()
        self._compliance = axes[:, kept] / energies[kept] @ axes[:, kept].T

    def correct(self, load: np.ndarray, solution: np.ndarray) -> None:
        solution += self._compliance @ total(self._comm, self._modes @ load - self._forces @ solution) @ self._modes
