"""From the cells' errors to the next mesh. All is collective.

The best mesh gives each cell the same error. A model of how a cell's error falls as it is cut tells how often each
must be cut for that, so the mesh can be refined several times for one solve. Every threshold lies on a fixed scale,
so that rounding, and with it the number of ranks, does not change the marks.
"""

import math
from collections.abc import Callable
from itertools import permutations

import numpy as np
from mpi4py import MPI

from ...dm.mesh import Mesh, Region, Transfer
from ...parallel import count_all, total
from ..state import Field
from .concentrated import Concentrated

LEAST_GROWTH, MOST_GROWTH = 1.6, 3.5  # of the cells from one solve to the next, so that the last solve takes longest
OVERSHOOT = 1.5  # by which the neighbours that have to be cut as well may exceed the planned cells
FEW_CELLS = 400  # cost less than setting up a solve
PEAK = 1.5  # a vertex is singular if the error's density around it is this many times that around any neighbour
AWAY_FROM_PEAK = 0.1  # the share of a singular cell's squared error that falls at the rate of a smooth solution
MOST_LEVELS = 6  # by which a cell is refined for one solve
SMALLEST = 1e-9  # in sizes of the mesh: smaller cells would lose too many digits of their coordinates
_SCALE = 2.0 ** (math.pi - np.arange(400) / 4)  # of a cell's share of the squared error


