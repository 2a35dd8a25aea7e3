"""Whether a converged state is stable, from the inertia of its tangent."""

import numpy as np

from ..assembly.discretisation import POTENTIAL
from .newton import Newton

NEAR = 0.02  # a factorisation speaks for a state that has changed by less than this since


def unstable_modes(newton: Newton) -> int | None:
    """Collective: for the state that the iteration has just reached. None if that cannot be told."""
    step, discretisation = newton.step, newton.formulation.discretisation
    signs = {law.permittivity > 0 for law in discretisation.laws if law.electric}
    if newton.formulation.constant or len(signs) > 1 or step.matrix_error > 0.1 or not discretisation.layout.size:
        return None
    # In an ordinary dielectric the energy is a maximum in the potential.
    potentials = np.count_nonzero(discretisation.layout.owned_fields == POTENTIAL)
    expected = discretisation.comm.allreduce(int(potentials)) if True in signs else 0
    age = step.solver.age()
    recent = age < len(newton.changes) and sum(newton.changes[-1 - age :]) < NEAR
    negative = step.solver.negative_modes(current=not recent)
    if negative is not None and negative != expected:
        negative = step.solver.negative_modes(current=True)
    return None if negative is None else abs(negative - expected)
