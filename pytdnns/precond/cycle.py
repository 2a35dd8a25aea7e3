"""The multigrid cycle that both iterative solvers are built from."""

from functools import cached_property
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL
from ..assembly.matrix import diagonal_of
from ..assembly.system import System
from ..parallel import total
from ..timing import phase
from .auxiliary import AuxiliarySpace
from .block import FieldBlock
from .centres import Centres
from .coarse import CoarseSolver
from .deflation import Deflation
from .potential import permittivity_signs
from .shape import Shape
from .smoother import Smoother
from .stars import vertex_stars
from .transfer import Transfer

# Auxiliary matrices up to these sizes are factorised. Aggregation is weak on a slender body's, and worse if thin.
# The last size keeps MUMPS, which orders the matrix on one rank, from limiting a run on thousands.
SMALL, SMALL_IF_SLENDER, LARGEST_IF_SLENDER = 1000, 5000, 2_000_000
# Relative changes of the diagonal. The patches are renewed when a twentieth of it passes the first, or any the second.
DRIFT, LARGEST_DRIFT = 0.1, 0.3
SHIFTS = [1e-3 * 3**power for power in range(7)]


class FieldSolver(Protocol):
    """Solves roughly for one field of the hybrid system. Its vectors have the rows of all fields."""

    rows: np.ndarray  # a mask of those that are its field's
    outdated: bool  # set to have it made anew for the present matrix
    one_sided: bool  # set where it need not be symmetric, and a cheaper, rougher solve will do

    def solve(self, load: PETSc.Vec, solution: PETSc.Vec, definite: bool = False) -> None:
        """The solution must be zero at first."""

    def describe(self, viewer: PETSc.Viewer) -> None: ...

    def release(self) -> None:
        """Free the memory. A later use sets everything up again."""


