"""Reference cells, numbered as in Basix."""

from dataclasses import dataclass
from functools import cache, cached_property

import basix
import numpy as np

# Each cell is a product of simplices. These are the axes that each factor spans.
FACTORS: dict[str, tuple[tuple[int, ...], ...]] = {
    "point": (),
    "interval": ((0,),),
    "triangle": ((0, 1),),
    "quadrilateral": ((0,), (1,)),
    "tetrahedron": ((0, 1, 2),),
    "hexahedron": ((0,), (1,), (2,)),
    "prism": ((0, 1), (2,)),
}
SHAPES = {(0, 1): "point", (1, 2): "interval", (2, 3): "triangle", (2, 4): "quadrilateral"}


@dataclass(frozen=True, eq=False)
class Entity:
    """A vertex, edge or face of a reference cell, or the cell itself."""

    shape: str
    vertices: list[int]
    origin: np.ndarray
    axes: np.ndarray  # (the entity's dimension, the cell's)

    @property
    def dim(self) -> int:
        return len(self.axes)

    @cached_property
    def normal(self) -> np.ndarray:
        """Of a facet: the cross product of its axes, which may point inwards."""
        return cross(self.axes)

    def embed(self, points: np.ndarray) -> np.ndarray:
        """The cell's coordinates of points that are given in the entity's own."""
        return self.origin + points @ self.axes


@dataclass(frozen=True, eq=False)
class Cell:
    name: str
    vertices: np.ndarray
    entities: list[Entity]  # vertices, edges, faces and last the cell

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @property
    def factors(self) -> tuple[tuple[int, ...], ...]:
        return FACTORS[self.name]

    @property
    def simplex(self) -> bool:
        return len(self.factors) == 1

    @property
    def centre(self) -> np.ndarray:
        return self.vertices.mean(axis=0)

    @cached_property
    def facet_numbers(self) -> list[int]:
        """Where the facets stand in `entities`."""
        return [number for number, entity in enumerate(self.entities) if entity.dim == self.dim - 1]

    @cached_property
    def facets(self) -> list[Entity]:
        return [self.entities[number] for number in self.facet_numbers]

    def outward(self, facet: Entity) -> float:
        """1 if the facet's normal points out of the cell, else -1."""
        return float(np.sign((facet.origin - self.centre) @ facet.normal))


@cache
def reference_cell(name: str) -> Cell:
    vertices = np.asarray(basix.geometry(basix.CellType[name]), dtype=float)
    entities = []
    for dim, corner_lists in enumerate(basix.topology(basix.CellType[name])):
        for corners in corner_lists:
            origin = vertices[corners[0]]
            axes = np.eye(dim) if dim == vertices.shape[1] else vertices[corners[1 : dim + 1]] - origin
            entities.append(Entity(SHAPES.get((dim, len(corners)), name), list(corners), origin, axes))
    return Cell(name, vertices, entities)


def cross(tangents: np.ndarray) -> np.ndarray:
    """The normal that dim - 1 tangents of shape (..., dim - 1, dim) span, as long as the area between them."""
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1.0, -1.0]
    return np.cross(tangents[..., 0, :], tangents[..., 1, :])
