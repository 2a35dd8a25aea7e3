"""The nodes of a user's DMPlex, from the section of its coordinates."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.cells import reference_cell
from ..elements.lagrange import lagrange
from ..errors import InputError
from ..meshfiles.validity import PLANE
from ..parallel import count_all, total
from . import loops
from .refine import WITH_A_NEW_VERTEX
from .sharing import Sharing

UNKNOWN_KIND = "its coordinates must be finite, continuous, and of the first or second degree."


def coordinates_of(
    plex: PETSc.DMPlex, comm: MPI.Comm, sharing: Sharing, closures: dict[str, np.ndarray]
) -> tuple[np.ndarray, int]:
    """Collective: a row for each point, which is NaN unless the point has a node, and the degree of the cells."""
    section, values = plex.getCoordinateSection(), plex.getCoordinatesLocal().array_r
    (first, last), dim, width = section.getChart(), plex.getDimension(), plex.getCoordinateDim()
    sizes, offsets = np.zeros((2, plex.getChart()[1]), np.int64)
    for array, name in ((sizes, "Dof"), (offsets, "Offset")):
        array[first:last] = loops.get_each(f"PetscSectionGet{name}", section, max(last - first, 0), first)
    if count_all(comm, int(width < dim or not np.isfinite(values).all())):
        raise InputError(UNKNOWN_KIND)
    if count_all(comm, int(((sizes != 0) & (sizes != width)).any())):
        coordinates = _from_cells(comm, sharing, closures, sizes, offsets, values.reshape(-1, width))
    else:
        coordinates = np.full((len(sizes), width), np.nan)
        coordinates[sizes > 0] = values[offsets[sizes > 0, None] + np.arange(width)]
    nodes = coordinates[~np.isnan(coordinates[:, 0])]
    extent = total(comm, [(sign * nodes).max(axis=0, initial=-np.inf) for sign in (-1, 1)], MPI.MAX).sum(axis=0)
    if width > dim and extent[dim:].max() > PLANE * extent.max():
        raise InputError("it is a surface in space. A mesh of two dimensions must lie in a plane of constant z.")
    return coordinates[:, :dim] + 0.0, _degree(comm, closures, ~np.isnan(coordinates[:, 0]))


def node_entities(shape: str, degree: int) -> list[int]:
    """The entity on which each node of a Lagrange element of the first or second degree lies."""
    shapes = ("point", *WITH_A_NEW_VERTEX) if degree == 2 else ("point",)
    return [number for number, entity in enumerate(reference_cell(shape).entities) if entity.shape in shapes]


def _from_cells(
    comm: MPI.Comm,
    sharing: Sharing,
    closures: dict[str, np.ndarray],
    sizes: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
) -> np.ndarray:
    """Older versions of PETSc keep the nodes of Gmsh's quadratic simplices cell by cell, with x running fastest."""
    width, listed = nodes.shape[1], []
    for shape, points in closures.items():
        reference = lagrange(shape, 2).points
        if shape == "tetrahedron":  # the nodes follow Gmsh's corners, two of which PETSc has swapped in the cone
            reference = lagrange(shape, 1).values(reference) @ reference[[1, 2, 0, 3]]
        places = np.argsort(np.lexsort(reference.round(6).T))
        if count_all(comm, int((sizes[points[:, -1]] != len(places) * width).any())):
            raise InputError(UNKNOWN_KIND)
        listed.append((points[:, node_entities(shape, 2)], nodes[offsets[points[:, -1:]] // width + places]))
    coordinates = np.full((len(sizes), width), -np.inf)
    for points, values in listed:
        coordinates[points] = values
    coordinates = sharing.combined(coordinates, MPI.MAX)
    if count_all(comm, any((coordinates[points] != values).any() for points, values in listed)):
        raise InputError(UNKNOWN_KIND)
    return np.where(np.isinf(coordinates), np.nan, coordinates)


def _degree(comm: MPI.Comm, closures: dict[str, np.ndarray], has_node: np.ndarray) -> int:
    for degree in (1, 2):
        fits = [
            (has_node[points] == np.isin(np.arange(points.shape[1]), node_entities(shape, degree))).all()
            for shape, points in closures.items()
        ]
        if count_all(comm, all(fits), MPI.MIN):
            return degree
    raise InputError(UNKNOWN_KIND)
