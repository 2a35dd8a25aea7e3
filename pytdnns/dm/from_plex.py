"""The cells and groups of a user's own DMPlex, which may be distributed. It is left as it is.

PETSc's numbers depend on the partition. So vertices are numbered by their coordinates, and cells by their vertices.
"""

import ctypes
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.cells import reference_cell
from ..errors import InputError
from ..meshfiles.cells import Cells
from ..meshfiles.validity import orientations
from ..parallel import Exchange, agreed, before_me, count_all
from . import loops
from .block import Block
from .cellset import CellSet, Outline, group_digest, is_straight, row_hashes, straightened
from .curve import cut_curve, places_on_curve
from .labels import labelled
from .numbering import number_sets
from .plex import POLYTOPES
from .plex_coordinates import coordinates_of, node_entities
from .sharing import Sharing

# DMPlexExtrude makes cells of these types, whose top and bottom run the same way.
EXTRUDED = {
    "quadrilateral": ("SEG_PRISM_TENSOR", [0, 1, 2, 3]),
    "hexahedron": ("QUAD_PRISM_TENSOR", [0, 1, 3, 2, 4, 5, 7, 6]),
    "prism": ("TRI_PRISM_TENSOR", [0, 1, 2, 3, 4, 5]),
}
# A bare number in `on` means a value of these labels. Each marks the points of one dimension, counted here as an
# index into 0, ..., dim. PETSc's refinement also marks those inside them, such as the new facets in a cell.
NUMBERED = {"Cell Sets": -1, "Face Sets": -2, "Edge Sets": 1, "Vertex Sets": 0}
MOST_VALUES = 1000  # a label with more values numbers its points, and is only one group


def cells_of_plex(given: PETSc.DMPlex, comm: MPI.Comm) -> CellSet:
    """Collective over the plex's communicator, which is `comm`."""
    with agreed(comm):
        _check_kind(given)
    plex = given.clone()
    plex.interpolate()
    dim, count = plex.getDimension(), plex.getChart()[1]
    sharing = Sharing.of_points(plex)
    owned = sharing.owned(count)
    with agreed(comm):
        tables = _closures(plex, owned)
    counts = {shape: count_all(comm, len(points)) for shape, points in tables.items()}
    tables = {shape: points for shape, points in tables.items() if counts[shape]}
    if not tables:
        raise InputError("it has no cells.")
    coordinates, degree = coordinates_of(plex, comm, sharing, tables)
    vertices = np.arange(*plex.getDepthStratum(0))
    numbers, vertex_count = _number_vertices(comm, sharing, coordinates, vertices[owned[vertices]])
    tags, tag_groups, groups = _tags(plex, comm, sharing)
    blocks = []
    for shape, points in tables.items():
        corners, nodes = numbers[points[:, node_entities(shape, 1)]], points[:, node_entities(shape, degree)]
        ids = number_sets(comm, vertex_count, corners)[0]
        blocks.append(Block(shape, degree, ids, corners, coordinates[nodes], tags[points]))
    plex.destroy()
    if degree > 1 and count_all(comm, all(map(is_straight, blocks)), MPI.MIN):
        blocks = [straightened(block) for block in blocks]
    with agreed(comm):
        warnings = _check_shapes(blocks)
    counts = {shape: counts[shape] for shape in tables}
    outline = Outline(dim, blocks[0].degree, counts, groups, _digest(comm, blocks), _union(comm, set(warnings))[:1])
    outline = replace(outline, group_digest=group_digest(comm, blocks, groups, tag_groups))
    return CellSet(blocks, outline, tag_groups, vertex_count)


def _check_kind(plex: PETSc.DMPlex) -> None:
    if plex.getDimension() not in (2, 3):
        raise InputError("it must have cells of two or three dimensions.")
    if not plex.getCoordinatesLocal():
        raise InputError("it has no coordinates. Set them with setCoordinatesLocal.")
    periodic = ctypes.c_int(0)
    loops.call_petsc("DMGetCoordinatesLocalizedLocal", plex, ctypes.byref(periodic))
    if periodic.value:
        raise InputError("it is periodic, or has coordinates cell by cell. Give one with continuous coordinates.")


