"""VTK's types of cells."""

import numpy as np

from ..data import Indices
from ..raw import by_value, damaged, no_element_for
from ..shapes import CORNERS, VTK, degree_of
from .pieces import Cells

_CODES = {
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quadrilateral": (8, 9, 23, 28, 30, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "prism": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
}
SHAPES = {code: shape for shape, codes in _CODES.items() for code in codes}
EMPTY, VERTEX, VERTICES, POLYLINE, STRIP, POLYGON, PIXEL, VOXEL = 0, 1, 2, 4, 6, 7, 8, 11
CHAINS = {VERTEX: ("point", 1), VERTICES: ("point", 1), POLYLINE: ("line", 2), STRIP: ("triangle", 3)}
LAGRANGE, LAGRANGE_HEXAHEDRON = 68, 72
OTHERS = {POLYGON: "polygons with more than four corners", 41: "polyhedra", 42: "polyhedra"}
OTHERS |= dict.fromkeys(range(75, 82), "Bézier cells")
# Before version 5.1 of the legacy format and 2.1 of XML, two edges of a Lagrange hexahedron were swapped.
OLD_LAGRANGE = VTK | {"hexahedron": VTK["hexahedron"].replace("26 37", "37 26")}


def vtk_cells(connectivity: Indices, starts: Indices, sizes: Indices, types: Indices, old: bool) -> list[Cells]:
    """The cells whose nodes are connectivity[start : start + size]."""
    if len(starts) != len(types):
        raise damaged(f"it lists {len(starts)} cells, but {len(types)} types")
    if ((starts < 0) | (sizes < 0) | (sizes > len(connectivity)) | (starts > len(connectivity) - sizes)).any():
        raise damaged("its cells need more nodes than it lists")
    found = []
    for code, of_type in by_value(types):
        for size, chosen in by_value(sizes[of_type]) if code != EMPTY else ():
            rows = of_type[chosen]
            found += _cells(code, connectivity[starts[rows, None] + np.arange(size)], rows, old)
    return found


def _cells(code: int, nodes: Indices, rows: Indices, old: bool) -> list[Cells]:
    size = nodes.shape[1]
    if code in CHAINS:
        shape, width = CHAINS[code]
        return [Cells(shape, nodes[:, start : start + width], rows) for start in range(size - width + 1)]
    shape = {3: "triangle", 4: "quadrilateral"}.get(size, "") if code == POLYGON else SHAPES.get(code, "")
    if not shape:
        raise no_element_for(f"{OTHERS.get(code, f'cells of VTK type {code}')} (cell {rows[0]} is one)")
    if code in (PIXEL, VOXEL) and size == len(CORNERS[shape]):
        nodes = nodes[:, CORNERS[shape]]
    order = OLD_LAGRANGE if old and code == LAGRANGE_HEXAHEDRON else VTK
    return [Cells(shape, nodes, rows, order, degree_of(shape, size) if code >= LAGRANGE else 2)]


def grid_cells(dimensions: list[int]) -> list[Cells]:
    """The cells of a structured grid with these numbers of points, of which the first runs fastest."""
    counts = [count for count in dimensions if count > 1][::-1]
    if len(counts) < 2:
        return []
    shape = "quadrilateral" if len(counts) == 2 else "hexahedron"
    grid = np.arange(np.prod(counts)).reshape(counts)
    nodes = np.lib.stride_tricks.sliding_window_view(grid, (2,) * len(counts)).reshape(-1, 2 ** len(counts))
    return [Cells(shape, nodes[:, CORNERS[shape]], np.arange(len(nodes)))]
