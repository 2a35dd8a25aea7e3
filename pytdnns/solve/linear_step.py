"""Solve one set of linearised equations, as exactly as the kernels state them."""

from dataclasses import dataclass

import numpy as np

from ..assembly.discretisation import POTENTIAL, CellVectors
from ..assembly.equations import Equations
from ..assembly.kernel import OUTPUTS, UNSTRAINED
from ..assembly.system import System
from ..errors import StepFailure
from ..failures import LinearSolveFailed
from ..parallel import total
from ..precond import Solver
from .state import root_mean_squares

MOST_REFINEMENTS = 40
ROUNDING = 1e-11  # a correction this small, beside the solution or the body, is made of rounding errors
GOOD_ENOUGH = 1e-4  # where rounding keeps the outer iteration from its tolerance
# Rounding differs with the ranks. Near an instability, Newton's method magnifies it until it decides on the branch.
HARMLESS_MATRIX_ERROR = 1e-7


@dataclass(frozen=True, eq=False)
class Answer:
    change: CellVectors
    residual: CellVectors
    linearisation: list[np.ndarray]
    outputs: list[np.ndarray]


class LinearStep:
    """The matrix lacks the skew part of a pressure's stiffness, and on very thin cells rounding spoils its soft modes.

    In those two cases the solver is only the preconditioner of an outer iteration on the kernels' own residual.
    """

    def __init__(self, system: System, solver: Solver) -> None:
        self.system, self.solver = system, solver
        self.iterations = 0  # of the solver, in all
        self.matrix_error = 0.0  # relative, in the energy of the last correction
        self._worst_matrix_error = 0.0

    def solve(self, equations: Equations, change: CellVectors, residual: CellVectors, tolerance: float) -> Answer:
        """From a change and its residual."""
        load = -self.system.condense(residual, equations.charges)
        unknowns, correction = self._correction(load, residual, tolerance)
        answer = self.evaluate(equations, _sum(change, 1.0, correction))
        if self.system.shifted is not None and self.system.comm.allreduce(int(self.system.shifted.any())):
            return answer
        noise = self._noise(change)
        if self._dot(unknowns, unknowns) <= noise:
            return answer
        left = self.system.condense(answer.residual, equations.charges)
        self.matrix_error = self._matrix_error(load, unknowns, left)
        self._worst_matrix_error = max(self._worst_matrix_error, self.matrix_error)
        if equations.symmetric and self.matrix_error <= np.clip(10 * tolerance, 1e-7, 1e-2):
            if not self._rounding_may_grow():
                return answer
            _, correction = self._correction(-left, answer.residual, tolerance)
            return self.evaluate(equations, _sum(answer.change, 1.0, correction))
        refined = self._refined(equations, change, unknowns, correction, answer.residual, tolerance, noise)
        return self.evaluate(equations, refined)

    def evaluate(self, equations: Equations, change: CellVectors) -> Answer:
        parts = self.system.discretisation.parts
        widths = len(UNSTRAINED), OUTPUTS
        linearisation, outputs = ([np.zeros((len(p), len(p.tables.points), width)) for p in parts] for width in widths)
        residual = equations.residual(change, updated=linearisation, outputs=outputs)
        self.system.check(equations)
        return Answer(change, residual, linearisation, outputs)

    def _rounding_may_grow(self) -> bool:
        """Only fresh factors are exact enough for rounding to be their largest error."""
        nonlinear = self.system.discretisation.problem.kinematics.nonlinear
        fresh = self.solver.keeps_factors and not self.solver.age()
        return nonlinear and fresh and self._worst_matrix_error > HARMLESS_MATRIX_ERROR

    def _correction(self, load: np.ndarray, residual: CellVectors, tolerance: float) -> tuple[np.ndarray, CellVectors]:
        try:
            unknowns, iterations = self.solver.solve(load, tolerance) if self.system.layout.size else (load, 1)
        except StepFailure as failure:
            raise LinearSolveFailed(str(failure)) from None
        self.iterations += iterations
        return unknowns, self.system.extend(unknowns, residual)

    def _noise(self, change: CellVectors) -> float:
        """The square of the unknowns' length, below which a correction means nothing."""
        discretisation = self.system.discretisation
        triples = zip(discretisation.parts, change, discretisation.factors, strict=True)
        (size,) = root_mean_squares(self.system.comm, [dofs[:, part.tables.exterior] / f for part, dofs, f in triples])
        if discretisation.problem.kinematics.nonlinear:
            size = max(size, discretisation.mesh.size / discretisation.displacement_unit)
        return float((ROUNDING * size) ** 2 * self.system.layout.size)

    def _matrix_error(self, load: np.ndarray, unknowns: np.ndarray, residual: np.ndarray) -> float:
        given, product = self.system.matrix.createVecs()
        given.array[:] = unknowns
        self.system.matrix.mult(given, product)
        electric = self.system.layout.owned_fields == POTENTIAL
        works = (unknowns * force for force in (residual + load - product.array, load))
        error, energy = np.abs(total(self.system.comm, [np.bincount(electric, work, 2) for work in works])).sum(axis=1)
        return float(error / energy) if energy else 0.0

    def _refined(
        self,
        equations: Equations,
        change: CellVectors,
        error: np.ndarray,
        correction: CellVectors,
        residual: CellVectors,
        tolerance: float,
        noise: float,
    ) -> CellVectors:
        """GCR, which minimises the solver's estimate `error`. `residual` is that of `change + correction`."""
        directions: list[tuple[np.ndarray, CellVectors, CellVectors]] = []
        first = self._dot(error, error)
        for _ in range(MOST_REFINEMENTS):
            load = -self.system.condense(residual, equations.charges)
            left, left_cells = self._correction(load, residual, max(tolerance, 1e-4))
            direction, effect, effect_cells = correction, error - left, _sum(correction, -1.0, left_cells)
            for old_effect, old_effect_cells, old_direction in directions:
                overlap = -self._dot(effect, old_effect) / self._dot(old_effect, old_effect)
                effect, effect_cells = effect + overlap * old_effect, _sum(effect_cells, overlap, old_effect_cells)
                direction = _sum(direction, overlap, old_direction)
            if not (square := self._dot(effect, effect)):
                return change
            directions.append((effect, effect_cells, direction))
            length = self._dot(error, effect) / square
            change, correction = _sum(change, length, direction), _sum(correction, -length, effect_cells)
            error = error - length * effect
            if self._dot(error, error) <= max(tolerance**2 * first, noise):
                return _sum(change, 1.0, correction)
            residual = equations.residual(_sum(change, 1.0, correction))
        if self._dot(error, error) <= GOOD_ENOUGH**2 * first:
            return change
        raise LinearSolveFailed("the linear system is too ill-conditioned to solve")

    def _dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(total(self.system.comm, first @ second))


def _sum(first: CellVectors, factor: float, second: CellVectors) -> CellVectors:
    return [a + factor * b for a, b in zip(first, second, strict=True)]