def _closures(plex: PETSc.DMPlex, owned: np.ndarray) -> dict[str, np.ndarray]:
    """For each shape, the points (cells, entities) of the cells that this rank owns."""
    numbers, tables = np.full(len(owned), -1), {}
    numbers[slice(*plex.getDepthStratum(0))] = np.arange(*plex.getDepthStratum(0))
    plex.getCellTypeLabel()
    for shape in POLYTOPES:
        if (cell := reference_cell(shape)).dim == plex.getDimension():
            parts = []
            for name, order in filter(None, (POLYTOPES[shape], EXTRUDED.get(shape))):
                cells = labelled(plex, "celltype", getattr(PETSc.DM.PolytopeType, name))
                cells = cells[owned[cells]]
                corners = loops.closure_vertices(plex, cells, len(order))[:, np.argsort(order)]
                parts.append(loops.ordered_closures(plex, numbers, cell, cells, corners))
            tables[shape] = np.vstack(parts)
    if sum(map(len, tables.values())) != owned[slice(*plex.getHeightStratum(0))].sum():
        raise InputError(
            "it has pyramids or other cells for which there is no TDNNS element. Mesh the body with triangles and "
            "quadrilaterals, or with tetrahedra, hexahedra and prisms."
        )
    if any((points < 0).any() for points in tables.values()):
        raise InputError("the cones of a cell do not fit its type. Check it with -dm_plex_check_all.")
    return tables


def _number_vertices(
    comm: MPI.Comm, sharing: Sharing, coordinates: np.ndarray, mine: np.ndarray
) -> tuple[np.ndarray, int]:
    """A number for each point that is a vertex, in their order along a space-filling curve, and their count."""
    places = places_on_curve(comm, coordinates[mine])
    exchange = Exchange(comm, cut_curve(comm, places, np.ones(len(mine))))
    order = np.lexsort([*exchange.send(coordinates[mine]).T, exchange.send(places)])
    numbers = np.zeros(len(coordinates), np.int64)
    numbers[mine] = exchange.reply(np.argsort(order) + before_me(comm, len(order)))
    return sharing.combined(numbers), count_all(comm, len(mine))


def _tags(
    plex: PETSc.DMPlex, comm: MPI.Comm, sharing: Sharing
) -> tuple[np.ndarray, list[tuple[int, ...]], list[tuple[str | None, int | None]]]:
    """Each point's tag, the groups of each tag, and the groups: one for each label, and one for each of its values."""
    names = {plex.getLabelName(index) for index in range(plex.getNumLabels())} - {"depth", "celltype"}
    tags = np.zeros(plex.getChart()[1], np.int32)
    tag_groups: list[tuple[int, ...]] = [()]
    groups: list[tuple[str | None, int | None]] = []
    for name in _union(comm, names):
        values = _union(comm, set(plex.getLabelIdIS(name).getIndices().tolist() if plex.hasLabel(name) else []))
        single = [(f"{name}={value}", value if name in NUMBERED else None, [value]) for value in values]
        for title, number, some in [(name, None, values), *(single if len(values) <= MOST_VALUES else [])]:
            members = np.zeros(len(tags), bool)
            for value in some:
                members[labelled(plex, name, value)] = True
            if name in NUMBERED:
                first, last = plex.getDepthStratum(range(plex.getDimension() + 1)[NUMBERED[name]])
                members[:first] = members[last:] = False
            members = sharing.combined(members, MPI.MAX)
            before = _union(comm, set(np.unique(tags[members]).tolist()))
            tags[members] = len(tag_groups) + np.searchsorted(before, tags[members])
            tag_groups += [(*tag_groups[tag], len(groups)) for tag in before]
            groups.append((title, number))
    return tags, tag_groups, groups


def _union(comm: MPI.Comm, items: set) -> list:
    return sorted(comm.allreduce(items, set.union))


def _check_shapes(blocks: list[Block]) -> list[str]:
    """Refuse flat and tangled cells, and return the warnings."""
    warnings: list[str] = []
    for block in filter(len, blocks):
        nodes = np.arange(block.nodes[..., 0].size).reshape(len(block), -1)
        cells = Cells(block.nodes.reshape(nodes.size, -1), {block.cell_type: nodes}, np.zeros(len(block), np.int64))
        orientations(cells, block.degree, warnings)
    return warnings


def _digest(comm: MPI.Comm, blocks: list[Block]) -> str:
    digest = np.zeros(1, np.uint64)
    for block in filter(len, blocks):
        words = np.column_stack([block.ids, block.vertices, block.nodes.reshape(len(block), -1).view(np.int64)])
        digest += row_hashes(words).sum(keepdims=True)
    comm.Allreduce(MPI.IN_PLACE, digest)
    return f"{int(digest[0]):016x}"
