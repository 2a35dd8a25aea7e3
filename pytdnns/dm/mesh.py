"""A mesh that is spread over the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..parallel import total
from ..timing import phase
from .block import Block
from .cellset import Outline
from .partition import scatter
from .plex import build_plex
from .refine import subdivide_all
from .sources import Source, load

__all__ = ["Mesh", "Outline", "Region"]

# With fewer cells than this for each rank, the parts would be uneven, so the mesh is refined before it is cut.
FEWEST_CELLS = 50


@dataclass(frozen=True, eq=False)
class Region:
    """Some of a rank's cells, of one type, with the plex's point for each of their entities."""

    block: Block
    points: np.ndarray  # (cells, entities of the reference cell)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, cells: np.ndarray) -> "Region":
        return Region(self.block.take(cells), self.points[cells])

    @property
    def facets(self) -> np.ndarray:
        return self.points[:, self.block.cell.facet_numbers]


class Mesh:
    """Read on rank 0, distributed and refined. Every rank has a region, perhaps empty, for each cell type.

    `approve` sees the outline before any refinement, and may refuse it. All methods are collective.
    """

    def __init__(
        self,
        source: Source,
        comm: MPI.Comm,
        refinements: int = 0,
        approve: Callable[[Outline], None] | None = None,
        scale: float = 1.0,
    ) -> None:
        self.comm = comm
        with phase("reading"):
            read = load(source, comm).scaled(scale)
        with phase("distribution"):
            blocks, self.outline, tag_groups, vertex_count = (
                read.blocks,
                read.outline,
                read.tag_groups,
                read.vertex_count,
            )
            del read
            if approve:
                approve(self.outline)
            self.dim: int = self.outline.dim
            cells, early = sum(self.outline.counts.values()), 0
            self.cell_count = cells << (self.dim * refinements)
            while early < refinements and cells << (self.dim * early) < FEWEST_CELLS * comm.size:
                early += 1
            for level in range(refinements + 1):
                if level == early:
                    blocks = scatter(comm, blocks)
                if level < refinements:
                    cuts, vertex_count = subdivide_all(comm, blocks, vertex_count)
                    blocks = [cut.children_of(block) for cut, block in zip(cuts, blocks, strict=True)]
            blocks = [block.with_rising_vertices() for block in blocks]
            self.plex, self.sharing, points = build_plex(comm, blocks, vertex_count)
            self.point_count: int = self.plex.getChart()[1]
            self.regions = [Region(block, table) for block, table in zip(blocks, points, strict=True)]
            self._labels = self._label_groups(tag_groups)

    def __str__(self) -> str:
        factor = self.cell_count // sum(self.outline.counts.values())
        cells = ", ".join(f"{count * factor:,} {name}" for name, count in self.outline.counts.items())
        ranks = f"{self.comm.size} rank{'s' * (self.comm.size > 1)}"
        return f"{cells} cell{'s' * (self.cell_count > 1)}{', curved,' * (self.outline.degree > 1)} on {ranks}"

    def in_groups(self, groups: list[int]) -> np.ndarray:
        """For each point, whether it is a cell, facet, edge or vertex of one of the groups."""
        marked = np.zeros(self.point_count, bool)
        for name in (self._labels[group] for group in groups):
            if self.plex.getStratumSize(name, 1):
                marked[self.plex.getStratumIS(name, 1).getIndices()] = True
        return self.sharing.combined(marked, MPI.MAX)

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

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest coordinates."""
        nodes = np.vstack([region.block.nodes.reshape(-1, self.dim) for region in self.regions])
        extremes = total(self.comm, [(sign * nodes).max(axis=0, initial=-np.inf) for sign in (-1, 1)], MPI.MAX)
        return extremes * [[-1], [1]]

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    def _label_groups(self, tag_groups: list[tuple[int, ...]]) -> list[str]:
        """A label for each group. A facet between two ranks may be labelled on one of them only."""
        tags = np.concatenate([region.block.tags.ravel() for region in self.regions])
        points = np.concatenate([region.points.ravel() for region in self.regions])
        order = np.flatnonzero(tags)
        order = order[np.argsort(tags[order], kind="stable")]
        tagged = np.split(points[order], np.searchsorted(tags[order], np.arange(1, len(tag_groups))))
        members: list[list[np.ndarray]] = [[points[:0]] for _ in self.outline.groups]
        for groups, some in zip(tag_groups, tagged, strict=True):
            for group in groups:
                members[group].append(some)
        names = [f"group {index}: {name or number}" for index, (name, number) in enumerate(self.outline.groups)]
        for name, pieces in zip(names, members, strict=True):
            self.plex.createLabel(name)
            if len(found := np.unique(np.concatenate(pieces)).astype(PETSc.IntType)):
                self.plex.getLabel(name).setStratumIS(1, PETSc.IS().createGeneral(found, PETSc.COMM_SELF))
        return names
