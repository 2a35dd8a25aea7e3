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


def vertex_stars(layout: Layout) -> Stars:
    """Collective. A star has the unknowns on all edges and faces that end in its vertices. Tied ones are in none."""
    mesh, comm, centres = layout.mesh, layout.comm, Centres(layout.mesh)
    stages = np.where(centres.shared, FIRST_COLOUR + centres.colours(), INNER)

    unknowns = layout.global_indices[: len(layout.local_points)]
    corners = _corners(mesh)[layout.local_points]
    corners[np.isin(unknowns, layout.tied)] = -1
    vertices, unknowns = corners[corners >= 0], np.repeat(unknowns, (corners >= 0).sum(axis=1))
    leaving = centres.owners[vertices] != comm.rank
    exchange = Exchange(comm, centres.owners[vertices[leaving]])
    arrived = exchange.send(np.stack([centres.numbers[vertices[leaving]], unknowns[leaving]], axis=1))
    mine = centres.mine[np.argsort(centres.numbers[centres.mine])]
    vertices = np.append(vertices[~leaving], mine[np.searchsorted(centres.numbers[mine], arrived[:, 0])])
    unknowns = np.append(unknowns[~leaving], arrived[:, 1])

    mine = centres.mine[np.argsort(stages[centres.mine], kind="stable")]
    turns = np.zeros(mesh.point_count, np.int64)
    turns[mine] = np.arange(len(mine))
    pairs = np.unique(turns[centres.leaders[vertices]] * layout.size + unknowns)
    stars, unknowns = np.divmod(pairs, max(1, layout.size))
    sizes = np.bincount(stars, minlength=len(mine))
    return Stars(stages[mine[sizes > 0]], sizes[sizes > 0], unknowns)


def _corners(mesh: Mesh) -> np.ndarray:
    """The vertices of each point that is no cell, filled up with -1."""
    corners = np.full((mesh.point_count, 4), -1, np.int32)
    for region in mesh.regions:
        for number, entity in enumerate(region.block.cell.entities[:-1]):
            corners[region.points[:, number], : len(entity.vertices)] = region.points[:, entity.vertices]
    return corners
