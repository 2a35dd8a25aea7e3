"""The cell dofs that supports and electrodes govern: their values, and the forces on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model import Problem, Value
from .discretisation import CellVectors, Discretisation

Motion = list[np.ndarray] | list[None]  # for each part, on the geometry's nodes


@dataclass(frozen=True, eq=False)
class Governed:
    """The dofs of one part that one condition governs."""

    boundary: int
    kind: str
    part: int
    cells: np.ndarray  # those that have any
    mask: np.ndarray  # (those cells, dofs)
    points: np.ndarray  # the reference coordinates of the marked dofs


class Prescribed:
    def __init__(self, discretisation: Discretisation) -> None:
        self._problem, self._parts = discretisation.problem, discretisation.parts
        conditions, supported = discretisation.conditions, discretisation.conditions.supported
        self.sets: list[Governed] = []
        for number, part in enumerate(self._parts):
            table = part.tables
            points = np.split(part.region.points[:, table.dof_entities], [table.tangential.size, table.mechanical], 1)
            owners = np.hstack([conditions.held[points[0]], supported[points[1]], conditions.electrode[points[2]]])
            cells = np.flatnonzero(owners.max(axis=1) >= 0)
            owners, places = owners[cells], part.region.block.take(cells).at(table.dof_points)
            mechanical = np.arange(table.dofs) < table.mechanical
            for index, boundary in enumerate(self._problem.boundaries):
                for kind, columns in ((boundary.mechanical, mechanical), (boundary.electric, ~mechanical)):
                    mask = (owners == index) & columns
                    if kind and (rows := mask.any(axis=1)).any():
                        self.sets.append(Governed(index, kind, number, cells[rows], mask[rows], places[mask]))

    def impose(self, vectors: CellVectors, t: float, motion: Motion) -> None:
        """Set the dofs to the values at t, less what the mesh's motion has already taken up."""
        for governed in self.of_kind("displacement", "symmetry", "potential"):
            part, moved = self._parts[governed.part], motion[governed.part]
            rows, columns = np.nonzero(governed.mask)
            values = np.zeros_like(governed.points) if governed.kind == "symmetry" else self.values(governed, t)
            if governed.kind != "potential":
                if moved is not None:
                    values = values - part.at_dofs(moved[governed.cells])[rows, columns]
                values = np.einsum("ni,ni->n", values, self.directions(governed, motion))
            vectors[governed.part][governed.cells[rows], columns] = values

    def reactions(self, residual: CellVectors, dofs: CellVectors, motion: Motion) -> np.ndarray:
        """This rank's share of a row for each boundary: force, charge, the sum of potentials and their count."""
        sums = np.zeros((len(self._problem.boundaries), 6))
        for governed in self.sets:
            forces = residual[governed.part][governed.cells][governed.mask]
            if governed.kind in ("potential", "charge"):
                potentials = dofs[governed.part][governed.cells][governed.mask]
                sums[governed.boundary, 3:] += -forces.sum(), potentials.sum(), len(potentials)
            else:
                sums[governed.boundary, : governed.points.shape[1]] += forces @ self.directions(governed, motion)
        return sums

    def of_kind(self, *kinds: str) -> Iterator[Governed]:
        return (governed for governed in self.sets if governed.kind in kinds)

    def values(self, governed: Governed, t: float) -> np.ndarray:
        value = self._problem.boundaries[governed.boundary].value(governed.kind)
        return evaluate(self._problem, value, governed.points, t)

    def directions(self, governed: Governed, motion: Motion) -> np.ndarray:
        directions = self._parts[governed.part].directions(motion[governed.part], governed.cells)
        return directions[governed.mask[:, : directions.shape[1]]]


def evaluate(problem: Problem, value: Value, points: np.ndarray, t: float) -> np.ndarray:
    """A vector has as many components as the points."""
    loading = problem.loading
    values = value(points, t, loading.final_time)
    if loading.requested and t < loading.requested[0]:
        # A load that is already there at t = 0 is eased in, or cutting the first step would not lessen it.
        at_start = np.nan_to_num(value(points, 0.0, loading.final_time), posinf=0.0, neginf=0.0)
        values = values - (1 - t / loading.requested[0]) * at_start
    return values[..., : points.shape[-1]] if value.vector else values
