"""A mesh as one table for each type of cell, which a checkpoint can store like any other array over the cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..elements.cells import reference_cell
from ..fields import CellArray
from ..meshfiles.shapes import DIMENSION, NODE_COUNT
from .block import Block
from .cellset import CellSet

PREFIX = "mesh/"


def to_arrays(cells: CellSet) -> dict[str, CellArray]:
    """A row has a cell's vertex numbers, tags and coordinates."""
    arrays = {}
    for block in cells.blocks:
        nodes = block.nodes.reshape(len(block), block.nodes.shape[1] * block.cell.dim)
        arrays[PREFIX + block.cell_type] = CellArray(block.ids, np.hstack([block.vertices, block.tags, nodes]))
    return arrays


def from_arrays(description: dict[str, Any], arrays: Mapping[str, CellArray]) -> CellSet:
    degree, blocks = description["outline"]["degree"], []
    for shape in filter(description["outline"]["counts"].__contains__, DIMENSION):
        cell, array = reference_cell(shape), arrays[PREFIX + shape]
        vertices, tags, nodes = np.split(array.values, np.cumsum([len(cell.vertices), len(cell.entities)]), axis=1)
        nodes = nodes.reshape(len(nodes), NODE_COUNT[shape](degree), cell.dim)
        ids = np.asarray(array.ids, np.int64)
        blocks.append(Block(shape, degree, ids, vertices.astype(np.int64), nodes, tags.astype(np.int32)))
    return CellSet.described(description, blocks)
