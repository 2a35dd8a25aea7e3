"""The columns of the history: fields at the probes, and forces and charges on the boundaries."""

import numpy as np
from mpi4py import MPI

from ..assembly.discretisation import Discretisation
from ..assembly.prescribed import Prescribed
from ..dm.selection import extent
from ..elements.lagrange import lagrange
from ..elements.locate import locate
from ..fields import STRESS_COMPONENTS
from ..parallel import total
from .formulation import Solution
from .observer import Observer
from .sampling import nodal_values

# In cells: how near a point must be to touch one, and how far outside a faceted boundary it may lie.
TOUCHING, NOTICEABLE, OUTSIDE = 1e-6, 2e-3, 0.05
QUANTITIES = ["ux", "uy", "uz", *(f"s{pair}" for pair in STRESS_COMPONENTS), "phi", "ex", "ey", "ez"]
MECHANICAL = 9


class Measurements:
    """All is collective."""

    def __init__(self, discretisation: Discretisation, prescribed: Prescribed, observer: Observer) -> None:
        self._discretisation, self._prescribed = discretisation, prescribed
        self._parts, problem, dim = discretisation.parts, discretisation.problem, discretisation.mesh.dim
        touched = [self._touched(name, np.array(point[:dim]), observer) for name, point in problem.probes.items()]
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

        absent = {"uz", "sxz", "syz", "ez", "fz"} if dim == 2 else set()
        self._probe_columns = {
            f"{name}.{quantity}": (probe, QUANTITIES.index(quantity))
            for probe, name in enumerate(problem.probes)
            for quantity in (*QUANTITIES[:3], "phi", *QUANTITIES[3:MECHANICAL], *QUANTITIES[-3:])
            if quantity not in absent and self._counts[probe, QUANTITIES.index(quantity)]
        }
        self._boundary_columns = {
            f"{boundary.label}.{quantity}": (index, column)
            for index, boundary in enumerate(problem.boundaries)
            for column, quantity in enumerate(("fx", "fy", "fz", "charge", "potential"))
            if boundary.label and quantity not in absent
            if (boundary.electric if column > 2 else boundary.mechanical in ("displacement", "symmetry"))
        }
        self.columns = [*self._probe_columns, *self._boundary_columns]

    def row(self, solution: Solution) -> dict[str, float]:
        sums = np.zeros_like(self._counts)
        for number, probes, cells, weights in self._samples:
            nodal = np.concatenate(list(nodal_values(self._parts[number], number, solution, cells).values()), axis=2)
            np.add.at(sums[:, : nodal.shape[2]], probes, np.einsum("cn,cnq->cq", weights, nodal))
        means = total(self._discretisation.comm, sums) / np.maximum(self._counts, 1)
        reactions = self._prescribed.reactions(solution.residual, solution.dofs, solution.motion)
        reactions = total(self._discretisation.comm, reactions)
        reactions[:, 4] /= np.maximum(reactions[:, 5], 1)
        row = {column: float(means[place]) for column, place in self._probe_columns.items()}
        return row | {column: float(reactions[place]) for column, place in self._boundary_columns.items()}

    def _touched(self, name: str, point: np.ndarray, observer: Observer) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each part, the cells that the point touches, and its reference coordinates in them."""
        mesh = self._discretisation.mesh
        found = [
            locate(part.cell_type, part.region.block.degree, part.region.block.nodes, point) for part in self._parts
        ]
        nearest = mesh.comm.allreduce(min(distances.min(initial=np.inf) for *_, distances in found), MPI.MIN)
        if nearest > OUTSIDE:
            raise self._discretisation.problem.error(
                f"probes.{name}",
                f"the point {point.tolist()} lies outside the body. Move it inside or onto the surface, in reference "
                f"coordinates. The mesh has {extent(mesh)}.",
            )
        if nearest > NOTICEABLE:
            observer.warning(
                f"probes.{name}: the point lies {nearest:.1%} of a cell outside the mesh; it is extrapolated."
            )
        reach = max(nearest, 0) + TOUCHING
        return [(cells[distances <= reach], points[distances <= reach]) for cells, points, distances in found]
