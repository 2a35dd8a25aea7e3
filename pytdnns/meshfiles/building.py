"""From what a file says to a checked mesh."""

import numpy as np

from ..errors import InputError
from .cells import Cells, gather_cells
from .cohesion import cohesion_warnings
from .data import Indices, MeshData
from .facets import Facets
from .groups import find_groups
from .quadratic import settle_degree
from .raw import ABSENT, RawMesh
from .straightening import straighten
from .validity import check_neighbours, orientations, plane_coordinates

LARGEST_COORDINATE = 1e50  # the checks take sixth powers of lengths


def build_mesh(raw: RawMesh) -> MeshData:
    cells, cell_of = gather_cells(raw)
    _check_coordinates(cells)
    degree = settle_degree(cells)
    renumbered = _drop_unused_points(cells)
    if cells.dim == 2:
        cells.points = plane_coordinates(cells.points, raw.warnings)
    try:
        signs = orientations(cells, degree, raw.warnings)
    except InputError:
        if not (degree == 2 and straighten(cells, raw.warnings)):
            raise
        signs = orientations(cells, degree, raw.warnings)
    facets = Facets(cells)
    check_neighbours(cells, facets, signs)
    groups = find_groups(raw, cells, cell_of, renumbered, facets)
    return MeshData(cells.points, degree, cells.nodes, groups, raw.warnings + cohesion_warnings(cells, facets))


def _check_coordinates(cells: Cells) -> None:
    if not cells.dim <= cells.points.shape[1] <= 3:
        raise InputError(f"its nodes have {cells.points.shape[1]} coordinates, but its cells {cells.dim} dimensions.")
    wild = np.append(~(np.abs(cells.points) < LARGEST_COORDINATE).all(axis=1), False)
    faulty = np.concatenate([wild[nodes].any(axis=1) for nodes in cells.nodes.values()])
    if faulty.any():
        raise InputError(
            f"{cells.describe(int(faulty.argmax()))} has a coordinate that is not a finite number of sensible size. "
            "Export the mesh again."
        )


def _drop_unused_points(cells: Cells) -> Indices:
    """Return each old point's new index. Unused points get one past the end; ABSENT stays."""
    used = np.zeros(len(cells.points), bool)
    for nodes in cells.nodes.values():
        used[nodes] = True
    renumbered = np.append(np.where(used, np.cumsum(used) - 1, used.sum()), ABSENT)
    cells.points = cells.points[used]
    cells.nodes = {shape: renumbered[nodes] for shape, nodes in cells.nodes.items()}
    return renumbered
