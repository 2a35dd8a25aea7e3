"""The sign of the matrix's block of the potential, and the factors of that block where it has both signs."""

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from .factorisation import Factorisation
from .rows import index_set


def permittivity_signs(system: System) -> set[bool]:
    """True stands for an ordinary dielectric, whose energy is a maximum in the potential."""
    return {law.permittivity > 0 for law in system.discretisation.laws if law.electric}


class PotentialFactors:
    """Takes the place of the potential's multigrid cycle, which needs a definite matrix. All is collective."""

    def __init__(self, system: System) -> None:
        self._system, self._version = system, 0
        self._rows = index_set(system.matrix, system.layout.owned_fields == POTENTIAL)
        self._block: PETSc.Mat | None = None
        self.outdated = True

    def apply(self, pc: PETSc.PC | None, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._current().pc.apply(load, solution)

    def approximate(self, load: np.ndarray) -> np.ndarray:
        given, solution = self._current().pc.getOperators()[0].createVecs()
        given.array[:] = load
        self.apply(None, given, solution)
        return solution.array

    def negative_pivots(self) -> int | None:
        return self._current().negative_pivots()

    def _current(self) -> Factorisation:
        if self._version != self._system.version:
            self._block = self._system.matrix.createSubMatrix(self._rows, self._rows, self._block)
            if not self._version:
                self._factors = Factorisation(self._block, "potential_block_", pivoting=True)
            self._factors.update()
            self._version = self._system.version
        return self._factors