class Marking:
    """`squares` has, for each region, the cells' shares of the squared error, which add up to 1."""

    def __init__(self, mesh: Mesh, squares: Field, order: int, concentrated: Concentrated) -> None:
        self._mesh, self._squares, self._order, self._concentrated = mesh, squares, order, concentrated
        self._peaks = _singular_corners(mesh, squares)

    def growth_for(self, wanted: float) -> float:
        """By what factor the cells must grow in number for the error to fall to `wanted` times what it is."""
        return self._model(_first(lambda each: self._model(each)[1] <= wanted))[0]

    def refined(self, wanted: float, most_cells: float) -> tuple[Mesh, list[Transfer]]:
        """The next mesh on the way to that error, and the transfers that lead to it. There may be none."""
        mesh, squares, peaks = self._mesh, self._squares, self._peaks
        needed = min(max(self.growth_for(wanted), LEAST_GROWTH), most_cells / mesh.cell_count)
        growth = needed ** (1 / max(1, math.ceil(math.log(needed, MOST_GROWTH))))
        each = _first(lambda each: self._model(each)[0] >= growth)
        most_cells = min(most_cells, OVERSHOOT * growth * mesh.cell_count + FEW_CELLS)
        deepest = [
            _dimension(region) * MOST_LEVELS + 0 * own for region, own in zip(mesh.regions, squares, strict=True)
        ]
        transfers: list[Transfer] = []
        while True:
            arrays = zip(mesh.regions, squares, peaks, deepest, strict=True)
            cuts = [np.minimum(self._cuts(region, own / each, at_peak), left) for region, own, at_peak, left in arrays]
            marked, longest_only, last = _next_marks(mesh, cuts, most_cells, eager=not transfers)
            if not count_all(mesh.comm, sum(map(np.count_nonzero, marked))):
                return mesh, transfers
            finer, transfer = mesh.refined(marked, longest_only)
            if transfers:
                mesh.plex.destroy()
            mesh, transfers = finer, [*transfers, transfer]
            if last:
                return mesh, transfers
            squares, peaks, deepest = map(transfer.from_parents, (squares, peaks, deepest))
            for number, (region, corners) in enumerate(zip(mesh.regions, transfer.corners, strict=True)):
                dim, kept = _dimension(region), (corners[:, :, None] == region.block.cell.vertices).all(axis=3)
                share = np.abs(np.linalg.det(corners[:, 1 : dim + 1, :dim] - corners[:, :1, :dim]))
                peaks[number] = (kept & peaks[number][:, None]).any(axis=2)
                squares[number] = squares[number] * share ** self._powers(region, peaks[number])
                deepest[number] = deepest[number] + np.log2(share)

    def _powers(self, region: Region, peaks: np.ndarray) -> np.ndarray:
        """A cell's squared error goes as this power of its volume. At a peak, it is that of a crack's tip."""
        dim = _dimension(region)
        return np.where(peaks.any(axis=1), (dim - 1) / dim, 1 + 2 * self._order / dim)

    def _cuts(self, region: Region, excess: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """How often each cell should be halved."""
        cuts = np.log2(np.maximum(excess, 1e-3)) / self._powers(region, peaks)
        too_small = np.ptp(region.block.nodes, axis=1).max(axis=1) < SMALLEST * self._mesh.size
        return np.where(too_small | self._concentrated.shields(region), -1.0, cuts)

    def _model(self, each: float) -> tuple[float, float]:
        """The growth of the cells and the error that is left, if no cell keeps more than `each` of its square."""
        sums = np.zeros(2)
        for region, squares, peaks in zip(self._mesh.regions, self._squares, self._peaks, strict=True):
            rate, smooth = (
                2 * self._order / _dimension(region),
                squares * np.where(peaks.any(axis=1), AWAY_FROM_PEAK, 1),
            )
            pieces = np.maximum(smooth / each, 1) ** (1 / (1 + rate))
            sums += pieces.sum(), (smooth * pieces**-rate + np.minimum(squares - smooth, each)).sum()
        cells, square = total(self._mesh.comm, sums).tolist()
        return cells / self._mesh.cell_count, square**0.5


def _next_marks(mesh: Mesh, cuts: Field, most_cells: float, eager: bool) -> tuple[Field, bool, bool]:
    """The cells to cut next, whether to halve only their longest edges, and whether that uses up `most_cells`.

    Those that need most cuts come first, while the mesh is small. If `eager`, some are marked even if they need less
    than half a cut.
    """
    dim = max(map(_dimension, mesh.regions))
    most = float(total(mesh.comm, max(some.max(initial=-1) for some in cuts), MPI.MAX))
    longest_only = most < dim - 0.5
    least = (0.0 if eager and most < 0.5 else 0.5) if longest_only else max(dim - 0.5, math.ceil(most) - dim - 0.5)

    def marks(threshold: float) -> Field:
        return [some > threshold for some in cuts]

    def fits(threshold: float) -> bool:
        return sum(mesh.counts_after(marks(threshold), longest_only).values()) <= most_cells

    if most <= least or fits(least):
        return marks(least), longest_only, False
    return marks(_first(fits, least + np.arange(1, 32 * (most - least) + 2) / 32)), longest_only, True


def _first(holds: Callable[[float], bool], scale: np.ndarray = _SCALE) -> float:
    """The first value from which on a condition holds, or else the last."""
    low, high = 0, len(scale) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(scale[middle]) else (middle + 1, high)
    return float(scale[low])


def _dimension(region: Region) -> int:
    """In which its cells are cut."""
    return len(region.block.cell.factors[0])


def _singular_corners(mesh: Mesh, squares: Field) -> Field:
    """For each region a mask (cells, corners). The vertices above each other in prisms do not compete."""
    sums, corners = np.zeros((mesh.point_count, 2)), []
    for region, own in zip(mesh.regions, squares, strict=True):
        nodes, dim = region.block.nodes, mesh.dim
        corners.append(points := region.points[:, : len(region.block.cell.vertices)])
        for column, values in enumerate((own, np.abs(np.linalg.det(nodes[:, 1 : dim + 1] - nodes[:, :1])))):
            sums[:, column] += np.bincount(points.ravel(), np.repeat(values, points.shape[1]), mesh.point_count)
    error, volume = mesh.sharing.combined(sums).T
    density, rivals = error / np.where(volume > 0, volume, 1), np.zeros(mesh.point_count)
    for region, points in zip(mesh.regions, corners, strict=True):
        count = _dimension(region) + 1
        for corner, other in permutations(range(points.shape[1]), 2):
            if corner // count == other // count:
                np.maximum.at(rivals, points[:, corner], density[points[:, other]])
    # The factor is no ratio of small whole numbers, which a regular mesh would meet exactly.
    singular = density > PEAK * 1.001 * mesh.sharing.combined(rivals, MPI.MAX)
    return [singular[points] for points in corners]
