"""Where a stable branch ends, let the body creep downhill in energy to another stable state, as a real one snaps."""

import numpy as np

from ..assembly.discretisation import POTENTIAL, CellVectors, Discretisation
from ..failures import NoStableState
from .newton import Iterate, Newton
from .state import State, blend, root_mean_squares

MOST_ITERATIONS = 60
LONGEST = 0.1  # relative change in one iteration
LONGEST_STRIDE = 0.25  # strain or rotation of a cell in one iteration
SETTLED = 2e-3  # below this change, the viscosity is tried at zero
EASY = 3  # iterations without a rise of the viscosity, after which it is tried at zero too
LEAST, MOST, FACTOR = 1e-12, 1e3, 4  # of the viscosity, in the system's units
MOST_RETRIES = 3
HARMLESS_MISFIT = 0.3  # each move of the mesh changes the energy a little, which would undo a slow descent
DRIFT = 1e-3  # of the displacement


def relax(newton: Newton, state: State, t: float, viscosity: float) -> tuple[Iterate, float]:
    """Collective: Newton's method with just enough viscosity to make each tangent positive. Raises StepFailure.

    `viscosity` is a guess, or zero. Returned with the state is the last one that was needed, or else the guess.
    """
    step, system = newton.step, newton.step.system
    mechanical = system.layout.owned_fields != POTENTIAL
    drift = _drift(system.discretisation, DRIFT * root_mean_squares(system.comm, newton.formulation.position(state))[0])
    easy, last = EASY, 0.0  # `last` is the previous iteration's change
    newton.begin(state)
    for _ in range(MOST_ITERATIONS):
        equations, residual = newton.linearise(state, t)
        tried = viscosity / FACTOR if easy < EASY and last > SETTLED else 0.0
        easy, retries = easy + 1, 0
        while True:
            system.shift(tried * mechanical)
            if step.solver.unstable_modes() == 0:
                dragged = [forces - tried * drag for forces, drag in zip(residual, drift, strict=True)]
                new = newton.advance(state, t, step.solve(equations, equations.start, dragged, 1e-4), HARMLESS_MISFIT)
                change = newton.progress[-1].change
                excess = max(change / LONGEST, newton.progress[-1].stride / LONGEST_STRIDE)
                # A tangent that is barely positive overshoots.
                if excess < 1 or retries == MOST_RETRIES or not (last or viscosity):
                    break
                newton.progress.pop()
                retries += 1
            if tried > MOST:
                raise NoStableState("the body finds no stable state")
            tried, easy = FACTOR * tried or max(viscosity / FACTOR, LEAST), 0
        viscosity = tried or viscosity
        if not tried and newton.converged():
            return newton.finish(new), viscosity
        state = new.state if not last or excess < 1 else blend([state, new.state], [1 / excess])
        last = change
    raise NoStableState("the body finds no stable state")


def _drift(discretisation: Discretisation, size: float) -> CellVectors:
    """The drag of a slow, uneven current. It picks between mirror images, where rounding would otherwise."""
    mesh, drags = discretisation.mesh, discretisation.zeros()
    waves = np.array([[5.0, 2, 3], [1, 7, 4], [9, 3, 2]])[: mesh.dim, : mesh.dim] / mesh.size
    for part, drag, factors in zip(discretisation.parts, drags, discretisation.factors, strict=True):
        drag[:, : part.tables.mechanical] = part.interpolate(size * np.cos((part.nodes - mesh.bounds[0]) @ waves.T))
        drag[:, part.tables.exterior] /= factors**2
        drag[:, part.tables.interior] = 0
    return drags
