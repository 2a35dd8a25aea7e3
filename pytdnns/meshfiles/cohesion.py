"""Warnings about a body that has cracks, or falls into parts, where its author may not have meant it."""

from itertools import combinations

import numpy as np

from .cells import Cells
from .data import Indices, Reals
from .facets import Facets
from .raw import ABSENT, place
from .rows import distinct_sets, find_sets

COINCIDENT = 1e-5  # of the shortest edge on the boundary, so that neither thin nor tiny bodies are taken for cracked


def cohesion_warnings(cells: Cells, facets: Facets) -> list[str]:
    warnings = []
    boundary = facets.vertices[facets.outer]
    rings = np.where(boundary == ABSENT, boundary[:, :1], boundary)
    ends = np.stack([rings, np.roll(rings, 1, axis=1)], axis=2).reshape(-1, 2)
    edges = ends[distinct_sets(ends)[0]]
    edges = cells.points[edges[edges[:, 0] != edges[:, 1]]]
    vertices = cells.points[np.unique(rings)]
    tolerance = COINCIDENT * np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1).min()
    tolerance += 2 * np.spacing(np.abs(vertices).max())
    twins = _coincident(vertices, tolerance)
    if len(twins):
        warnings.append(
            f"{len(twins)} node{'s coincide with others' if len(twins) > 1 else ' coincides with another'}, one at "
            f"{place(twins[0])}. Coincident nodes are not merged, so the body has a crack there. If that "
            "is not meant, merge them in the mesher (in Gmsh: BooleanFragments or Coherence)."
        )
    elif len(clashes := _coincident(np.vstack([vertices, edges.mean(axis=1)]), tolerance)):
        warnings.append(
            f"cells do not fit together in {len(clashes)} places, one at {place(clashes[0])}: a node hangs in the "
            "middle of an edge, or two edges cross. Such cells are not joined, so the body has a crack there."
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


def _coincident(points: Reals, tolerance: float) -> Reals:
    """The points that lie where another does."""
    # Sorted along a direction that no grid follows, coincident points are a few places apart at most.
    direction = np.array([1, np.e, np.pi**0.5])[: points.shape[1]]
    along = (points - points[0]) @ (direction / np.linalg.norm(direction))
    order = np.argsort(along)
    points, along = points[order], along[order]
    repeated = np.zeros(len(points), bool)
    later = np.arange(len(points))
    for gap in range(1, len(points)):
        later = later[(later >= gap) & ~repeated[later]]
        later = later[along[later] - along[later - gap] <= tolerance]
        if not len(later):
            break
        repeated[later] = np.linalg.norm(points[later] - points[later - gap], axis=1) <= tolerance
    return points[repeated]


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
