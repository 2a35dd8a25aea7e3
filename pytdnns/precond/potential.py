"""The sign of the matrix's block of the potential, and the factors of that block where it has both signs."""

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
        self.rows = system.layout.owned_fields == POTENTIAL
        self._rows = index_set(system.matrix, self.rows)
        self._block: PETSc.Mat | None = None
        self.outdated, self.one_sided = True, False

    def solve(self, load: PETSc.Vec, solution: PETSc.Vec, definite: bool = False) -> None:
        """As a `FieldSolver`."""
        pc = self._current().pc
        given, potential = pc.getOperators()[0].createVecs()
        given.array[:] = load.array_r[self.rows]
        pc.apply(given, potential)
        solution.array[self.rows] = potential.array_r

    def describe(self, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("the potential's block has both signs, and is factorised\n")

    def release(self) -> None:
        """The factors of a scalar field are small, and stay."""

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
