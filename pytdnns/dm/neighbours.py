"""Which cell lies on the other side of each facet, on whichever rank."""

from collections.abc import Sequence

import numpy as np

from .mesh import Mesh, Region
from .sharing import Sharing


class Neighbours:
    """A side is a facet as one cell sees it. Arrays have a row for each side, region by region and cell by cell.

    The regions must hold all cells of the mesh. `facets` has each side's point of the mesh, `inner` marks the sides
    that have a neighbour, and `sign` is 1 on one side of a facet and -1 on the other. All methods are collective.
    """

    def __init__(self, mesh: Mesh, regions: Sequence[Region]) -> None:
        self._shapes = [(len(region), len(region.block.cell.facets)) for region in regions]
        self.facets = np.concatenate([region.facets.ravel() for region in regions])
        ranks, count = mesh.comm.size, len(self.facets)
        # A facet has at most two sides, so the sum of their labels tells each the other's.
        own = 1 + mesh.comm.rank + ranks * np.arange(count)
        sums = mesh.sharing.combined(np.bincount(self.facets, own, mesh.point_count))
        other = sums[self.facets].astype(np.int64) - own
        self.inner, self.sign = other > 0, np.where(own > other, 1, -1).astype(np.int8)
        rows, owners = np.divmod(other[self.inner] - 1, ranks)
        self._sharing = Sharing(mesh.comm, count, np.flatnonzero(self.inner), np.column_stack([owners, rows]))

    def opposite(self, values: np.ndarray) -> np.ndarray:
        """The rows of the other sides, and zeros on the boundary."""
        result = np.zeros(values.shape)
        self._sharing.spread(np.ascontiguousarray(values, float), result)
        return result

    def by_region(self, values: np.ndarray) -> list[np.ndarray]:
        """Not collective: views (cells, facets, ...) of the rows."""
        ends = np.cumsum([cells * facets for cells, facets in self._shapes])
        pieces = np.split(values, ends[:-1])
        return [piece.reshape(*shape, *values.shape[1:]) for piece, shape in zip(pieces, self._shapes, strict=True)]

    def of_cells(self, values: Sequence[np.ndarray | float]) -> np.ndarray:
        """Not collective: for each side its cell's value, given an array or one number for each region."""
        pairs = zip(values, self._shapes, strict=True)
        return np.concatenate([np.repeat(np.broadcast_to(some, cells), facets) for some, (cells, facets) in pairs])
