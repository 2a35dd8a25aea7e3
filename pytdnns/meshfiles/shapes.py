"""The shapes of cells, and the order in which each format lists a cell's nodes."""

from collections.abc import Callable
from functools import cache

import basix
import numpy as np

DIMENSION = {"point": 0, "line": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3, "prism": 3}
# Files go round a quadrilateral, Basix goes row by row. Each of these permutations is its own inverse.
CORNERS = {
    "point": [0],
    "line": [0, 1],
    "triangle": [0, 1, 2],
    "quadrilateral": [0, 1, 3, 2],
    "tetrahedron": [0, 1, 2, 3],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
    "prism": [0, 1, 2, 3, 4, 5],
}
CORNER_COUNT = {shape: len(corners) for shape, corners in CORNERS.items()} | {"pyramid": 5}
EDGE_COUNT = {"triangle": 3, "quadrilateral": 4, "tetrahedron": 6, "hexahedron": 12, "prism": 9, "pyramid": 8}
NODE_COUNT: dict[str, Callable[[int], int]] = {  # of a complete cell, by its degree
    "point": lambda degree: 1,
    "line": lambda degree: degree + 1,
    "triangle": lambda degree: (degree + 1) * (degree + 2) // 2,
    "quadrilateral": lambda degree: (degree + 1) ** 2,
    "tetrahedron": lambda degree: (degree + 1) * (degree + 2) * (degree + 3) // 6,
    "hexahedron": lambda degree: (degree + 1) ** 3,
    "prism": lambda degree: (degree + 1) ** 2 * (degree + 2) // 2,
    "pyramid": lambda degree: (degree + 1) * (degree + 2) * (2 * degree + 3) // 6,
}

# For each shape, the nodes that follow the corners. A word lists the corners in whose middle the node lies.
NodeOrder = dict[str, str]
VTK: NodeOrder = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30 0123",
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 2376 0123 4567 01234567",
    "prism": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
}
GMSH: NodeOrder = VTK | {
    "tetrahedron": "01 12 20 03 23 13",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
    "prism": "01 02 03 12 14 25 34 35 45 0143 2035 1254",
}
ABAQUS: NodeOrder = VTK | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 2376 0374",
}
EXODUS: NodeOrder = VTK | {
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376",
    "prism": "01 12 20 03 14 25 34 45 53 0143 1254 2035",
}
NASTRAN = EXODUS  # as far as Nastran goes: its solids have no nodes on faces
MED: NodeOrder = VTK | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 0374 4567 01234567",
}


def degree_of(shape: str, node_count: int) -> int:
    """The degree of a complete cell above the second; 2 for any other. Mind that 20 nodes make a cubic tetrahedron."""
    return next((degree for degree in range(3, 11) if NODE_COUNT[shape](degree) == node_count), 2)


def topology(shape: str) -> list[list[list[int]]]:
    """The vertices of each vertex, edge, face and volume of Basix's reference cell."""
    return basix.topology(basix.CellType[shape])


@cache
def supports(shape: str) -> list[tuple[int, ...]]:
    """For each node of Basix's quadratic element, the vertices in whose middle it lies."""
    return [tuple(sorted(entity)) for entities in topology(shape) for entity in entities if _has_node(shape, entity)]


def _has_node(shape: str, entity: list[int]) -> bool:
    return len(entity) in (1, 2, 8) or (len(entity) == 4 and shape != "tetrahedron")


def columns_of(shape: str, order: NodeOrder) -> list[int]:
    """Where each node of a complete quadratic cell, as a file lists them, goes in Basix's order."""
    corners = CORNERS[shape]
    middles = [tuple(sorted(corners[int(digit)] for digit in word)) for word in order[shape].split()]
    return corners + [supports(shape).index(middle) for middle in middles]


@cache
def outward_facets(shape: str) -> list[list[int]]:
    """The vertices of each of Basix's facets, going round it anticlockwise as seen from outside."""
    vertices = np.asarray(basix.geometry(basix.CellType[shape]))
    facets = []
    for facet in topology(shape)[-2]:
        ring = [facet[corner] for corner in CORNERS["quadrilateral"]] if len(facet) == 4 else list(facet)
        outward = vertices[ring].mean(axis=0) - vertices.mean(axis=0)
        frame = np.vstack([outward, vertices[ring[1 : DIMENSION[shape]]] - vertices[ring[0]]])
        facets.append(ring if np.linalg.det(frame) > 0 else ring[::-1])
    return facets
