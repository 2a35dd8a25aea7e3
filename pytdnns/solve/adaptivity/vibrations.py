"""[adapt] with [modes]: the mesh is refined until every mode meets the tolerance. All is collective."""

from contextlib import suppress

import numpy as np

from ...errors import StepFailure
from ...parallel import total
from ...timing import phase
from ..formulation import Solution
from ..path import Path
from ..setup import Setup
from .estimate import Estimate


def mode_estimate(setup: Setup, mode: Solution) -> Estimate:
    """The error of a mode. About a state with stress, only the jumps inside the materials count.

    A mode turns the stressed surface, which gives it a shear traction there that is no error.
    """
    formulation = setup.formulation
    plain = formulation.constant and not any(part.law.prestretched for part in formulation.parts)
    with phase("estimate"):
        return setup.estimator(mode.outputs, tractions=plain)


def combined(setup: Setup, estimates: list[Estimate]) -> Estimate:
    """The worst mode's error, spread over the cells as the sum of all modes' relative errors is.

    A sum is much the same for any basis of a repeated mode.
    """
    estimates = [estimate for estimate in estimates if estimate.norm]
    squares = [np.zeros(len(part)) for part in setup.discretisation.parts]
    for estimate in estimates:
        squares = [some + own / estimate.norm**2 for some, own in zip(squares, estimate.squares, strict=True)]
    worst = max((estimate.relative for estimate in estimates), default=0.0)
    scale = worst**2 / (float(total(setup.mesh.comm, sum(some.sum() for some in squares))) or 1.0)
    through_prisms = (scale * sum((estimate.through_prisms / estimate.norm) ** 2 for estimate in estimates)) ** 0.5
    return Estimate([scale * some for some in squares], worst, 1.0, worst, through_prisms)


def settle(path: Path) -> None:
    """Bring the last state into equilibrium on a new mesh, where it has one at a fixed t.

    A moving body has none, nor perhaps one at a limit point. It keeps the state of the old mesh.
    """
    problem, t = path.problem, path.control.times[0]
    moving = problem.loading.inertia or any(entry.resistance for entry in problem.boundaries)
    if t and not (path.formulation.constant or moving):
        path.newton.step.solver.start_step()
        with suppress(StepFailure):
            path.states[0] = path.newton.converge(path.states[0], t).state
