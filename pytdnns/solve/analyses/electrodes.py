"""Which electrodes are driven, and the body's static response to them."""

import numpy as np

from ...assembly.discretisation import CellVectors
from ...assembly.loads import Loads
from ...assembly.prescribed import Prescribed
from ...assembly.values import Values
from ...errors import StepFailure
from ...parallel import total
from .tangent import Tangent
from .vectors import added, works

TOLERANCE = 1e-6
MOST_CORRECTIONS = 200
SETTLED = 1e-10  # the relative error of the capacitance


def driving_potentials(tangent: Tangent) -> CellVectors | None:
    """The potentials of the harmonic amplitudes or else, if they are not all zero, of the state.

    Between two electrodes that are both grounded, a voltage can be applied in only one way, which is then taken.
    """
    discretisation, problem = tangent.discretisation, tangent.discretisation.problem
    electrodes = discretisation.conditions.having("potential")
    amplitudes = [problem.boundaries[index].amplitudes.get("potential") for index in electrodes]
    static = Prescribed(discretisation, Values(problem))
    if any(value and not value.is_zero for value in amplitudes):
        result = _potentials(tangent, Loads(discretisation, 1.0).prescribed)
        return added(result, -1.0, _potentials(tangent, static))
    result = _potentials(tangent, static)
    if total(tangent.comm, sum(np.count_nonzero(some) for some in result)):
        return result
    return unit_potential(tangent, electrodes[1]) if len(electrodes) == 2 else None


def unit_potential(tangent: Tangent, boundary: int) -> CellVectors:
    """1 on an electrode's dofs, and 0 on all others."""
    result = tangent.discretisation.zeros()
    for governed in tangent.formulation.loads.prescribed.of_kind("potential", "charge"):
        if governed.boundary == boundary:
            result[governed.part][governed.cells] += governed.mask
    return result


def static_response(tangent: Tangent, potentials: CellVectors) -> tuple[CellVectors, float]:
    """The response to these potentials at zero frequency, and twice its energy: C V² for two electrodes.

    The tangent's shift may be below zero, as that of a free body is. Its solves then precondition conjugate gradients.
    Raises StepFailure.
    """
    comm = tangent.comm
    response = added(potentials, -1.0, tangent.solve(tangent.stiffness(potentials), TOLERANCE))
    forces = tangent.stiffness(response)
    energy, direction, last = float(works(comm, [response], forces)[0]), response, np.inf
    for _ in range(MOST_CORRECTIONS):
        error = tangent.solve(forces, TOLERANCE) if tangent.shift else forces
        if not tangent.shift or (square := float(works(comm, [error], forces)[0])) <= SETTLED * abs(energy):
            return response, abs(energy)
        direction, last = added(error, square / last, direction), square
        change = tangent.stiffness(direction)
        length = square / float(works(comm, [direction], change)[0])
        response, forces = added(response, -length, direction), added(forces, -length, change)
        energy -= length * square
    raise StepFailure("the static response to the electrodes does not converge")


def _potentials(tangent: Tangent, prescribed: Prescribed) -> CellVectors:
    result = tangent.discretisation.zeros()
    for governed in prescribed.of_kind("potential"):
        rows, columns = np.nonzero(governed.mask)
        result[governed.part][governed.cells[rows], columns] = prescribed.values(governed, tangent.t)
    return result
