"""Triangles, prisms and tetrahedra that a file lists as quadrilaterals or hexahedra with repeated nodes."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from .data import Indices, Reals
from .raw import ABSENT, Block, by_value, pyramid_error
from .shapes import CORNERS, DIMENSION, supports, topology


def true_shapes(block: Block, nodes: Indices, points: Reals) -> Iterator[tuple[str, Indices, Indices]]:
    """Shapes, their nodes, and their rows in the block. Nodes come and go in Basix's order."""
    count = len(CORNERS[block.shape])
    vertices = nodes[:, :count]
    if block.shape in ("triangle", "tetrahedron") or np.diff(np.sort(vertices, axis=1), axis=1).all():
        yield block.shape, nodes, np.arange(len(nodes))
        return
    firsts = (vertices[:, :, None] == vertices[:, None, :]).argmax(axis=2)
    for _, rows in by_value(firsts @ count ** np.arange(count)):
        first = firsts[rows[0]].tolist()
        if DIMENSION[block.shape] == 3 and len(set(first)) == 5:
            raise pyramid_error(block.numbers[rows[0]], points[np.unique(vertices[rows[0]])])
        shape, columns = _match(block.shape, first, quadratic=nodes.shape[1] > count)
        yield shape, np.where(np.equal(columns, ABSENT), ABSENT, nodes[rows][:, columns]), rows


def _match(shape: str, first: list[int], quadratic: bool) -> tuple[str, list[int]]:
    """The shape with the facets that are left if each vertex is one with `first[vertex]`, and its nodes' columns."""
    kept, dim = sorted(set(first)), DIMENSION[shape]
    merged = [{first[vertex] for vertex in support} for support in supports(shape)]
    facets = {frozenset(first[vertex] for vertex in facet) for facet in topology(shape)[-2]}
    facets = {facet for facet in facets if len(facet) >= dim}
    for other in DIMENSION:
        if DIMENSION[other] == dim and len(CORNERS[other]) == len(kept) < len(first):
            for order in permutations(kept):
                if facets == {frozenset(order[vertex] for vertex in facet) for facet in topology(other)[-2]}:
                    wanted = [{order[vertex] for vertex in support} for support in supports(other)]
                    columns = [merged.index(support) if support in merged else ABSENT for support in wanted]
                    return other, columns if quadratic else list(order)
    return shape, list(range(len(merged) if quadratic else len(first)))
