"""The centres of the smoother's patches: single vertices, or the few that lie across a thin layer."""

from functools import cached_property

import numpy as np
from mpi4py import MPI

from ..dm.loops import join_rows
from ..dm.mesh import Mesh, Region
from ..parallel import total

SHORT = 0.25  # of the longest edge of each cell that has the edge
MOST_JOINED = 6  # a patch's memory grows with the square of this


class Centres:
    """A plate bends freely only if the vertices through its thickness move together, so short edges join vertices.

    Arrays have an entry for each point of the mesh, and mean something for vertices. A centre's vertices have one
    owner, who knows its `leaders` among them. `mine` lists this rank's vertices. All is collective.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.numbers = mesh, np.full(mesh.point_count, -1)
        places = np.zeros((mesh.point_count, mesh.dim))
        for region in mesh.regions:
            vertices = vertices_of(region)
            self.numbers[vertices] = region.block.vertices
            places[vertices] = (region.block.nodes[:, : vertices.shape[1]] - mesh.bounds[0]) / mesh.size
        vertices, ranks = np.flatnonzero(self.numbers >= 0), np.full(mesh.point_count, mesh.comm.rank)
        self._vertices = vertices[np.argsort(_along_curve(places[vertices]))]
        self._assign(mesh.sharing.combined(ranks, MPI.MAX))
        self.leaders = self._join(places)
        self._assign(self._balanced(lowest=mesh.sharing.combined(ranks, MPI.MIN)))
        self.shared = self.any(mesh.sharing.combined(np.ones(mesh.point_count)) > 1)

    def any(self, marked: np.ndarray) -> np.ndarray:
        """Whether a rank has marked any vertex of the centre."""
        counts = np.bincount(self.leaders, self._mesh.sharing.combined(marked, MPI.MAX), len(marked))
        return self._from_owner(counts) > 0

    @cached_property
    def colours(self) -> np.ndarray:
        """Luby's colouring of the shared centres: two in one cell differ in their colour, or have the same owner."""
        first, second = self._conflicts()
        priorities = self._from_owner(self.numbers * 2654435761 % 2**32)  # distinct, and in no order
        colours, left, comm = np.zeros_like(self.numbers), self.shared.copy(), self._mesh.comm

        def has_neighbour(where: np.ndarray) -> np.ndarray:
            return self.any(np.bincount(first[where], minlength=len(left)) > 0)

        while total(comm, left.any()):
            candidates = left.copy()
            while total(comm, candidates.any()):
                chosen = candidates & ~has_neighbour(candidates[second] & (priorities[second] > priorities[first]))
                left &= ~chosen
                candidates &= ~chosen & ~has_neighbour(chosen[second])
            colours += left
        return colours

    def _assign(self, owners: np.ndarray) -> None:
        self.owners, self._owned = owners, (self.numbers >= 0) & (owners == self._mesh.comm.rank)
        self.mine = self._vertices[self._owned[self._vertices]]

    def _balanced(self, lowest: np.ndarray) -> np.ndarray:
        """Owners with which two neighbours sweep half of their border each. Joined vertices stay where they are."""
        owners, alone = self.owners.copy(), np.bincount(self.leaders)[self.leaders[self.mine]] == 1
        border = self.mine[alone & (lowest[self.mine] < self._mesh.comm.rank)]
        for neighbour in np.unique(lowest[border]):
            common = border[lowest[border] == neighbour]
            owners[common[: len(common) // 2]] = neighbour
        return self._mesh.sharing.combined(owners * self._owned)

    def _from_owner(self, values: np.ndarray) -> np.ndarray:
        return self._mesh.sharing.combined(values[self.leaders] * self._owned)

    def _join(self, places: np.ndarray) -> np.ndarray:
        ends = np.zeros((len(places), 2), np.int64)
        for region in self._mesh.regions:
            edges = {n: entity.vertices for n, entity in enumerate(region.block.cell.entities) if entity.dim == 1}
            ends[region.points[:, list(edges)]] = region.points[:, list(edges.values())]
        lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
        long = lengths == 0
        for region in self._mesh.regions:
            some = lengths[region.points]
            long[region.points[some > SHORT * some.max(axis=1, keepdims=True)]] = True
        lines = np.arange(len(places))
        join_rows(lines, ends[~long & self._owned[ends].all(axis=1)])
        members = self.mine[np.argsort(lines[self.mine], kind="stable")]
        positions = np.arange(len(members))
        within = positions - np.searchsorted(lines[members], lines[members])
        lines[members] = members[positions - within % MOST_JOINED]
        return lines

    def _conflicts(self) -> np.ndarray:
        """The pairs of shared vertices in one cell that have different owners."""
        pairs = [np.zeros((2, 0), np.int64)]
        for region in self._mesh.regions:
            vertices = vertices_of(region)
            vertices = vertices[self.shared[vertices].sum(axis=1) > 1]
            some = np.stack([array.ravel() for array in np.broadcast_arrays(vertices[:, :, None], vertices[:, None])])
            pairs.append(some[:, self.shared[some].all(axis=0) & (self.owners[some[0]] != self.owners[some[1]])])
        return np.hstack(pairs)


def vertices_of(region: Region) -> np.ndarray:
    return region.points[:, : len(region.block.cell.vertices)]


def _along_curve(places: np.ndarray) -> np.ndarray:
    """The position on Morton's curve through the unit cube. That order keeps neighbours' rows in the cache."""
    steps, dim = (places.clip(0, 1) * 0xFFFFF).astype(np.int64), places.shape[1]
    return np.sum([(steps >> bit & 1) @ (1 << bit * dim + np.arange(dim)) for bit in range(20)], axis=0)
