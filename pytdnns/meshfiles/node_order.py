"""From a format's order of a cell's nodes to Basix's."""

import numpy as np

from .data import Indices, Reals
from .raw import ABSENT, Block, RawMesh
from .shapes import CORNERS, EDGE_COUNT, columns_of, supports

SAMPLE = 100  # cells by which a block's order of nodes is judged


def in_basix_order(block: Block, raw: RawMesh) -> Indices:
    """The vertices alone, or all nodes of a quadratic cell with ABSENT for those that the file leaves out."""
    corner_count, edge_count = len(CORNERS[block.shape]), EDGE_COUNT[block.shape]
    nodes = block.nodes if block.degree <= 2 else _halve_edges(block, edge_count, raw)
    if nodes.shape[1] < corner_count + edge_count:
        return nodes[:, CORNERS[block.shape]]
    columns = columns_of(block.shape, block.order)
    if nodes.shape[1] < len(columns):
        columns = columns[: corner_count + edge_count]
    seen = _columns_by_position(block.shape, nodes[:: 1 + len(nodes) // SAMPLE, : len(columns)], raw.points, columns)
    if seen != columns:
        raw.warn(
            f"the middle nodes of each {block.shape} are not in the format's order, as happens in converted files. "
            "They are taken in the order that their positions show."
        )
    ordered = np.full((len(nodes), len(supports(block.shape))), ABSENT, np.int64)
    ordered[:, seen] = nodes[:, : len(columns)]
    return ordered


def _columns_by_position(shape: str, nodes: Indices, points: Reals, columns: list[int]) -> list[int]:
    """The given columns, unless the middle nodes plainly lie at one another's places."""
    first = len(CORNERS[shape])
    positions = points[nodes[(nodes != ABSENT).all(axis=1)]]
    vertices = positions[:, CORNERS[shape]]
    places = np.stack([vertices[:, supports(shape)[column]].mean(axis=1) for column in columns[first:]], axis=1)
    distances = np.linalg.norm(positions[:, first:, None] - places[:, None], axis=3).sum(axis=0)
    nearest = distances.argmin(axis=1).tolist()
    if len(set(nearest)) == len(nearest) and 2 * distances.min(axis=1).sum() < distances.trace():
        return columns[:first] + [columns[first + index] for index in nearest]
    return columns


def _halve_edges(block: Block, edge_count: int, raw: RawMesh) -> Indices:
    """Make cells of a higher degree quadratic, with a new point in the middle of each curved edge."""
    degree, corners = block.degree, block.corners
    ends = [[int(digit) for digit in word] for word in block.order[block.shape].split()[:edge_count]]
    inner = block.nodes[:, corners.shape[1] :][:, : edge_count * (degree - 1)].reshape(len(corners), edge_count, -1)
    along = np.concatenate([corners[:, ends], inner], axis=2)
    # The weights are symmetric, so it does not matter which way a format runs along an edge.
    offsets = np.array([0, degree, *range(1, degree)]) - degree / 2
    weights = np.linalg.inv(np.vander(offsets, increasing=True))[0]
    middles = np.einsum("k,cekx->cex", weights, raw.points[along])
    new = len(raw.points) + np.arange(len(corners) * edge_count).reshape(-1, edge_count)
    raw.points = np.vstack([raw.points, middles.reshape(-1, raw.points.shape[1])])
    raw.warn(f"cells of degree {degree} are read as quadratic ones, through the middles of their edges.")
    return np.hstack([corners, new])
