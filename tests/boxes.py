"""Structured meshes of boxes, written as Gmsh files."""

from itertools import permutations, product
from pathlib import Path

import numpy as np

from pytdnns.elements.cells import reference_cell

CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron", "prism")
GMSH = {
    "interval": (1, [0, 1]),
    "triangle": (2, [0, 1, 2]),
    "quadrilateral": (3, [0, 1, 3, 2]),
    "tetrahedron": (4, [0, 1, 2, 3]),
    "hexahedron": (5, [0, 1, 3, 2, 4, 5, 7, 6]),
    "prism": (6, range(6)),
}
# The corners of a square or cube are numbered x + 2 y + 4 z.
PIECES = {
    "triangle": [[0, 1, 3], [0, 3, 2]],
    "quadrilateral": [[0, 1, 2, 3]],
    "tetrahedron": [[0, a, a + b, 7] for a, b, _ in permutations((1, 2, 4))],
    "hexahedron": [list(range(8))],
    "prism": [[0, 1, 3, 4, 5, 7], [0, 3, 2, 4, 7, 6]],
}


def box_mesh(path, cell_type, counts, size=None, shuffle=None, transform=None):
    """Write a box with the groups x0, x1, y0, ... and "body", and return its path.

    "mixed" is triangles and quadrilaterals in a plane. In space it is prisms under tetrahedra, with hexahedra beside
    the prisms where x is smallest, and nothing above those. `shuffle` seeds a renumbering of the vertices and of each
    cell's corners. `transform` moves the points.
    """
    dim = len(counts)
    grid = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    steps = np.array(list(np.ndindex(grid.shape)))
    points = steps / counts * (1.0 if size is None else np.array(size, dtype=float))
    cells = []
    for origin in np.ndindex(*counts):
        corners = np.array([grid[tuple(np.add(origin, shift[::-1]))] for shift in product((0, 1), repeat=dim)])
        shape = _mixed_shape(origin, counts) if cell_type == "mixed" else cell_type
        cells += [(shape, corners[piece]) for piece in PIECES.get(shape, [])]
    names = [f"{axis}{end}" for axis in "xyz"[:dim] for end in (0, 1)]
    facets = [
        (facet.shape, corners[facet.vertices], 2 * axis + end + 1)
        for shape, corners in cells
        for facet in reference_cell(shape).facets
        for axis, end in product(range(dim), (0, 1))
        if np.all(steps[corners[facet.vertices], axis] == end * counts[axis])
    ]
    numbers = np.arange(len(points))
    if shuffle is not None:
        random = np.random.default_rng(shuffle)
        numbers = random.permutation(numbers)
        cells = [cells[index] for index in random.permutation(len(cells))]
        cells = [(shape, corners[_symmetry(shape, random)]) for shape, corners in cells]
    points = np.pad(transform(points) if transform else points, ((0, 0), (0, 3 - dim)))[np.argsort(numbers)]
    elements = facets + [(shape, corners, 100) for shape, corners in cells]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names) + 1]
    lines += [f'{dim - 1} {tag} "{name}"' for tag, name in enumerate(names, 1)] + [f'{dim} 100 "body"']
    lines += ["$EndPhysicalNames", "$Nodes", len(points)]
    lines += [f"{number} {x!r} {y!r} {z!r}" for number, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for number, (shape, corners, tag) in enumerate(elements, 1):
        kind, order = GMSH[shape]
        lines.append(f"{number} {kind} 2 {tag} {tag} " + " ".join(str(n + 1) for n in numbers[corners[list(order)]]))
    Path(path).write_text("\n".join(map(str, [*lines, "$EndElements", ""])))
    return Path(path)


def _mixed_shape(origin, counts):
    first = origin[0] < counts[0] / 2
    if len(counts) == 2:
        return "quadrilateral" if first else "triangle"
    if origin[2] < counts[2] / 2:
        return "hexahedron" if first else "prism"
    return None if first else "tetrahedron"


def _symmetry(shape, random):
    """A random renumbering of a cell's corners that leaves it the same cell, perhaps mirrored."""
    if shape == "prism":
        turn = random.permutation(3)
        return np.concatenate([turn + 3 * layer for layer in random.permutation(2)])
    cell = reference_cell(shape)
    if cell.simplex:
        return random.permutation(len(cell.vertices))
    moved = np.abs(cell.vertices[:, random.permutation(cell.dim)] - random.integers(2, size=cell.dim))
    return (moved @ 2 ** np.arange(cell.dim)).astype(int)
