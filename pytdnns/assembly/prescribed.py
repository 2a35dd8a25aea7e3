"""The cell dofs that supports and electrodes govern, and their values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..elements.mapping import cofactors, jacobians
from .discretisation import CellVectors, Discretisation
from .part import Part
from .values import Values

Motion = list[np.ndarray] | list[None]  # for each part, on the geometry's nodes


@dataclass(frozen=True, eq=False)
class Governed:
    """The dofs of one part that one boundary entry governs, or the axis of an axisymmetric body.

    `kind` is "displacement", "normal", "axis", "potential", or "charge" for a floating electrode.
    """

    boundary: int
    kind: str
    part: int
    cells: np.ndarray  # those that have any
    mask: np.ndarray  # (those cells, dofs)
    points: np.ndarray  # the reference coordinates of the marked dofs
    normals: np.ndarray | None = None  # outward, for the kind "normal"


SUPPORTS = ("displacement", "normal", "axis")


class Prescribed:
    def __init__(self, discretisation: Discretisation, values: Values) -> None:
        self._values, self._parts = values, discretisation.parts
        conditions = discretisation.conditions
        supports = {i: "normal" if c.kind == "normal" else "displacement" for i, c in conditions.constraints.items()}
        supports[len(discretisation.problem.boundaries)] = "axis"
        electrodes = {index: kind for kind in ("potential", "charge") for index in conditions.having(kind)}
        self.sets: list[Governed] = []
        for number, part in enumerate(self._parts):
            table = part.tables
            points = np.split(part.region.points[:, table.dof_entities], [table.tangential.size, table.mechanical], 1)
            owners = [conditions.held[points[0]], conditions.supported[points[1]], conditions.electrode[points[2]]]
            cells = np.flatnonzero(np.hstack(owners).max(axis=1) >= 0)
            owner, places = np.hstack(owners)[cells], part.region.block.take(cells).at(table.dof_points)
            mechanical = np.arange(table.dofs) < table.mechanical
            for kinds, columns in ((supports, mechanical), (electrodes, ~mechanical)):
                for index, kind in kinds.items():
                    mask = (owner == index) & columns
                    if (rows := mask.any(axis=1)).any():
                        normals = _outward(part, cells[rows], mask[rows]) if kind == "normal" else None
                        self.sets.append(Governed(index, kind, number, cells[rows], mask[rows], places[mask], normals))

    def impose(self, vectors: CellVectors, t: float, motion: Motion) -> None:
        """Set the dofs to the values at t, less what the mesh's motion has already taken up."""
        for governed in self.of_kind(*SUPPORTS, "potential"):
            part, moved = self._parts[governed.part], motion[governed.part]
            rows, columns = np.nonzero(governed.mask)
            values = self.values(governed, t)
            if governed.kind != "potential":
                if moved is not None:
                    values = values - part.at_dofs(moved[governed.cells])[rows, columns]
                values = np.einsum("ni,ni->n", values, self.directions(governed, motion))
            vectors[governed.part][governed.cells[rows], columns] = values

    def of_kind(self, *kinds: str) -> Iterator[Governed]:
        return (governed for governed in self.sets if governed.kind in kinds)

    def values(self, governed: Governed, t: float) -> np.ndarray:
        """The potential at each dof, or a displacement whose component along the dof's direction is the given one."""
        if governed.kind == "axis":
            return np.zeros_like(governed.points)
        key = "potential" if governed.kind == "potential" else "displacement"
        values = self._values(governed.boundary, key, governed.points, t)
        return values if governed.normals is None else values[:, None] * governed.normals

    def directions(self, governed: Governed, motion: Motion) -> np.ndarray:
        directions = self._parts[governed.part].directions(motion[governed.part], governed.cells)
        return directions[governed.mask[:, : directions.shape[1]]]


def _outward(part: Part, cells: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The unit normals at some of the dofs of the normal displacement."""
    table, cell = part.tables, part.tables.cell
    signs = np.array([cell.outward(cell.entities[number]) for number in table.normal.entity])
    signs = signs * np.sign(cofactors(jacobians(table.geometry.gradients(cell.centre[None]), part.nodes[cells]))[1])
    columns = slice(table.tangential.size, table.mechanical)
    normals = (part.directions(None, cells)[:, columns] * signs[..., None])[mask[:, columns]]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
