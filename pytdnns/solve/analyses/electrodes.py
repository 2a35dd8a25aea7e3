"""Which electrodes are driven, and the body's static response to them."""

import numpy as np

from ...assembly.discretisation import CellVectors
from ...assembly.loads import Loads
from ...assembly.prescribed import Prescribed
from ...assembly.values import Values
from ...parallel import total
from .tangent import Tangent
from .vectors import added, scaled, works

MOST_CORRECTIONS = 30
SETTLED = 1e-9  # the relative change of the capacitance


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

    The tangent's shift may be a little below zero, as that of a free body is. Raises StepFailure.
    """
    response, forces, energy = potentials, tangent.stiffness(potentials), np.inf
    for _ in range(MOST_CORRECTIONS):
        response = added(response, 1.0, tangent.solve(scaled(-1.0, forces), 1e-6))
        forces, before = tangent.stiffness(response), energy
        energy = abs(float(works(tangent.comm, [response], forces)[0]))
        if not tangent.shift or abs(energy - before) <= SETTLED * energy:
            break
    return response, energy


def _potentials(tangent: Tangent, prescribed: Prescribed) -> CellVectors:
    result = tangent.discretisation.zeros()
    for governed in prescribed.of_kind("potential"):
        rows, columns = np.nonzero(governed.mask)
        result[governed.part][governed.cells[rows], columns] = prescribed.values(governed, tangent.t)
    return result
