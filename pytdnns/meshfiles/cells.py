"""The cells of the body: the elements of the highest dimension, each once, their nodes in Basix's order."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .collapsed import true_shapes
from .data import Indices, Reals
from .node_order import in_basix_order
from .raw import ABSENT, RawMesh, describe, joined
from .rows import distinct_sets, padded
from .shapes import CORNERS, DIMENSION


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
            f"the mesh has no cells{', only points or lines' if raw.blocks else ''}. Unless the file is truncated, "
            "mesh the surfaces (2D) or volumes (3D) before saving. Once there is a physical group, Gmsh saves only "
            "what is in one: give the body a group." + "".join(f" Note that {warning}" for warning in raw.warnings[:3])
        )
    pieces: dict[str, list[tuple[Indices, Indices, Indices]]] = {}
    start = 0
    for block in raw.blocks:
        if DIMENSION[block.shape] == dim:
            elements = np.arange(start, start + len(block.nodes))
            for shape, table, rows in true_shapes(block, in_basix_order(block, raw), raw.points):
                pieces.setdefault(shape, []).append((table, block.numbers[rows], elements[rows]))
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
