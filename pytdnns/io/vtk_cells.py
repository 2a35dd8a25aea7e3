"""VTK's Lagrange cells: their type numbers, and the order of their nodes as of VTK 9."""

from collections.abc import Sequence

import numpy as np

from ..elements.lagrange import lagrange

VTK_TYPES = {"triangle": 69, "quadrilateral": 70, "tetrahedron": 71, "hexahedron": 72, "prism": 73}

_TRIANGLE_EDGES = ((0, 1), (1, 2), (2, 0))
_TETRAHEDRON_EDGES = (*_TRIANGLE_EDGES, (0, 3), (1, 3), (2, 3))
_TETRAHEDRON_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))


def node_order(cell_type: str, degree: int, mirrored: bool = False) -> np.ndarray:
    """Basix's number of each of VTK's nodes. With `mirrored`, the cell is also turned inside out."""
    lattice = np.rint(lagrange(cell_type, degree).points * degree).astype(int)
    if mirrored:
        lattice[:, [0, 1]] = lattice[:, [1, 0]]
    numbers = {tuple(point): number for number, point in enumerate(lattice.tolist())}
    return np.array([numbers[tuple(point)] for point in _vtk_lattice(cell_type, degree)])


def _vtk_lattice(cell_type: str, n: int) -> Sequence[Sequence[int]]:
    """The nodes of a cell of degree n, in units of 1/n: vertices, then edges, faces and the interior."""
    inner = range(1, n)
    if cell_type in ("triangle", "tetrahedron"):
        dim = 2 if cell_type == "triangle" else 3
        return _simplex(np.vstack([np.zeros(dim, int), n * np.eye(dim, dtype=int)]), n)
    if cell_type == "prism":
        corners = [(0, 0), (n, 0), (0, n)]
        edges = [[(i, 0) for i in inner], [(n - i, i) for i in inner], [(0, n - i) for i in inner]]
        interior = [(i, j) for j in inner for i in range(1, n - j)]
    else:
        corners = [(0, 0), (n, 0), (n, n), (0, n)]
        edges = [[(i, 0) for i in inner], [(n, i) for i in inner], [(i, n) for i in inner], [(0, i) for i in inner]]
        interior = [(i, j) for j in inner for i in inner]
    rim = [point for edge in edges for point in edge]
    if cell_type == "quadrilateral":
        return corners + rim + interior

    def layers(points: Sequence[tuple[int, int]], heights: Sequence[int]) -> list[tuple[int, ...]]:
        return [(*point, height) for height in heights for point in points]

    ends = (0, n)
    uprights = [point for corner in corners for point in layers([corner], inner)]
    if cell_type == "prism":
        faces = layers(interior, ends) + [point for edge in edges for point in layers(edge, inner)]
    else:
        faces = [point for side in (3, 1, 0, 2) for point in layers(edges[side], inner)] + layers(interior, ends)
    return layers(corners, ends) + layers(rim, ends) + uprights + faces + layers(interior, inner)


def _simplex(vertices: np.ndarray, n: int) -> list[Sequence[int]]:
    """VTK numbers the inside of a simplex, and of each of its faces, as a smaller simplex."""
    if n <= 0:
        return [vertices[0]] if n == 0 else []

    def inside(corners: np.ndarray) -> list[Sequence[int]]:
        return _simplex(corners + (corners.sum(axis=0) - len(corners) * corners) // n, n - len(corners))

    edges, faces = (_TRIANGLE_EDGES, ()) if len(vertices) == 3 else (_TETRAHEDRON_EDGES, _TETRAHEDRON_FACES)
    points = [*vertices, *((vertices[a] * (n - i) + vertices[b] * i) // n for a, b in edges for i in range(1, n))]
    return points + [point for face in faces for point in inside(vertices[list(face)])] + inside(vertices)
