"""The energies that the history reports."""

import numpy as np

from ..parallel import total
from .formulation import Formulation
from .newton import Iterate


def energies(formulation: Formulation, reached: Iterate) -> np.ndarray:
    """Collective: the stored and the kinetic energy after a step that has just been accepted."""
    solution, inertia = reached.solution, formulation.inertia
    stored = formulation.materials.stored_energy(reached.linearisation)
    for spring in formulation.loads.restraints:
        if not spring.constraint:
            term = spring.term(formulation.loads.values, reached.t, solution.motion[spring.site.number])
            stored += float((term.extensions(spring.site.own(solution.dofs[term.part])) ** 2).sum()) / 2
    kinetic = inertia.kinetic_energy(formulation.memory()["inertia"]) if inertia else 0.0
    return total(formulation.discretisation.comm, [stored, kinetic])
