"""From the elements, sides and nodes that a file lists in a group to cells, facets, edges and vertices."""

from dataclasses import replace

import numpy as np

from .cells import Cells
from .data import Group, Indices
from .facets import Facets
from .lines import Lines, vertex_places
from .raw import ABSENT, RawMesh, joined
from .rows import padded, without_repeats
from .shapes import DIMENSION


def find_groups(raw: RawMesh, cells: Cells, cell_of: Indices, renumbered: Indices, facets: Facets) -> list[Group]:
    """`cell_of` gives the cell for each element of the file, and `renumbered` the mesh's node for each of its nodes."""
    # All facets are looked up at once: first the file's elements of that dimension, then each group's sides.
    dims = np.repeat([DIMENSION[block.shape] for block in raw.blocks], [len(block.nodes) for block in raw.blocks])
    is_facet = dims == cells.dim - 1
    tables = [block.corners for block in raw.blocks if DIMENSION[block.shape] == cells.dim - 1]
    tables += [sides for group in raw.groups.values() for sides in group.sides]
    rows = without_repeats(np.vstack([np.empty((0, 4), np.int64), *(padded(table, 4) for table in tables)]))
    found = facets.find(renumbered[rows])
    start = int(is_facet.sum())
    side_of = np.full(raw.element_count, ABSENT, np.int64)
    side_of[is_facet] = found[:start]

    groups, lower = [], []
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
        nodes = loose = joined([])
        if group.nodes and not len(sides):  # nodes may span more facets than the group lists
            nodes = renumbered[joined(group.nodes)]
            sides = facets.within(nodes)
            loose = np.setdiff1d(nodes, facets.vertices[sides])
        members, sides = np.unique(cell_of[elements]), np.unique(sides[sides != ABSENT])
        rows = np.column_stack([facets.cell[sides], facets.local[sides]])
        groups.append(Group(name, number, members[members != ABSENT], rows))
        points, lines = (raw.corners_of(elements[(dims[elements] == d) & ~is_facet[elements]]) for d in (0, 1))
        lower.append((renumbered[points], renumbered[lines].reshape(-1, 2), nodes, loose))
    return _with_lines_and_points(groups, lower, cells, raw)


def _with_lines_and_points(
    groups: list[Group], lower: list[tuple[Indices, Indices, Indices, Indices]], cells: Cells, raw: RawMesh
) -> list[Group]:
    """`lower` has each group's points, the ends of its lines, its nodes, and the nodes that none of its facets has."""
    wanted = joined([part for points, ends, _, loose in lower for part in (points, ends, loose)])
    if not len(wanted):
        return groups
    lines, places, complete = Lines(cells, wanted), vertex_places(cells), []
    for group, (points, ends, nodes, loose) in zip(groups, lower, strict=True):
        if len(points) + len(ends):  # nodes may span more edges than the group lists
            loose = loose[:0]
        listed, spanned = lines.find(ends), lines.between(loose, nodes)
        edges = np.union1d(listed[listed != ABSENT], spanned)
        vertices = places[np.union1d(points, np.setdiff1d(loose, lines.ends[spanned]))]
        vertices = vertices[vertices[:, 0] != ABSENT]
        # A group that is left empty needs no warning, since a case that uses it is refused.
        strays = int((listed == ABSENT).sum() + (places[points, 0] == ABSENT).sum())
        if strays and len(edges) + len(vertices) and not len(group.cells) + len(group.facets):
            raw.warn(
                f"{strays} of the lines and points in group '{group.name or group.number}' are no edges or vertices "
                "of cells, and are left out. In Gmsh, embed them in the surface or volume."
            )
        complete.append(replace(group, edges=lines.places[edges], vertices=vertices))
    return complete
