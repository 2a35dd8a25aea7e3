"""The cells of a mesh on their way from a file to the DMPlex, and what every rank knows of the whole."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..elements.cells import reference_cell
from ..elements.lagrange import lagrange
from ..elements.mapping import combine
from ..meshfiles import MeshData
from ..meshfiles.data import AXISYMMETRIC_ELEMENTS
from .block import Block, entities_of


@dataclass(frozen=True)
class Outline:
    """What every rank knows of the whole mesh as the user gave it, before any refinement."""

    dim: int
    degree: int
    counts: dict[str, int]
    groups: list[tuple[str | None, int | None]]
    digest: str  # of the cells and their coordinates
    warnings: list[str]
    group_digest: str = ""  # of the groups' names, numbers and members

    def warnings_for(self, axisymmetric: bool) -> list[str]:
        return [warning for warning in self.warnings if not (axisymmetric and warning == AXISYMMETRIC_ELEMENTS)]


@dataclass(frozen=True, eq=False)
class CellSet:
    """One rank's share of the cells: a block, perhaps empty, for each type in the mesh."""

    blocks: list[Block]
    outline: Outline
    tag_groups: list[tuple[int, ...]]  # the groups that each tag stands for
    vertex_count: int  # all vertex numbers are below it

    def scaled(self, scale: float) -> "CellSet":
        if scale == 1:
            return self
        digest = hashlib.sha256(f"{self.outline.digest} {float(scale)!r}".encode()).hexdigest()[:16]
        blocks = [replace(block, nodes=block.nodes * scale) for block in self.blocks]
        return replace(self, blocks=blocks, outline=replace(self.outline, digest=digest))

    def description(self) -> dict[str, Any]:
        """All but the blocks, in the types that JSON has."""
        return {"outline": asdict(self.outline), "tag_groups": self.tag_groups, "vertex_count": self.vertex_count}

    @classmethod
    def described(cls, description: dict[str, Any], blocks: list[Block]) -> "CellSet":
        stored = description["outline"]
        counts = {block.cell_type: stored["counts"][block.cell_type] for block in blocks}
        outline = Outline(**stored | {"counts": counts, "groups": [tuple(group) for group in stored["groups"]]})
        return cls(
            blocks, outline, [tuple(groups) for groups in description["tag_groups"]], description["vertex_count"]
        )


def cells_of(data: MeshData) -> CellSet:
    """All cells of a mesh that this process has read."""
    tags, tag_groups = _tags(data)
    blocks = []
    for (cell_type, nodes), table in zip(data.cells.items(), tags, strict=True):
        vertices = nodes[:, : len(reference_cell(cell_type).vertices)]
        blocks.append(Block(cell_type, data.degree, np.arange(len(nodes)), vertices, data.points[nodes], table))
    if data.degree > 1 and all(map(is_straight, blocks)):
        blocks = [straightened(block) for block in blocks]
    digest = hashlib.sha256()  # checkpoints are matched to their mesh by it, so it must never change
    for block in blocks:
        digest.update(np.ascontiguousarray(block.vertices, "<i8").data)
        digest.update(np.ascontiguousarray(block.nodes, "<f8").data)
    counts = {block.cell_type: len(block) for block in blocks}
    groups = [(group.name, group.number) for group in data.groups]
    digests = digest.hexdigest()[:16], group_digest(MPI.COMM_SELF, blocks, groups, tag_groups)
    outline = Outline(blocks[0].cell.dim, blocks[0].degree, counts, groups, digests[0], data.warnings, digests[1])
    return CellSet(blocks, outline, tag_groups, len(data.points))


def is_straight(block: Block) -> bool:
    table = lagrange(block.cell_type, 1).values(lagrange(block.cell_type, block.degree).points)
    offsets = block.nodes - block.nodes[:, :1]
    bulges = np.abs(offsets - combine(table, offsets[:, : table.shape[1]])).max(axis=(1, 2))
    return bool(np.all(bulges <= 1e-10 * np.abs(offsets).max(axis=(1, 2))))


def straightened(block: Block) -> Block:
    return replace(block, degree=1, nodes=block.nodes[:, : block.vertices.shape[1]].copy())


def add_group(tags: np.ndarray, members: np.ndarray, group: int, tag_groups: list[tuple[int, ...]]) -> None:
    """Give the members tags that stand for one group more, and append those to `tag_groups`."""
    before, which = np.unique(tags[members], return_inverse=True)
    tags[members] = len(tag_groups) + which
    tag_groups += [(*tag_groups[tag], group) for tag in before]


def group_digest(
    comm: MPI.Comm, blocks: list[Block], groups: list[tuple[str | None, int | None]], tag_groups: list[tuple[int, ...]]
) -> str:
    """Collective. It does not depend on the partition, or on the order in which the groups are listed."""
    by_tag = np.zeros(len(tag_groups), np.uint64)
    for block in blocks:
        for entity, tags in zip(block.cell.entities, block.tags.T, strict=True):
            cells = np.flatnonzero(tags)
            np.add.at(by_tag, tags[cells], row_hashes(np.sort(block.vertices[cells][:, entity.vertices], axis=1)))
    by_group = np.zeros(len(groups), np.uint64)
    for tag, some in enumerate(tag_groups):
        by_group[list(some)] += by_tag[tag]
    comm.Allreduce(MPI.IN_PLACE, by_group)
    entries = sorted(json.dumps(entry) for entry in zip(groups, by_group.tolist(), strict=True))
    return hashlib.sha256("".join(entries).encode()).hexdigest()[:16]


def row_hashes(rows: np.ndarray) -> np.ndarray:
    """A hash for each row of 64-bit words. Their sum is a digest of the rows that ignores their order."""
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.view(np.uint64).T:
        hashes = (hashes ^ column) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):  # SplitMix64
            hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(factor)
    return hashes


def _tags(data: MeshData) -> tuple[list[np.ndarray], list[tuple[int, ...]]]:
    """A table (cells, entities) of tags for each type of cell, and the groups that each tag stands for."""
    cells, counts = [reference_cell(name) for name in data.cells], [len(nodes) for nodes in data.cells.values()]
    ends, dim = np.cumsum(counts), cells[0].dim
    firsts = np.array([[entities_of(cell, d)[0] for d in range(dim + 1)] for cell in cells])
    tags = np.zeros((ends[-1], max(len(cell.entities) for cell in cells)), np.int32)
    tag_groups: list[tuple[int, ...]] = [()]
    for index, group in enumerate(data.groups):
        whole = np.column_stack([group.cells, np.zeros_like(group.cells)])
        places = []
        for d, rows in ((dim, whole), (dim - 1, group.facets), (1, group.edges), (0, group.vertices)):
            cell, local = rows.reshape(-1, 2).T
            places.append(cell * tags.shape[1] + firsts[np.searchsorted(ends, cell, side="right"), d] + local)
        add_group(tags.ravel(), np.concatenate(places), index, tag_groups)
    tables = zip(np.split(tags, ends[:-1]), cells, strict=True)
    return [table[:, : len(cell.entities)] for table, cell in tables], tag_groups
