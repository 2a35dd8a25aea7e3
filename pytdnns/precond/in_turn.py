"""Block Gauss-Seidel over the potential and the displacement."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from .block import FieldBlock
from .cycle import FieldSolver
from .rows import product


class PotentialColumns:
    """A copy of a matrix's columns for the potential, which multiplies a potential far quicker than the whole."""

    def __init__(self, system: System, matrix: PETSc.Mat) -> None:
        self._system, self._matrix, self._version = system, matrix, 0

    def times(self, potential: np.ndarray) -> np.ndarray:
        """Collective. Both vectors have the rows of all fields."""
        if self._version != self._system.version:
            self._block.update()
            self._version = self._system.version
        return product(self._block.matrix, potential)

    @cached_property
    def _block(self) -> FieldBlock:
        electric = self._system.layout.owned_fields == POTENTIAL
        return FieldBlock(self._matrix, np.ones_like(electric), electric)


class InTurn:
    """The context of a Python PC, for one field's solver or for both, with the potential's first. All is collective.

    The PC's own rows may be only some of the hybrid system's, which `rows` then marks. The others get no load.
    """

    def __init__(
        self, system: System, solvers: list[FieldSolver], coupling: PotentialColumns, rows: np.ndarray | None = None
    ) -> None:
        self._solvers, self._coupling, self._rows = solvers, coupling, None if rows is None else np.flatnonzero(rows)
        self._vectors = None if rows is None else system.matrix.createVecs()

    def apply(self, pc: PETSc.PC, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        if self._vectors:
            self._vectors[0].array[self._rows] = load.array_r
        whole_load, whole_solution = self._vectors or (load, solution)
        whole_solution.zeroEntries()
        self._solvers[0].solve(whole_load, whole_solution)
        for solver in self._solvers[1:]:
            forces, displacement = whole_load.duplicate(), whole_load.duplicate()
            np.subtract(whole_load.array_r, self._coupling.times(whole_solution.array_r), out=forces.array)
            displacement.zeroEntries()
            solver.solve(forces, displacement)
            whole_solution.axpy(1.0, displacement)
            forces.destroy()
            displacement.destroy()
        if self._vectors:
            solution.array[:] = whole_solution.array_r[self._rows]

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            for solver in self._solvers:
                solver.describe(viewer)
