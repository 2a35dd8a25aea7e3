"""The DMPlex of some cells. PETSc finds the edges and faces, and which ranks share them."""

import ctypes
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.lagrange import lagrange
from ..meshfiles.rows import distinct_sets
from . import loops
from .block import Block

# For each shape, PETSc's name, and Basix's vertices in the order of PETSc's reference cell.
POLYTOPES = {
    "triangle": ("TRIANGLE", [0, 1, 2]),
    "quadrilateral": ("QUADRILATERAL", [0, 1, 3, 2]),
    "tetrahedron": ("TETRAHEDRON", [0, 2, 1, 3]),
    "hexahedron": ("HEXAHEDRON", [0, 2, 3, 1, 4, 5, 7, 6]),
    "prism": ("TRI_PRISM", [0, 2, 1, 3, 4, 5]),
}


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


@dataclass(frozen=True, eq=False)
class Topology:
    """A DMPlex, with the point of each cell of some blocks and the global number of each vertex."""

    plex: PETSc.DMPlex
    blocks: list[Block]
    cells: list[np.ndarray]
    numbers: np.ndarray  # for each point; -1 unless it is a vertex

    def regions(self) -> list[Region]:
        """Each block with the closures of its cells."""
        return [
            Region(block, loops.ordered_closures(self.plex, self.numbers, block.cell, cells, block.vertices))
            for block, cells in zip(self.blocks, self.cells, strict=True)
        ]


def build_plex(comm: MPI.Comm, blocks: list[Block], vertex_count: int) -> Topology:
    """Collective: an interpolated DMPlex in which each rank has its own cells.

    These are the steps of DMPlexCreateFromCellListParallelPetsc, which takes only one type of cell.
    """
    listed = np.concatenate([block.vertices.ravel() for block in blocks])
    firsts, local = distinct_sets(listed[:, None])
    numbers, counts = listed[firsts], [len(block) for block in blocks]
    starts, dim = np.cumsum([0, *counts]).tolist(), blocks[0].cell.dim
    cones = np.split(starts[-1] + local, np.cumsum([block.vertices.size for block in blocks])[:-1])

    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(dim)
    plex.setChart(0, starts[-1] + len(numbers))
    loops.set_each("DMPlexSetConeSize", plex, np.repeat([block.vertices.shape[1] for block in blocks], counts))
    plex.setUp()
    for block, cone, start in zip(blocks, cones, starts, strict=False):
        loops.set_each_row("DMPlexSetCone", plex, _in_petsc_order(block, cone.reshape(block.vertices.shape)), start)
    shapes = [getattr(PETSc.DM.PolytopeType, POLYTOPES[block.cell_type][0]) for block in blocks]
    plex.createLabel("celltype")
    loops.set_each(
        "DMPlexSetCellType", plex, np.repeat([*shapes, PETSc.DM.PolytopeType.POINT], [*counts, len(numbers)])
    )
    plex.symmetrize()
    plex.stratify()
    if comm.size > 1:
        _share_vertices(plex, numbers, starts[-1], vertex_count)
    corners = np.vstack([block.nodes[:, : block.vertices.shape[1]].reshape(-1, dim) for block in blocks])
    _set_coordinates(plex, corners[firsts], starts[-1])
    plex.interpolate()

    of_points = np.full(plex.getChart()[1], -1, np.int64)
    of_points[starts[-1] : starts[-1] + len(numbers)] = numbers
    return Topology(plex, blocks, np.split(np.arange(starts[-1]), starts[1:-1]), of_points)


def _in_petsc_order(block: Block, corners: np.ndarray) -> np.ndarray:
    """PETSc wants every cell to have a positive volume, so those that are mirrored have their x and y swapped."""
    cell, order = block.cell, POLYTOPES[block.cell_type][1]
    swapped = cell.vertices[:, [1, 0, 2][: cell.dim]]
    mirror = np.abs(swapped[:, None] - cell.vertices).sum(axis=2).argmin(axis=1)
    gradients = lagrange(block.cell_type, block.degree).gradients(cell.centre[None])[0]
    mirrored = np.linalg.det(np.tensordot(block.nodes - block.nodes[:, :1], gradients, (1, 0))) < 0
    return np.where(mirrored[:, None], corners[:, mirror[order]], corners[:, order])


def _share_vertices(plex: PETSc.DMPlex, numbers: np.ndarray, first: int, vertex_count: int) -> None:
    """Give the plex the star forest that links the vertices with equal numbers."""
    layout, forest = ctypes.c_void_p(), ctypes.c_void_p()
    meeting = PETSc.Vec().createMPI(vertex_count, comm=plex.comm)  # petsc4py has no PetscLayout of its own
    loops.call_petsc("VecGetLayout", meeting, ctypes.byref(layout))
    vertices = loops.PetscInt(len(numbers)), numbers.astype(PETSc.IntType), None, loops.PetscInt(first)
    loops.call_petsc("PetscSFCreateByMatchingIndices", layout, *vertices, *vertices, None, ctypes.byref(forest))
    loops.call_petsc("DMSetPointSF", plex, forest)
    loops.call_petsc("PetscSFDestroy", ctypes.byref(forest))
    meeting.destroy()


def _set_coordinates(plex: PETSc.DMPlex, coordinates: np.ndarray, first: int) -> None:
    count, dim = coordinates.shape
    plex.setCoordinateDim(dim)
    section = plex.getCoordinateSection()
    section.setNumFields(1)
    section.setFieldComponents(0, dim)
    section.setChart(first, first + count)
    loops.set_each("PetscSectionSetDof", section, np.full(count, dim), first=first)
    loops.set_each("PetscSectionSetFieldDof", section, np.full(count, dim), field=0, first=first)
    section.setUp()
    vector = PETSc.Vec().createSeq(coordinates.size, dim, comm=PETSc.COMM_SELF)
    vector.setName("coordinates")
    vector.array[:] = coordinates.ravel()
    plex.setCoordinatesLocal(vector)
