"""Checks a solution against the matrix itself, and improves it until it passes."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from ..assembly.matrix import diagonal_of
from ..errors import StepFailure
from ..parallel import total
from .rows import product

# A preconditioner of the user's may hide a large error behind a small residual, so the residual must be tiny.
UNTRUSTED_TOLERANCE = 1e-10
ROUNDING = 1e-14  # of the terms that cancel in the residual
MOST_CORRECTIONS = 100

ApproximateSolve = Callable[[np.ndarray], tuple[np.ndarray, int]]


def verified_solve(
    matrix: PETSc.Mat, solve: ApproximateSolve, load: np.ndarray, tolerance: float
) -> tuple[np.ndarray, int]:
    """Collective: a solution whose true residual is within the tolerance, and the iterations that `solve` took.

    If one call of `solve` is not enough, it becomes the preconditioner of the generalised conjugate residual method.
    Rows are scaled by the diagonal, so that a soft material counts beside a stiff one. Raises StepFailure.
    """
    comm, scales = matrix.comm.tompi4py(), np.sqrt(np.abs(diagonal_of(matrix)))
    scales[scales == 0] = 1.0
    solution, iterations = solve(load)
    directions: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(MOST_CORRECTIONS):
        residual = (load - product(matrix, solution)) / scales
        left, given, terms = np.sqrt(total(comm, [v @ v for v in (residual, load / scales, solution * scales)]))
        if not np.isfinite(left + terms):
            raise StepFailure("the linear solve failed (its result is not finite)")
        if left <= tolerance * given + ROUNDING * terms:
            return solution, iterations
        direction, more = solve(residual * scales)
        effect, iterations = product(matrix, direction) / scales, iterations + more
        for old_direction, old_effect in directions:
            overlap = total(comm, effect @ old_effect)
            direction, effect = direction - overlap * old_direction, effect - overlap * old_effect
        if not (length := np.sqrt(total(comm, effect @ effect))) > 0:
            break
        directions.append((direction / length, effect / length))
        solution = solution + total(comm, residual @ effect) / length**2 * direction
    raise StepFailure(f"the linear solve failed (its residual is still {left / given:.1g} of the load)")
