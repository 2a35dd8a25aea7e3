"""Degrees of freedom as values at points, and how two cells that share an entity match theirs."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .cells import Cell, reference_cell


class EntityDofs(NamedTuple):
    """The dofs on one shape of entity, in its own coordinates."""

    points: np.ndarray
    directions: np.ndarray | None = None  # tangents, for the component of a vector


class Element:
    """Each dof is a function's value at a point of an entity, or its component in a direction there."""

    odd = False  # whether the dofs change sign when their entity is mirrored

    def __init__(self, cell: Cell, dofs_on: Callable[[str], EntityDofs | None]) -> None:
        self.cell = cell
        shapes = {entity.shape for entity in cell.entities}
        self.entity_dofs = {shape: dofs for shape in shapes if (dofs := dofs_on(shape)) and len(dofs.points)}
        carriers = [
            (number, entity, self.entity_dofs[entity.shape])
            for number, entity in enumerate(cell.entities)
            if entity.shape in self.entity_dofs
        ]
        self.points = np.vstack([entity.embed(dofs.points) for _, entity, dofs in carriers])
        self.entity = np.concatenate([np.full(len(dofs.points), number) for number, _, dofs in carriers])
        self.interior = self.entity == len(cell.entities) - 1
        self.size = len(self.points)

    def closure(self, number: int) -> np.ndarray:
        """Which dofs lie on an entity or on its boundary."""
        corners = set(self.cell.entities[number].vertices)
        return np.array([corners.issuperset(entity.vertices) for entity in self.cell.entities])[self.entity]

    @cache  # noqa: B019 - elements live as long as the process
    def matching(self, shape: str, order: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Each of the cell's dofs on an entity as the index of a shared dof, and a sign.

        The shared dofs are those of the entity with its vertices taken in `order`.
        """
        points, directions = self.entity_dofs[shape]
        if order == tuple(range(len(order))):
            return np.arange(len(points)), np.ones(len(points))
        corners = reference_cell(shape).vertices[list(order)]
        axes = corners[1 : points.shape[1] + 1] - corners[0]
        same = np.abs(points[:, None] - (corners[0] + points @ axes)).max(axis=-1) < 1e-9
        signs = same * (np.sign(np.linalg.det(axes)) if self.odd else 1.0)
        if directions is not None:
            along, against = (np.abs(directions[:, None] - s * directions @ axes).max(axis=-1) < 1e-9 for s in (1, -1))
            signs = signs * (along * 1.0 - against)
        if not np.all(np.abs(signs).sum(axis=1) == 1):
            raise ValueError(f"the dofs on a {shape} have no counterparts under the vertex order {order}")
        return np.abs(signs).argmax(axis=1), signs.sum(axis=1)
