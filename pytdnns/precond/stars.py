"""The unknowns round each vertex, in an order in which the ranks can sweep them side by side."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..dm.layout import Layout
from ..dm.mesh import Mesh
from ..parallel import Exchange

INNER, NEAR_BORDER, FIRST_COLOUR = range(3)


@dataclass(frozen=True, eq=False)
class Stars:
    """A rank's stars, sorted by stage. Stars of one stage on different ranks share no cell.

    INNER stars couple to this rank's unknowns only. NEAR_BORDER ones also read those of others, and the later
    stages have the vertices that ranks share.
    """

    stages: np.ndarray
    sizes: np.ndarray
    unknowns: np.ndarray  # global indices, star after star


def vertex_stars(layout: Layout) -> Stars:
    """Collective. A star has the unknowns on all edges and faces that end in its vertex. Tied ones are in none."""
    mesh, comm = layout.mesh, layout.comm
    corners, numbers, places = _vertices(mesh)
    shared = mesh.sharing.combined(np.ones(mesh.point_count)) > 1
    owners = mesh.sharing.combined(np.full(mesh.point_count, comm.rank), MPI.MAX)
    stages = np.where(shared, FIRST_COLOUR + _colours(mesh, shared, owners, numbers), INNER)
    foreign = np.append(~layout.owns(layout.global_indices), False)
    for region, indices in zip(layout.regions, layout.indices, strict=True):
        near = region.points[foreign[indices].any(axis=1), : len(region.block.cell.vertices)]
        stages[near] = np.maximum(stages[near], NEAR_BORDER)

    unknowns = layout.global_indices[: len(layout.local_points)]
    corners = corners[layout.local_points]
    corners[np.isin(unknowns, layout.tied)] = -1
    vertices, unknowns = corners[corners >= 0], np.repeat(unknowns, (corners >= 0).sum(axis=1))
    leaving = owners[vertices] != comm.rank
    exchange = Exchange(comm, owners[vertices[leaving]])
    arrived = exchange.send(np.stack([numbers[vertices[leaving]], unknowns[leaving]], axis=1))
    mine = np.flatnonzero((numbers >= 0) & (owners == comm.rank))
    mine = mine[np.argsort(numbers[mine])]
    vertices = np.append(vertices[~leaving], mine[np.searchsorted(numbers[mine], arrived[:, 0])])
    unknowns = np.append(unknowns[~leaving], arrived[:, 1])

    mine = mine[np.lexsort((_curve(mesh, places[mine]), stages[mine]))]
    turns = np.zeros(mesh.point_count, np.int64)
    turns[mine] = np.arange(len(mine))
    stars, unknowns = np.divmod(np.unique(turns[vertices] * layout.size + unknowns), max(1, layout.size))
    sizes = np.bincount(stars, minlength=len(mine))
    return Stars(stages[mine[sizes > 0]], sizes[sizes > 0], unknowns)


def _vertices(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: its vertices unless it is a cell, and if it is a vertex its global number and its place."""
    corners, numbers = np.full((mesh.point_count, 4), -1, np.int32), np.full(mesh.point_count, -1)
    places = np.zeros((mesh.point_count, mesh.dim), np.float32)
    for region in mesh.regions:
        cell = region.block.cell
        for number, entity in enumerate(cell.entities[:-1]):
            corners[region.points[:, number], : len(entity.vertices)] = region.points[:, entity.vertices]
        points = region.points[:, : len(cell.vertices)]
        numbers[points] = region.block.vertices
        places[points] = (region.block.nodes[:, : len(cell.vertices)] - mesh.bounds[0]) / mesh.size
    return corners, numbers, places


def _curve(mesh: Mesh, places: np.ndarray) -> np.ndarray:
    """The position along Morton's curve, which keeps the rows that neighbours share in the cache."""
    steps, keys = (places.clip(0, 1) * 0xFFFF).astype(np.int64), np.zeros(len(places), np.int64)
    for bit in range(16):
        keys |= (steps >> bit & 1) @ (1 << bit * mesh.dim + np.arange(mesh.dim))
    return keys


def _colours(mesh: Mesh, shared: np.ndarray, owners: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Luby's colouring of the shared vertices: two in one cell differ in their colour, or have the same owner."""
    pairs = [np.zeros((2, 0), np.int64)]
    for region in mesh.regions:
        points = region.points[:, : len(region.block.cell.vertices)]
        points = points[shared[points].sum(axis=1) > 1]
        some = np.stack([array.ravel() for array in np.broadcast_arrays(points[:, :, None], points[:, None])])
        pairs.append(some[:, shared[some].all(axis=0) & (owners[some[0]] != owners[some[1]])])
    first, second = np.hstack(pairs)
    priorities = numbers * 2654435761 % 2**32  # distinct, and in no order

    def any_neighbour(holds: np.ndarray) -> np.ndarray:
        return mesh.sharing.combined(np.bincount(first[holds], minlength=mesh.point_count)) > 0

    colours, left = np.zeros(mesh.point_count, np.int64), shared & (numbers >= 0)
    while mesh.comm.allreduce(bool(left.any()), MPI.LOR):
        candidates = left.copy()
        while mesh.comm.allreduce(bool(candidates.any()), MPI.LOR):
            chosen = candidates & ~any_neighbour(candidates[second] & (priorities[second] > priorities[first]))
            left &= ~chosen
            candidates &= ~chosen & ~any_neighbour(chosen[second])
        colours += left
    return colours
