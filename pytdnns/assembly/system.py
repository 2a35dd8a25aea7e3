"""The condensed hybrid system: its matrix, and the way between cell vectors and its unknowns."""

from typing import Protocol

import numpy as np
from mpi4py import MPI

from .discretisation import CellVectors, Discretisation
from .equations import Equations
from .kernel import failure_of
from .matrix import Assembler


class Sink(Protocol):
    """Takes the condensed cell matrices, as an `Assembler` does."""

    def begin(self) -> None: ...

    def add(self, region: int, first: int, matrices: np.ndarray) -> None: ...

    def finish(self) -> None: ...


class System:
    """`matrix` is symmetric, and its mechanical block is positive definite in a stable state. All is collective.

    A solver that needs another matrix of the same cells adds itself to `sinks`. `version` counts the assemblies.
    """

    equations: Equations  # those of the last assembly
    shifted: np.ndarray | None = None  # by what the matrix's diagonal differs from theirs

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, self.layout, self.comm = discretisation, discretisation.layout, discretisation.comm
        self.repeated = discretisation.problem.kinematics.nonlinear
        self.assembler = Assembler(self.layout, discretisation.factors, self.repeated)
        self.matrix, self.version = self.assembler.matrix, 0
        self.sinks: list[Sink] = [self.assembler]
        self._tables = [part.tables for part in discretisation.parts]
        self._extensions = [np.zeros((len(p), p.tables.dofs, len(p.tables.interior))) for p in discretisation.parts]

    def assemble(self, equations: Equations) -> CellVectors:
        """Fill the matrix, and return the residual at the equations' start."""
        self.equations, residual = equations, self.discretisation.zeros()
        self.version, self.shifted = self.version + 1, None
        for sink in self.sinks:
            sink.begin()
        for chunk in equations.matrices(residual=residual, extension=self._extensions):
            for sink in self.sinks:
                sink.add(*chunk)
        self.check(equations)
        for sink in self.sinks:
            sink.finish()
        equations.add_surfaces(residual, equations.start)
        return residual

    def update(self, equations: Equations) -> CellVectors:
        """As `assemble`, but a matrix that is already that of these equations is kept, and with it its factors."""
        key = equations.matrix_key
        if self.version and self.shifted is None and key is not None and key == self.equations.matrix_key:
            return equations.residual(equations.start)
        return self.assemble(equations)

    def shift(self, diagonal: np.ndarray) -> None:
        """Make the matrix that of the last assembly plus a diagonal."""
        added = self.matrix.createVecLeft()
        added.array[:] = diagonal if self.shifted is None else diagonal - self.shifted
        self.matrix.setDiagonal(added, addv=True)
        self.version, self.shifted = self.version + 1, diagonal

    def check(self, equations: Equations) -> None:
        """Fail the step on all ranks if a kernel has failed on any."""
        faults = 0
        for kernel in equations.kernels:
            faults, kernel.fault = faults | kernel.fault, 0
        if faults := self.comm.allreduce(faults, MPI.BOR):
            raise failure_of(faults)

    def condense(self, residual: CellVectors, charges: np.ndarray) -> np.ndarray:
        """This rank's rows of the residual of the unknowns."""
        pieces = []
        for table, forces, extension, factors in zip(
            self._tables, residual, self._extensions, self.discretisation.factors, strict=True
        ):
            if inner := len(table.interior):
                forces = forces[:, table.exterior] - (extension[:, inner:] @ forces[:, table.interior, None])[..., 0]
            pieces.append(forces * factors)
        owned, mine = self.layout.add_up(pieces), self.layout.owns(self.layout.tied)
        owned[self.layout.tied[mine] - self.layout.start] += charges[mine] * self.discretisation.potential_unit
        return owned

    def extend(self, unknowns: np.ndarray, residual: CellVectors) -> CellVectors:
        """The correction with these unknowns that also clears the residual inside the cells."""
        corrections = []
        for table, values, forces, extension, factors in zip(
            self._tables,
            self.layout.gather(unknowns),
            residual,
            self._extensions,
            self.discretisation.factors,
            strict=True,
        ):
            correction = values * factors
            if len(table.interior):
                known, correction = np.hstack([forces[:, table.interior], correction]), np.empty_like(forces)
                correction[:, table.exterior] = known[:, len(table.interior) :]
                correction[:, table.interior] = -(known[:, None] @ extension)[:, 0]
            corrections.append(correction)
        return corrections
