"""Warnings about a body that has cracks, or falls into parts, where its author may not have meant it."""

from itertools import combinations

import numpy as np

from .cells import Cells
from .data import Indices, Reals
from .facets import Facets
from .raw import ABSENT, place
from .rows import find_sets

COINCIDENT = 1e-5  # of the shortest edge on the boundary, so that neither thin nor tiny bodies are taken for cracked


def cohesion_warnings(cells: Cells, facets: Facets) -> list[str]:
    warnings = []
    boundary = facets.vertices[facets.outer]
    twins = _coincident(cells.points, boundary)
    if len(twins):
        warnings.append(
            f"{len(twins)} node{'s coincide with others' if len(twins) > 1 else ' coincides with another'}, one at "
            f"{place(cells.points[twins[0]])}. Coincident nodes are not merged, so the body has a crack there. If that "
            "is not meant, merge them in the mesher (in Gmsh: BooleanFragments or Coherence)."
        )
    if len(halves := _triangles_on_quadrilaterals(boundary)):
        warnings.append(
            f"{len(halves)} triangular facets lie on quadrilateral ones, one at "
            f"{place(cells.points[halves[0]].mean(axis=0))}. Such facets are not joined, so the body has a crack there."
        )
    roots, sizes = np.unique(_components(len(cells.numbers), facets.cell[facets.pairs]), return_counts=True)
    if len(roots) > 1:
        warnings.append(
            f"the mesh has {len(roots)} parts that do not hang together: they share no facet. The smallest has "
            f"{sizes.min()} of the cells, among them {cells.describe(roots[sizes.argmin()])}. Each part needs supports "
            "of its own."
        )
    return warnings


def _coincident(points: Reals, boundary: Indices) -> Indices:
    """The vertices on the boundary that lie where another does."""
    rings = np.where(boundary == ABSENT, boundary[:, :1], boundary)
    lengths = np.linalg.norm(points[rings] - points[np.roll(rings, 1, axis=1)], axis=2)
    tolerance = COINCIDENT * lengths[lengths > 0].min() + 2 * np.spacing(np.abs(points).max())
    vertices = np.unique(rings)
    # Sorted along a direction that no grid follows, coincident points are a few places apart at most.
    direction = np.array([1, np.e, np.pi**0.5])[: points.shape[1]]
    along = (points[vertices] - points[vertices[0]]) @ (direction / np.linalg.norm(direction))
    order = np.argsort(along)
    vertices, along = vertices[order], along[order]
    repeated = np.zeros(len(vertices), bool)
    later = np.arange(len(vertices))
    for gap in range(1, len(vertices)):
        later = later[(later >= gap) & ~repeated[later]]
        later = later[along[later] - along[later - gap] <= tolerance]
        if not len(later):
            break
        repeated[later] = np.linalg.norm(points[vertices[later]] - points[vertices[later - gap]], axis=1) <= tolerance
    return vertices[repeated]


def _triangles_on_quadrilaterals(boundary: Indices) -> Indices:
    if boundary.shape[1] < 4:
        return boundary[:0]
    triangular = boundary[:, 3] == ABSENT
    triangles = boundary[triangular, :3]
    halves = boundary[~triangular][:, list(combinations(range(4), 3))].reshape(-1, 3)
    return triangles[find_sets(halves, triangles) >= 0]


def _components(count: int, links: Indices) -> Indices:
    """The lowest cell in each cell's part: trees are hooked onto lower ones and flattened until no link joins two."""
    root = np.arange(count)
    first, second = links.T
    while len(first):
        root[np.maximum(first, second)] = np.minimum(first, second)
        while not np.array_equal(above := root[root], root):
            root = above
        first, second = root[first], root[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return root