class Cycle:
    """A `FieldSolver`: vertex patches, a correction in the auxiliary space, and the patches backwards.

    The patches and the auxiliary matrix are factorised at the first use, and again only after `outdated` is set.
    Residuals are always those of the present matrix. Only the potential's small block of it is copied.
    All is collective.
    """

    def __init__(
        self, system: System, shape: Shape, centres: Centres, hybrid: PETSc.Mat, mechanical: bool, may_factorise: bool
    ) -> None:
        self.system, self.outdated, self.one_sided, self._centres = system, True, False, centres
        self.rows = (system.layout.owned_fields == POTENTIAL) != mechanical
        self._source, self._block = hybrid, None if mechanical else FieldBlock(hybrid, self.rows, self.rows)
        self._hybrid = hybrid = self._block.matrix if self._block else hybrid
        self.name = "displacement" if mechanical else "potential"
        self._mechanical, self._degree = mechanical, shape.auxiliary_degree if mechanical else 1
        self._largest: float = SMALL_IF_SLENDER if shape.thin or shape.slender else SMALL
        if may_factorise and (shape.thin or shape.slender):
            self._largest = np.inf if shape.thin else LARGEST_IF_SLENDER
        self._may_shift = mechanical and system.repeated and True in permittivity_signs(system) and not shape.thin
        self._pinned = shape.pinned
        self._matrix, self._version = hybrid, 0
        self._coarse: CoarseSolver | None = None
        self._deflation: Deflation | None = None
        self._motion: np.ndarray | None = None  # of the mesh, for which the interpolation was made

    @cached_property
    def space(self) -> AuxiliarySpace:
        return AuxiliarySpace(self.system.discretisation, self._mechanical, self._degree)

    @cached_property
    def smoother(self) -> Smoother:
        stars = vertex_stars(self.system.layout, self._centres, self.rows)
        return Smoother(self._hybrid, stars, may_round=self._mechanical and self.system.repeated)

    def solve(self, load: PETSc.Vec, solution: PETSc.Vec, definite: bool = False) -> None:
        """With `definite` each stage of the cycle lowers the energy, even if its block of the matrix is indefinite."""
        if self.outdated or self._version != self.system.version:
            with phase("preconditioner set-up"):
                if self._block:
                    self._block.update()
                if self.outdated:
                    self._set_up()
                else:
                    self._follow()
            self._version = self.system.version
        if self._deflation:
            self._deflation.correct(load.array_r, solution.array)
        self._sweep_and_correct(load, solution, definite, first_sweep=not self.one_sided or bool(self._deflation))
        if self._deflation:
            self._deflation.correct(load.array_r, solution.array)

    def _sweep_and_correct(self, load: PETSc.Vec, solution: PETSc.Vec, definite: bool, first_sweep: bool) -> None:
        if first_sweep:
            with phase("smoother"):
                self.smoother.sweep(load, solution, False, definite)
        if self._coarse:
            residual = load.array_r  # while the solution is still zero
            if first_sweep:
                residual = np.zeros(len(self.rows))
                self.smoother.residual(self._runs, load, solution, residual)
            with phase("coarse solve"):
                self._coarse.correct(residual, solution.array, definite)
        with phase("smoother"):
            self.smoother.sweep(load, solution, True, definite)

    def describe(self, viewer: PETSc.Viewer) -> None:
        if self._version:
            viewer.printfASCII(f"{self.name}'s smoother: {self.smoother}\n")
            viewer.printfASCII(f"auxiliary space: continuous, degree {self.space.degree}, {self.space.size} unknowns\n")
            if self._coarse:
                self._coarse.ksp.view(viewer)

    def release(self) -> None:
        if self._coarse:
            self._coarse.destroy()
        self._coarse, self._deflation, self.outdated = None, None, True
        for name in ("space", "smoother", "_runs", "_transfer"):
            vars(self).pop(name, None)

    @cached_property
    def _runs(self) -> np.ndarray:
        return self.smoother.inner.runs_of(self.rows)

    @cached_property
    def _transfer(self) -> Transfer:
        return Transfer(self._hybrid, self.space.interpolation(), self.space.nodes, self.space.components)

    def _follow(self) -> None:
        """Keep the auxiliary matrix, which costs most to renew, and the patches' factors unless they have aged.

        The interpolation must move with the mesh, or a smooth field would come out rough.
        """
        self.smoother.read(self._matrix)
        if self._matrix is not self._hybrid:
            return
        if self._deflation:
            self._deflation.read(self._matrix)
        diagonal, inputs = diagonal_of(self._source), self.system.equations.inputs
        changes, sizes = np.abs(diagonal - self._diagonal)[self.rows], np.abs(self._diagonal)[self.rows]
        counts = [np.count_nonzero(changes > drift * sizes) for drift in (DRIFT, LARGEST_DRIFT, 0.5)]
        drifted, aged, transformed, rows = total(self.system.comm, [*counts, len(sizes)])
        if transformed > rows / 2:  # as when a time step changes
            self._set_up()
            return
        if aged or drifted > rows / 20:
            self._factorise()
        if self._mechanical and self._coarse and inputs[0].motion is not self._motion:
            self._move_interpolation()

    def _move_interpolation(self) -> None:
        inputs = self.system.equations.inputs
        self._transfer.set_vectors(self.space.vectors(inputs))
        self._motion = inputs[0].motion

    def _factorise(self) -> None:
        self.smoother.factorise()
        self._diagonal = diagonal_of(self._source).astype(np.float32)

    def _set_up(self) -> None:
        self.outdated, inputs = False, self.system.equations.inputs
        if self._matrix is not self._hybrid:
            self._matrix.destroy()
        self._matrix = self._hybrid
        self.smoother.read(self._matrix)
        if self._may_shift:
            self._factorise_definite()
        if self._coarse:
            self._coarse.destroy()
        if self.space.size:
            self._move_interpolation()
            coarse, modes = self._transfer.galerkin(self._matrix), self.space.soft_modes(inputs)
            self._coarse = CoarseSolver(self._transfer, coarse, modes, f"{self.name}_coarse_", self._largest)
        if not self._may_shift:
            self._factorise()  # last, so that the factors need no room beside the scratch arrays above
        if self._mechanical and self._coarse and self._pinned:
            self._deflation = Deflation(np.array([self._relaxed(mode) for mode in modes]), self._matrix)

    def _relaxed(self, mode: np.ndarray) -> np.ndarray:
        """What one cycle leaves of an error that is a motion of the auxiliary space."""
        (zero, error), nodal = self._matrix.createVecs(), PETSc.Vec().createWithArray(mode, comm=self._matrix.comm)
        self._transfer.add_interpolated(nodal, error.array)
        self._sweep_and_correct(zero, error, definite=False, first_sweep=True)
        return error.array / (error.norm() or 1.0)

    def _factorise_definite(self) -> None:
        """Raise the diagonal of a copy until a sweep lowers a random vector's energy, and keeps it positive.

        At a fixed potential a dielectric can be unstable though the coupled body is not, and sweeps would blow up.
        """
        zero, error = self._hybrid.createVecs()
        diagonal = self._hybrid.getDiagonal()
        diagonal.abs()
        self._factorise()
        for shift in SHIFTS:
            error.array[:] = np.random.default_rng(self.system.comm.rank).normal(size=error.local_size) * self.rows
            before = error.dot(self._matrix * error)
            self.smoother.sweep(zero, error)
            self.smoother.sweep(zero, error, backwards=True)
            if 0 <= error.dot(self._matrix * error) <= before:
                return
            if self._matrix is self._hybrid:
                self._matrix = self._hybrid.copy()
            self._matrix.setDiagonal(diagonal * shift, addv=True)
            self.smoother.read(self._matrix)
            self.smoother.factorise()
