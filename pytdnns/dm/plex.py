"""Build the distributed DMPlex of cells that are already on their ranks."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.cells import Cell
from . import loops
from .block import Block, shared_order
from .entities import Entities
from .sharing import Sharing

POLYTOPES = {
    "point": "POINT",
    "interval": "SEGMENT",
    "triangle": "TRIANGLE",
    "quadrilateral": "QUADRILATERAL",
    "tetrahedron": "TETRAHEDRON",
    "hexahedron": "HEXAHEDRON",
    "prism": "TRI_PRISM",
}
# PETSc's cone of each shape: the facets, as rings of Basix's vertices.
CONES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 13 32 20",
    "tetrahedron": "021 032 013 123",
    "hexahedron": "0231 4576 0154 3267 1375 0462",
    "prism": "021 345 0143 1254 2035",
}
# PETSc's orientation of a ring that runs backwards, by its length and the vertex at which it starts.
BACKWARDS = {2: [0, -1], 3: [-2, -3, -1], 4: [-2, -3, -4, -1]}


def build_plex(
    comm: MPI.Comm, blocks: list[Block], vertex_count: int
) -> tuple[PETSc.DMPlex, Sharing, list[np.ndarray]]:
    """Collective: the plex, its point forest, and for each block the point of every entity of every cell.

    Points are numbered as PETSc does: cells, vertices, faces, edges.
    """
    dim = blocks[0].cell.dim
    points = [np.empty((len(block), len(block.cell.entities)), np.int64) for block in blocks]
    count, leaves, owners, border = 0, [], [], np.empty(0)
    for table in points:
        table[:, -1] = count + np.arange(len(table))
        count += len(table)
    for depth in (0, *range(dim - 1, 0, -1)):
        entities = Entities(blocks, lambda entity, depth=depth: entity.dim == depth)  # type: ignore[misc]
        names = count + np.arange(len(entities))
        for table, columns, of_cells in zip(points, entities.columns, entities.of_cells, strict=True):
            table[:, columns] = count + of_cells
        candidates = np.isin(entities.vertices, border).all(axis=1) if depth else np.full(len(names), comm.size > 1)
        owner, shared = entities.owners(comm, vertex_count, names, candidates)
        if depth == 0:
            border = np.append(entities.vertices[shared], -1)  # the shared vertices, and the padding
        leaves.append(names[owner[:, 0] != comm.rank])
        owners.append(owner[owner[:, 0] != comm.rank])
        count += len(entities)
    sharing = Sharing(comm, count, np.concatenate(leaves), np.vstack(owners))

    polytopes, (cones, orientations) = np.zeros(count, np.int8), np.full((2, count, 2 * dim), -1, PETSc.IntType)
    for block, table in zip(blocks, points, strict=True):
        for entity, column in zip(block.cell.entities, table.T, strict=True):
            polytopes[column] = getattr(PETSc.DM.PolytopeType, POLYTOPES[entity.shape])
        _fill_cones(block, table, cones, orientations)
    plex = PETSc.DMPlex().create(comm)
    plex.setName("mesh")
    plex.setDimension(dim)
    plex.setChart(0, count)
    loops.set_each("DMPlexSetConeSize", plex, np.count_nonzero(cones >= 0, axis=1))
    plex.setUp()
    loops.set_each_row("DMPlexSetCone", plex, cones)
    loops.set_each_row("DMPlexSetConeOrientation", plex, orientations)
    plex.createLabel("celltype")
    loops.set_each("DMPlexSetCellType", plex, polytopes)
    plex.symmetrize()
    plex.stratify()
    plex.setPointSF(sharing.forest)
    return plex, sharing, points


def _fill_cones(block: Block, points: np.ndarray, cones: np.ndarray, orientations: np.ndarray) -> None:
    cell, cells = block.cell, np.arange(len(block))[:, None]
    edge_between = np.zeros((len(cell.vertices),) * 2, int)
    rings = {}
    for number, entity in enumerate(cell.entities[:-1]):
        if entity.dim == 0:
            continue
        ring = np.array(entity.vertices)[shared_order(block.vertices[:, entity.vertices], entity.shape)]
        rings[number] = ring = (ring[:, [0, 1, 3, 2]] if entity.shape == "quadrilateral" else ring).astype(np.int8)
        if entity.dim == 1:
            edge_between[entity.vertices, entity.vertices[::-1]] = number
            cones[points[:, number], :2], orientations[points[:, number], :2] = points[cells, ring], 0
        else:
            following, slots = np.roll(ring, -1, axis=1), slice(ring.shape[1])
            cones[points[:, number], slots] = points[cells, edge_between[ring, following]]
            orientations[points[:, number], slots] = -1 * (
                block.vertices[cells, ring] > block.vertices[cells, following]
            )
    for slot, word in enumerate(CONES[cell.name].split()):
        wanted = [int(digit) for digit in word]
        number = _entity_with(cell, wanted)
        first, second = ((rings[number] == vertex).argmax(axis=1) for vertex in wanted[:2])
        forwards = (second == (first + 1) % len(wanted)) & (len(wanted) > 2)
        cones[points[:, -1], slot] = points[:, number]
        orientations[points[:, -1], slot] = np.where(forwards, first, np.take(BACKWARDS[len(wanted)], first))


def _entity_with(cell: Cell, vertices: list[int]) -> int:
    return next(number for number, entity in enumerate(cell.entities) if set(entity.vertices) == set(vertices))
