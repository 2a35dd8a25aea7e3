"""From what a file says to a checked mesh."""

import numpy as np

from ..errors import InputError
from .cells import Cells, gather_cells
from .cohesion import cohesion_warnings
from .data import Group, Indices, MeshData
from .facets import Facets
from .quadratic import settle_degree
from .raw import ABSENT, RawMesh, joined
from .rows import padded, without_repeats
from .shapes import DIMENSION
from .validity import check_neighbours, orientations, plane_coordinates

LARGEST_COORDINATE = 1e50  # the checks take sixth powers of lengths


def build_mesh(raw: RawMesh) -> MeshData:
    cells, cell_of = gather_cells(raw)
    _check_coordinates(cells)
    degree = settle_degree(cells)
    renumbered = _drop_unused_points(cells)
    if cells.dim == 2:
        cells.points = plane_coordinates(cells.points, raw.warnings)
    signs = orientations(cells, degree)
    facets = Facets(cells)
    check_neighbours(cells, facets, signs)
    groups = _groups(raw, cells.dim, cell_of, renumbered, facets)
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


def _groups(raw: RawMesh, dim: int, cell_of: Indices, renumbered: Indices, facets: Facets) -> list[Group]:
    # All facets are looked up at once: first the file's elements of that dimension, then each group's sides.
    is_facet = np.repeat([DIMENSION[b.shape] == dim - 1 for b in raw.blocks], [len(b.nodes) for b in raw.blocks])
    tables = [block.corners for block in raw.blocks if DIMENSION[block.shape] == dim - 1]
    tables += [sides for group in raw.groups.values() for sides in group.sides]
    rows = without_repeats(np.vstack([np.empty((0, 4), np.int64), *(padded(table, 4) for table in tables)]))
    found = facets.find(renumbered[rows])
    start = int(is_facet.sum())
    side_of = np.full(raw.element_count, ABSENT, np.int64)
    side_of[is_facet] = found[:start]

    groups = []
    for (name, number, _), group in raw.groups.items():
        elements = joined(group.elements)
        end = start + sum(map(len, group.sides))
        listed = joined([elements, *group.skins])
        sides = joined([side_of[listed[is_facet[listed]]], found[start:end]])
        start = end
        if strays := int((sides == ABSENT).sum()):
            raw.warnings.append(
                f"{strays} of the facets in group '{name or number}' belong to no cell and are left out."
            )
        if group.skins:
            sides = joined([sides, facets.outer[np.isin(facets.cell[facets.outer], cell_of[joined(group.skins)])]])
        if group.nodes and not len(sides):  # nodes may span more facets than the group lists
            sides = facets.within(renumbered[joined(group.nodes)])
        members, sides = np.unique(cell_of[elements]), np.unique(sides[sides != ABSENT])
        rows = np.column_stack([facets.cell[sides], facets.local[sides]])
        groups.append(Group(name, number, members[members != ABSENT], rows))
    return groups
