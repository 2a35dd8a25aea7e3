"""From the cells of a mesh to those of its refinement."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..elements.cells import Cell
from ..meshfiles.raw import by_value
from .block import entity_centres
from .partition import Move
from .refine import Subdivision


class Transfer:
    """Links each new cell to its parent, the old cell in which it lies. A cell that was not cut is its own parent.

    Lists have an entry for each region. A child may be mirrored against its parent, and on another rank.
    """

    def __init__(self, cells: list[Cell], subdivisions: list[Subdivision], moves: list[list[Move]]) -> None:
        self._cells, self._moves = cells, moves
        self._parents = [subdivision.parents for subdivision in subdivisions]
        self._corners = self._moved([subdivision.corners for subdivision in subdivisions])

    def from_parents(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Collective: given a row for each old cell, the row of each new cell's parent.

        A region's rows may have any shape and type, but the same on all ranks.
        """
        return self._moved([array[parents] for array, parents in zip(arrays, self._parents, strict=True)])

    @cached_property
    def corners(self) -> list[np.ndarray]:
        """(new cells, corners, dim): each cell's corners in its parent's reference cell. The map is affine."""
        return [entity_centres(cell)[corners] for cell, corners in zip(self._cells, self._corners, strict=True)]

    @cached_property
    def kinds(self) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        """Each distinct (corners, dim) among `corners`, with the cells that have it."""
        kinds = []
        for cell, corners in zip(self._cells, self._corners, strict=True):
            codes = corners @ len(cell.entities) ** np.arange(corners.shape[1])
            kinds.append([(entity_centres(cell)[corners[rows[0]]], rows) for _, rows in by_value(codes)])
        return kinds

    def _moved(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        for region, moves in enumerate(self._moves):
            for move in moves:
                arrays[region] = move(arrays[region])
        return arrays
