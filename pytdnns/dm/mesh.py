"""A mesh that is spread over the ranks: a DMPlex, and its cells in tables by type."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from ..fields import CellArray
from ..parallel import count_all, total
from ..timing import phase
from . import snapshot
from .bisection import Bisection
from .cellset import CellSet, Outline
from .indices import check_unknowns
from .labels import label_groups, labelled
from .partition import MOST_IMBALANCE, Move, distribute, imbalance, presorted
from .plex import Region, Topology, build_plex
from .refine import subdivide_all
from .sharing import Sharing
from .sources import Source, load
from .transfer import Transfer

__all__ = ["Mesh", "Outline", "Region", "Transfer"]

# With fewer cells than this for each rank, the shares would be uneven, so the mesh is refined before it is cut.
FEWEST_CELLS = 100
FEWEST_UNKNOWNS = 6  # for each cell: those of a triangle of order 1, which shares its three edges


class Mesh:
    """Read, distributed and refined. Every rank has a region, perhaps empty, for each cell type.

    `source` is a path, a `meshio.Mesh` or a DMPlex, and `scale` multiplies its coordinates. `approve` sees the
    outline before any refinement, and may refuse it. All methods are collective.

    A point is a cell, face, edge or vertex of `plex`. `owned` marks those that this rank owns, and `sharing` links
    the others to their owners. `counts` has the number of cells of each type, over all ranks.
    """

    def __init__(
        self,
        source: Source,
        comm: MPI.Comm,
        refinements: int = 0,
        approve: Callable[[Outline], None] | None = None,
        scale: float = 1.0,
    ) -> None:
        with phase("reading"):
            cells = load(source, comm).scaled(scale)
        with phase("distribution"):
            if approve:
                approve(cells.outline)
            count, dim, early = sum(cells.outline.counts.values()), cells.outline.dim, 0
            check_unknowns(FEWEST_UNKNOWNS * count << (dim * refinements), "at least ")
            while early < refinements and count << (dim * early) < FEWEST_CELLS * comm.size:
                early += 1
            cells = _refined_uniformly(comm, cells, early)
            cells = replace(cells, blocks=presorted(comm, cells.blocks))
            if early < refinements and comm.size > 1:
                coarse = distribute(comm, cells.blocks, cells.vertex_count)[0]
                coarse.plex.destroy()
                cells = replace(cells, blocks=coarse.blocks)
            cells = _refined_uniformly(comm, cells, refinements - early)
            cells = replace(cells, blocks=[block.with_rising_vertices() for block in cells.blocks])
            if early < refinements:
                topology = build_plex(comm, cells.blocks, cells.vertex_count)
            else:
                topology = distribute(comm, cells.blocks, cells.vertex_count)[0]
            self._set_up(comm, cells, topology, adapted=False)
            self.plex.viewFromOptions("-dm_view")

    def _set_up(self, comm: MPI.Comm, cells: CellSet, topology: Topology, adapted: bool) -> None:
        self.comm, self.outline, self.adapted = comm, cells.outline, adapted
        self._cells = replace(cells, blocks=topology.blocks)
        self.dim: int = self.outline.dim
        self.plex = topology.plex
        self.plex.setName("mesh")
        self.point_count: int = self.plex.getChart()[1]
        self.sharing = Sharing.of_points(self.plex)
        self.owned = self.sharing.owned(self.point_count)
        self.regions = topology.regions()
        self.counts = {block.cell_type: count_all(comm, len(block)) for block in topology.blocks}
        self.cell_count = sum(self.counts.values())
        self.bounds = self._find_bounds()  # the lowest and highest coordinates; now, since one rank alone may ask later
        tags = np.zeros(self.point_count, np.int32)
        for region in self.regions:
            tagged = region.block.tags > 0
            tags[region.points[tagged]] = region.block.tags[tagged]
        tags = self.sharing.combined(tags, MPI.MAX)
        self._labels = label_groups(self.plex, tags, cells.tag_groups, self.outline.groups)

    def __str__(self) -> str:
        cells = ", ".join(f"{count:,} {name}" for name, count in self.counts.items())
        ranks = f"{self.comm.size} rank{'s' * (self.comm.size > 1)}"
        return f"{cells} cell{'s' * (self.cell_count > 1)}{', curved,' * (self.outline.degree > 1)} on {ranks}"

    def in_groups(self, groups: list[int]) -> np.ndarray:
        """For each point, whether it is a cell, facet, edge or vertex of one of the groups."""
        marked = np.zeros(self.point_count, bool)
        for group in groups:
            marked[labelled(self.plex, self._labels[group], 1)] = True
        return marked

    def cells_at(self, regions: list[Region]) -> np.ndarray:
        """For each point, how many cells of the regions it belongs to, over all ranks."""
        counts = np.zeros(self.point_count, np.int64)
        for region in regions:
            counts += np.bincount(region.points.ravel(), minlength=self.point_count)
        return self.sharing.combined(counts)

    @cached_property
    def point_dims(self) -> np.ndarray:
        """For each point, 0 if it is a vertex, 1 for an edge, and so on. Not collective."""
        dims = np.zeros(self.point_count, np.int8)
        for region in self.regions:
            dims[region.points] = [entity.dim for entity in region.block.cell.entities]
        return dims

    def _find_bounds(self) -> np.ndarray:
        nodes = np.vstack([region.block.nodes.reshape(-1, self.dim) for region in self.regions])
        extremes = total(self.comm, [(sign * nodes).max(axis=0, initial=-np.inf) for sign in (-1, 1)], MPI.MAX)
        return extremes * [[-1], [1]]

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @property
    def refines_locally(self) -> bool:
        """Whether `refined` follows its marks. With quadrilaterals or hexahedra it cuts all cells instead."""
        return self._bisection is not None

    def refined(self, marked: Sequence[np.ndarray] | None, longest_only: bool = False) -> tuple["Mesh", Transfer]:
        """A finer mesh with balanced ranks, and the link from this one's cells to its cells. This one stays as it is.

        `marked` has a mask for each region, or is None to refine uniformly. A marked cell has all its edges halved,
        or with `longest_only` just the longest. Its neighbours are cut as far as a conforming mesh of good shape needs.
        Prisms are cut as their triangles are, through the whole stack; only uniform refinement makes them thinner.
        The new cells, their ids and the order of their corners do not depend on the number of ranks.
        """
        with phase("distribution"):
            comm, old = self.comm, self._cells
            if marked is None or self._bisection is None:
                cuts, vertex_count = subdivide_all(comm, old.blocks, old.vertex_count)
            else:
                cuts, vertex_count = self._bisection.subdivide(self._bisection.edges_to_halve(marked, longest_only))
            cuts = [
                cut.with_rising_vertices() if b.cell.simplex else cut for cut, b in zip(cuts, old.blocks, strict=True)
            ]
            blocks = [cut.children_of(block) for cut, block in zip(cuts, old.blocks, strict=True)]
            check_unknowns(FEWEST_UNKNOWNS * count_all(comm, sum(map(len, blocks))), "at least ")
            moves: list[list[Move]] = [[] for _ in blocks]
            if imbalance(comm, blocks) > MOST_IMBALANCE:
                topology, moves = distribute(comm, blocks, vertex_count)
            else:
                topology = build_plex(comm, blocks, vertex_count)
            mesh = Mesh.__new__(Mesh)
            mesh._set_up(comm, replace(old, vertex_count=vertex_count), topology, adapted=True)
            return mesh, Transfer([block.cell for block in blocks], cuts, moves)

    def counts_after(self, marked: Sequence[np.ndarray] | None, longest_only: bool = False) -> dict[str, int]:
        """The `counts` that `refined` would give, at a small part of its cost."""
        if marked is None or self._bisection is None:
            return {name: count << self.dim for name, count in self.counts.items()}
        children = self._bisection.children(self._bisection.edges_to_halve(marked, longest_only))
        return {name: count_all(self.comm, len(rows)) for name, (rows, _) in zip(self.counts, children, strict=True)}

    def snapshot(self) -> tuple[dict[str, Any], dict[str, CellArray]]:
        """All that defines the mesh: a description for JSON that is the same on all ranks, and this rank's cells."""
        return self._cells.description() | {"adapted": self.adapted}, snapshot.to_arrays(self._cells)

    @classmethod
    def from_snapshot(cls, comm: MPI.Comm, description: dict[str, Any], arrays: Mapping[str, CellArray]) -> "Mesh":
        """The mesh of a `snapshot`, on any number of ranks. The rows of `arrays` may be shared out in any way."""
        with phase("distribution"):
            cells, mesh = snapshot.from_arrays(description, arrays), cls.__new__(cls)
            topology = distribute(comm, presorted(comm, cells.blocks), cells.vertex_count)[0]
            mesh._set_up(comm, cells, topology, description["adapted"])
            return mesh

    @cached_property
    def _bisection(self) -> Bisection | None:
        if {"quadrilateral", "hexahedron"} & self.counts.keys():
            return None
        sizes = self.point_count, self._cells.vertex_count, self.size
        bisection = Bisection(self.comm, self.sharing, self.regions, *sizes)
        return bisection if bisection.is_possible() else None


def _refined_uniformly(comm: MPI.Comm, cells: CellSet, times: int) -> CellSet:
    for _ in range(times):
        cuts, vertex_count = subdivide_all(comm, cells.blocks, cells.vertex_count)
        blocks = [cut.children_of(block) for cut, block in zip(cuts, cells.blocks, strict=True)]
        cells = replace(cells, blocks=blocks, vertex_count=vertex_count)
    return cells
