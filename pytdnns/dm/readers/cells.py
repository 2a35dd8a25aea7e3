"""The cells of the body: the elements of the highest dimension, each once, their nodes in Basix's order."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .data import Indices, Reals
from .raw import ABSENT, Block, RawMesh, describe, joined
from .rows import distinct_sets, padded
from .shapes import CORNERS, DIMENSION, columns_of, supports, topology


@dataclass
class Cells:
    points: Reals
    nodes: dict[str, Indices]  # for each shape; middle nodes may be ABSENT until the cells are completed
    numbers: Indices  # in the file, 0 where unknown

    @property
    def dim(self) -> int:
        return DIMENSION[next(iter(self.nodes))]

    def vertices(self, shape: str) -> Indices:
        return self.nodes[shape][:, : len(CORNERS[shape])]

    def describe(self, cell: int) -> str:
        row = cell
        for shape, nodes in self.nodes.items():
            if row < len(nodes):
                return describe(shape, self.numbers[cell], self.points[self.vertices(shape)[row]])
            row -= len(nodes)
        raise IndexError(cell)


def gather_cells(raw: RawMesh) -> tuple[Cells, Indices]:
    """The cells, and the cell that each element of the file is (ABSENT for those of lower dimension)."""
    dim = max((DIMENSION[block.shape] for block in raw.blocks), default=0)
    if dim < 2:
        raise InputError(
            f"the mesh has no cells{', only points or lines' if raw.blocks else ''}. Mesh the surfaces (2D) or volumes "
            "(3D) before saving. Once there is a physical group, Gmsh saves only what is in one: give the body a group."
        )
    pieces: dict[str, list[tuple[Indices, Indices, Indices]]] = {}
    start = 0
    for block in raw.blocks:
        if DIMENSION[block.shape] == dim:
            elements = np.arange(start, start + len(block.nodes))
            pieces.setdefault(block.shape, []).append((_in_basix_order(block, raw), block.numbers, elements))
        start += len(block.nodes)

    nodes_of, numbers_of, count = {}, [], 0
    cell_of = np.full(raw.element_count, ABSENT, np.int64)
    for shape in filter(pieces.__contains__, DIMENSION):
        tables, numbers, element_lists = zip(*pieces[shape], strict=True)
        width = max(table.shape[1] for table in tables)
        nodes = np.vstack([padded(table, width) for table in tables])
        kept, inverse = distinct_sets(nodes[:, : len(CORNERS[shape])])
        cell_of[joined(element_lists)] = count + inverse
        nodes_of[shape] = nodes[kept]
        numbers_of.append(joined(numbers)[kept])
        count += len(kept)
    return Cells(raw.points, nodes_of, joined(numbers_of)), cell_of


def _in_basix_order(block: Block, raw: RawMesh) -> Indices:
    """The vertices alone, or all nodes of a quadratic cell with ABSENT for those that the file leaves out."""
    corner_count, edge_count = (len(entities) for entities in topology(block.shape)[:2])
    nodes = block.nodes if block.degree <= 2 else _halve_edges(block, edge_count, raw)
    if nodes.shape[1] < corner_count + edge_count:
        return nodes[:, CORNERS[block.shape]]
    columns = columns_of(block.shape, block.order)
    if nodes.shape[1] < len(columns):
        columns = columns[: corner_count + edge_count]
    ordered = np.full((len(nodes), len(supports(block.shape))), ABSENT, np.int64)
    ordered[:, columns] = nodes[:, : len(columns)]
    return ordered


def _halve_edges(block: Block, edge_count: int, raw: RawMesh) -> Indices:
    """Make cells of a higher degree quadratic, with a new point in the middle of each curved edge."""
    degree, corners = block.degree, block.corners
    ends = [[int(digit) for digit in word] for word in block.order[block.shape].split()[:edge_count]]
    inner = block.nodes[:, corners.shape[1] :][:, : edge_count * (degree - 1)].reshape(len(corners), edge_count, -1)
    along = np.concatenate([corners[:, ends], inner], axis=2)
    # The weights are symmetric, so it does not matter which way a format runs along an edge.
    offsets = np.array([0, degree, *range(1, degree)]) - degree / 2
    weights = np.linalg.inv(np.vander(offsets, increasing=True))[0]
    middles = np.einsum("k,cekx->cex", weights, raw.points[along]).reshape(-1, raw.points.shape[1])
    new = len(raw.points) + np.arange(len(middles)).reshape(len(corners), edge_count)
    raw.points = np.vstack([raw.points, middles])
    warning = f"cells of degree {degree} are read as quadratic ones, through the middles of their edges."
    if warning not in raw.warnings:
        raw.warnings.append(warning)
    return np.hstack([corners, new])
