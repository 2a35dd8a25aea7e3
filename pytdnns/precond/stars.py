"""The unknowns round each vertex, in an order in which the ranks can sweep them side by side."""

from dataclasses import dataclass

import numpy as np

from ..dm.layout import Layout
from ..dm.mesh import Mesh
from ..parallel import Exchange
from .centres import Centres

INNER, FIRST_COLOUR = range(2)


@dataclass(frozen=True, eq=False)
class Stars:
    """A rank's stars, sorted by stage. Stars of one stage on different ranks share no cell.

    INNER stars have this rank's unknowns only. The later stages have the vertices that ranks share.
    """

    stages: np.ndarray
    sizes: np.ndarray
    unknowns: np.ndarray  # global indices, star after star


def vertex_stars(layout: Layout, centres: Centres, chosen: np.ndarray) -> Stars:
    """Collective. A star has the chosen unknowns on all edges and faces that end in its vertices.

    `chosen` is a mask of this rank's unknowns. Those of floating electrodes are in no star.
    """
    mesh, comm = layout.mesh, layout.comm
    stages = np.where(centres.shared, FIRST_COLOUR + centres.colours, INNER)

    # Each owner lists the successive unknowns of each of its points as one run, for each of the point's vertices.
    points = layout.local_points[layout.owns(layout.global_indices[: len(layout.local_points)])]
    chosen = chosen.copy()
    chosen[layout.tied[layout.owns(layout.tied)] - layout.start] = False
    goes_on = chosen & np.roll(chosen, 1) & (np.diff(points, prepend=-1) == 0)
    firsts, lasts = (np.flatnonzero(chosen & ~joined) for joined in (goes_on, np.roll(goes_on, -1)))
    corners = _corners(mesh)[points[firsts]]
    listed, vertices = np.nonzero(corners >= 0)[0], corners[corners >= 0]
    firsts, counts = layout.start + firsts[listed], (lasts + 1 - firsts)[listed]

    leaving = centres.owners[vertices] != comm.rank
    exchange = Exchange(comm, centres.owners[vertices[leaving]])
    arrived = exchange.send(np.stack([centres.numbers[vertices[leaving]], firsts[leaving], counts[leaving]], axis=1))
    mine = centres.mine[np.argsort(centres.numbers[centres.mine])]
    vertices = np.append(vertices[~leaving], mine[np.searchsorted(centres.numbers[mine], arrived[:, 0])])
    firsts, counts = np.append(firsts[~leaving], arrived[:, 1]), np.append(counts[~leaving], arrived[:, 2])

    mine = centres.mine[np.argsort(stages[centres.mine], kind="stable")]
    turns = np.zeros(mesh.point_count, np.int64)
    turns[mine] = np.arange(len(mine))
    stars = turns[centres.leaders[vertices]]
    kept = np.unique(stars * layout.size + firsts, return_index=True)[1]
    stars, firsts, counts = stars[kept], firsts[kept], counts[kept]
    sizes = np.bincount(stars, counts, len(mine)).astype(np.int64)
    unknowns = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return Stars(stages[mine[sizes > 0]], sizes[sizes > 0], unknowns)


def _corners(mesh: Mesh) -> np.ndarray:
    """The vertices of each point that is no cell, filled up with -1."""
    corners = np.full((mesh.point_count, 4), -1, np.int32)
    for region in mesh.regions:
        for number, entity in enumerate(region.block.cell.entities[:-1]):
            corners[region.points[:, number], : len(entity.vertices)] = region.points[:, entity.vertices]
    return corners
