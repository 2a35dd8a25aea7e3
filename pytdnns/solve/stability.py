"""Whether a state is stable, from the inertia of its tangent. All is collective, and None means that it cannot tell."""

import numpy as np

from ..assembly.discretisation import POTENTIAL
from .linear_step import LinearStep
from .newton import Newton

NEAR = 6e-3  # a factorisation speaks for a state that has changed by less than this since


def unstable_modes(newton: Newton) -> int | None:
    """For the state that the iteration has just reached."""
    if newton.formulation.constant or newton.step.matrix_error > 0.1:
        return None
    age = newton.step.solver.age()
    recent = age < len(newton.changes) and sum(newton.changes[-1 - age :]) < NEAR
    return negative_stiffnesses(newton.step, current=not recent) and negative_stiffnesses(newton.step, current=True)


def negative_stiffnesses(step: LinearStep, current: bool) -> int | None:
    discretisation = step.system.discretisation
    signs = {law.permittivity > 0 for law in discretisation.laws if law.electric}
    negative = step.solver.negative_modes(current) if len(signs) < 2 and discretisation.layout.size else None
    if negative is None:
        return None
    # In an ordinary dielectric the energy is a maximum in the potential.
    potentials = int(np.count_nonzero(discretisation.layout.owned_fields == POTENTIAL))
    return abs(negative - (discretisation.comm.allreduce(potentials) if True in signs else 0))
