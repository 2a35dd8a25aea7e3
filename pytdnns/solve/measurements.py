"""The columns of the history: fields at the probes, and forces and charges on the boundaries."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.loads import Loads
from ..assembly.reactions import QUANTITIES as REACTIONS
from ..assembly.reactions import Reactions
from ..assembly.sites import touched_cells
from ..elements.lagrange import lagrange
from ..fields import STRESS_COMPONENTS
from ..parallel import total
from .formulation import Solution
from .observer import Observer
from .sampling import nodal_values

QUANTITIES = ["ux", "uy", "uz", *(f"s{pair}" for pair in STRESS_COMPONENTS), "phi", "ex", "ey", "ez"]
MECHANICAL = 9


class Measurements:
    """The supports' moments come last in `columns`, so that the released columns keep their places. Collective."""

    def __init__(self, discretisation: Discretisation, loads: Loads, observer: Observer) -> None:
        self._discretisation, self._reactions = discretisation, Reactions(discretisation, loads)
        self._parts, problem, dim = discretisation.parts, discretisation.problem, discretisation.mesh.dim
        touched = []
        for name, point in problem.probes.items():
            place = np.array(point[:dim])
            cells_at, warnings = touched_cells(discretisation.mesh, problem, self._parts, f"probes.{name}", place)
            touched.append(cells_at)
            for warning in warnings:
                observer.warning(warning)
        self._samples = []
        self._counts = np.zeros((len(touched), len(QUANTITIES)))
        for number, part in enumerate(self._parts):
            probes = np.repeat(np.arange(len(touched)), [len(found[number][0]) for found in touched]).astype(int)
            if len(probes):
                cells, points = (np.concatenate([found[number][which] for found in touched]) for which in (0, 1))
                self._samples.append(
                    (number, probes, cells, lagrange(part.cell_type, problem.order + 1).values(points))
                )
                np.add.at(self._counts[:, : None if part.law.electric else MECHANICAL], probes, 1)
        self._counts = total(discretisation.comm, self._counts)

        absent = {"uz", "sxz", "syz", "ez", "fz", "mx", "my"} if dim == 2 else set()
        self._probe_columns = {
            f"{name}.{quantity}": (probe, QUANTITIES.index(quantity))
            for probe, name in enumerate(problem.probes)
            for quantity in (*QUANTITIES[:3], "phi", *QUANTITIES[3:MECHANICAL], *QUANTITIES[-3:])
            if quantity not in absent and self._counts[probe, QUANTITIES.index(quantity)]
        }
        self._boundary_columns = {
            f"{boundary.label}.{quantity}": (index, REACTIONS.index(quantity))
            for group in (("fx", "fy", "fz", "charge", "potential"), ("mx", "my", "mz"))
            for index, boundary in enumerate(problem.boundaries)
            for quantity in group
            if boundary.label and quantity not in absent
            if (boundary.electric if quantity in ("charge", "potential") else boundary.is_support)
        }
        self.columns = [*self._probe_columns, *self._boundary_columns]

    def row(self, solution: Solution, t: float) -> dict[str, float]:
        sums = np.zeros_like(self._counts)
        for number, probes, cells, weights in self._samples:
            nodal = np.concatenate(list(nodal_values(self._parts[number], number, solution, cells).values()), axis=2)
            np.add.at(sums[:, : nodal.shape[2]], probes, np.einsum("cn,cnq->cq", weights, nodal))
        means = total(self._discretisation.comm, sums) / np.maximum(self._counts, 1)
        reactions = self._reactions.table(t, solution.motion, solution.dofs, solution.residual)
        row = {column: float(means[place]) for column, place in self._probe_columns.items()}
        return row | {column: float(reactions[place]) for column, place in self._boundary_columns.items()}
