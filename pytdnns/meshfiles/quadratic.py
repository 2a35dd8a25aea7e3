"""One degree for the whole mesh: 2 with every middle node in place, or 1 if no cell is curved."""

import numpy as np

from .cells import Cells
from .data import Indices, Reals
from .raw import ABSENT
from .rows import distinct_sets, padded
from .shapes import CORNERS, supports

STRAIGHT = 1e-9  # of the cell's shortest edge: a middle node nearer than this to its straight place is straight
# The weight of a vertex, an edge's node and a face's node (by their numbers of vertices) in the middle of an edge,
# a face and a hexahedron. They leave the shape of an incomplete (serendipity) cell as it is.
BLEND = {2: {1: 1 / 2}, 4: {1: -1 / 4, 2: 1 / 2}, 8: {1: 1 / 8, 2: -1 / 4, 4: 1 / 2}}


def settle_degree(cells: Cells) -> int:
    """Complete the cells, or strip them to their vertices, and return their degree."""
    if not any(_is_curved(shape, nodes, cells.points) for shape, nodes in cells.nodes.items()):
        cells.nodes = {shape: cells.vertices(shape) for shape in cells.nodes}
        return 1
    cells.nodes = {shape: padded(nodes, len(supports(shape))) for shape, nodes in cells.nodes.items()}
    for size in BLEND:
        _complete(cells, size)
    return 2


def _is_curved(shape: str, nodes: Indices, points: Reals) -> bool:
    first = len(CORNERS[shape])
    if nodes.shape[1] == first:
        return False
    edges = [support for support in supports(shape) if len(support) == 2]
    shortest = np.min([np.linalg.norm(points[nodes[:, a]] - points[nodes[:, b]], axis=1) for a, b in edges], axis=0)
    tolerance = STRAIGHT * shortest + 16 * np.spacing(np.abs(points[nodes[:, 0]]).max())
    for column, support in enumerate(supports(shape)[first:], first):
        offset = np.linalg.norm(points[nodes[:, column]] - points[nodes[:, support]].mean(axis=1), axis=1)
        if ((offset > tolerance) & (nodes[:, column] != ABSENT)).any():
            return True
    return False


def _complete(cells: Cells, size: int) -> None:
    """Give each entity of `size` vertices one middle node: that of any cell which has it, or else a new one."""
    slots = [
        (shape, column, support)
        for shape in cells.nodes
        for column, support in enumerate(supports(shape))
        if len(support) == size
    ]
    if not slots:
        return
    given = np.concatenate([cells.nodes[shape][:, column] for shape, column, _ in slots])
    first, entity = distinct_sets(np.vstack([cells.nodes[shape][:, support] for shape, _, support in slots]))
    node_of = np.full(len(first), ABSENT, np.int64)
    node_of[entity[given != ABSENT]] = given[given != ABSENT]
    lacking = np.flatnonzero(node_of == ABSENT)
    if len(lacking):
        blended = np.vstack([_blend(cells, shape, support) for shape, _, support in slots])
        node_of[lacking] = len(cells.points) + np.arange(len(lacking))
        cells.points = np.vstack([cells.points, blended[first[lacking]]])
    start = 0
    for shape, column, _ in slots:
        nodes = cells.nodes[shape]
        nodes[:, column] = node_of[entity[start : start + len(nodes)]]
        start += len(nodes)


def _blend(cells: Cells, shape: str, support: tuple[int, ...]) -> Reals:
    nodes = cells.nodes[shape]
    origin = cells.points[nodes[:, support[0]]]
    middle = origin.copy()
    for column, part in enumerate(supports(shape)):
        if set(part) < set(support):
            middle += BLEND[len(support)][len(part)] * (cells.points[nodes[:, column]] - origin)
    return middle
