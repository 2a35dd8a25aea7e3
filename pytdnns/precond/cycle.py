"""The multigrid cycle that both iterative solvers are built from."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL, TANGENTIAL
from ..assembly.system import System
from ..timing import phase
from .auxiliary import AuxiliarySpace
from .coarse import CoarseSolver
from .rows import index_set
from .shape import Shape
from .smoother import Smoother

# Auxiliary matrices up to these sizes are the coarsest level themselves. Aggregation is weak on a slender body's.
SMALL, SMALL_IF_SLENDER = 1000, 5000
SHIFTS = [1e-3 * 3**power for power in range(7)]


class Cycle:
    """Vertex patches, a correction in the auxiliary space, and the patches backwards: the context of a Python PC.

    It approximates the inverse of the hybrid matrix's mechanical block, or of its block of the potential. It is set
    up at its first use, and again only after `outdated` is set, so it may stand for an earlier matrix.
    """

    def __init__(self, system: System, shape: Shape, hybrid: PETSc.Mat, mechanical: bool, may_factorise: bool) -> None:
        self.system, self.outdated, self._hybrid = system, True, hybrid
        self._rows = index_set(hybrid, (system.layout.owned_fields == POTENTIAL) != mechanical)
        self.name = "displacement" if mechanical else "potential"
        self._mechanical, self._degree = mechanical, shape.auxiliary_degree
        self._largest = (np.inf if may_factorise else SMALL_IF_SLENDER) if shape.thin or shape.slender else SMALL
        self._may_shift = mechanical and system.repeated and system.discretisation.electric and not shape.thin
        self._matrix: PETSc.Mat | None = None
        self._coarse: CoarseSolver | None = None

    @cached_property
    def space(self) -> AuxiliarySpace:
        return AuxiliarySpace(self.system.discretisation, self._mechanical, self._degree)

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.space.fine)

    def apply(self, pc: PETSc.PC | None, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._cycle(load, solution, definite=False)

    def approximate(self, load: np.ndarray) -> np.ndarray:
        """One cycle on this rank's rows. That of the displacement is positive definite, even if its matrix is not."""
        given, solution = self._vectors
        given.array[:] = load
        self._cycle(given, solution, definite=self._mechanical)
        return solution.array.copy()

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self._matrix is not None and viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"smoother: {self.smoother}\n")
            viewer.printfASCII(f"auxiliary space: continuous, degree {self.space.degree}, {self.space.size} unknowns\n")
            if self._coarse:
                self._coarse.ksp.view(viewer)

    @cached_property
    def _vectors(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.space.fine.vector(), self.space.fine.vector()

    def _cycle(self, load: PETSc.Vec, solution: PETSc.Vec, definite: bool) -> None:
        if self.outdated:
            with phase("preconditioner set-up"):
                self._set_up(self._block())
        assert self._matrix is not None
        solution.zeroEntries()
        with phase("smoother"):
            self.smoother.sweep(load, solution, False, definite)
        if self._coarse:
            self._matrix.mult(solution, self._residual)
            self._residual.aypx(-1.0, load)
            with phase("coarse solve"):
                self._coarse.correct(self._residual, solution, definite)
        with phase("smoother"):
            self.smoother.sweep(load, solution, True, definite)

    def _block(self) -> PETSc.Mat:
        """This cycle's block of the hybrid matrix. Later assemblies leave it alone."""
        if self.system.discretisation.electric:
            return self._hybrid.createSubMatrix(self._rows, self._rows, self._matrix)
        if self.system.repeated:
            return self._hybrid.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return self._hybrid

    def _set_up(self, matrix: PETSc.Mat) -> None:
        self._matrix, self._residual, self.outdated = matrix, matrix.createVecLeft(), False
        self.smoother.factorise(matrix)
        if self._may_shift:
            self._make_definite(matrix)
        if self._coarse:
            self._coarse.destroy()
        if self.space.size:
            inputs = self.system.equations.inputs
            transfer, modes = self.space.transfer(matrix, inputs), self.space.soft_modes(inputs)
            self._coarse = CoarseSolver(transfer, modes, f"{self.name}_coarse_", self._largest)

    def _make_definite(self, matrix: PETSc.Mat) -> None:
        """Raise the diagonal until a sweep lowers a random vector's energy, and keeps it positive.

        At a fixed potential a dielectric can be unstable though the coupled body is not, and sweeps would blow up.
        """
        zero, error = matrix.createVecs()
        diagonal = matrix.getDiagonal()
        diagonal.abs()
        for shift in SHIFTS:
            error.array[:] = np.random.default_rng(self.system.comm.rank).normal(size=error.local_size)
            before = error.dot(matrix * error)
            self.smoother.sweep(zero, error)
            self.smoother.sweep(zero, error, backwards=True)
            if 0 <= error.dot(matrix * error) <= before:
                return
            matrix.setDiagonal(diagonal * shift, addv=True)
            self.smoother.factorise(matrix)


class SchurCycle:
    """For the tangential displacement alone: the Schur complement's inverse is a block of the hybrid inverse."""

    def __init__(self, cycle: Cycle) -> None:
        fields, self._cycle, self.view = cycle.system.layout.owned_fields, cycle, cycle.view
        self._tangential = np.flatnonzero(fields[fields != POTENTIAL] == TANGENTIAL)
        self._load, self._solution = (cycle.space.fine.vector() for _ in range(2))

    def apply(self, pc: PETSc.PC, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._load.array[self._tangential] = load.array_r
        self._cycle.apply(pc, self._load, self._solution)
        solution.array[:] = self._solution.array_r[self._tangential]
