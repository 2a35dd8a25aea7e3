"""Abaqus's names for elements and their faces, and the records of *ELEMENT."""

import re

import numpy as np

from ..data import Indices, Reals
from ..numbers import whole
from ..raw import truncated
from .abaqus_deck import Keyword, leading

SOLID = re.compile(r"(?:(?:C|DCC?|AC|Q|EMC|COH|GK|FC|EC|IC)3D|SC|CSS)(\d\d?)(V?)|F3D([68])")
PLANE = re.compile(r"(?:CPEG?|CPS|CG?AX|(?:DCC?|AC|COH|EMC|WARP|FC)(?:2D|AX)|[DU]?S|STRI|(?:SF)?M3D|R3D)([346-9])")
LINE = re.compile(r"(?:T|RB?)[23]D[23]|(?:B|PIPE)[23][123]|RAX2|DC1D[23]|[SM]AX[12]")
SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism", 15: "prism"}
SOLIDS |= {8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "prism": "012 354 0143 1254 2035",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


def element_type(name: str) -> tuple[str, int, int] | None:
    """The shape, and the least and the greatest number of nodes; None for springs, masses and their like."""
    if (solid := SOLID.match(name)) and (count := int(solid[1] or solid[3])) in SOLIDS:
        return SOLIDS[count], min(count, 21), 18 if solid[2] and count == 15 else count
    if plane := PLANE.match(name):
        return "triangle" if plane[1] in "367" else "quadrilateral", int(plane[1]), int(plane[1])
    return ("line", 2, 3) if LINE.match(name) else None


def element_records(keyword: Keyword, least: int, most: int) -> Indices:
    """Rows of an element's number and nodes. A record goes on over as many lines as its nodes need."""
    values, starts, lines = keyword.numbers(np.int64)
    if most < 15 and len(starts) > 1 and starts[1] == 16:
        # Gmsh and CalculiX's users keep the nodes of a quadratic cell under the name of the linear one.
        second = np.append(starts, len(values))[2] - 16
        least = most = 15 + int(second) if second <= most else most
    following = np.searchsorted(np.append(starts, len(values)), starts + 1 + least)
    firsts = np.arange(0, len(starts), following[0] if len(starts) else 1)
    if not np.array_equal(following[firsts[:-1]], firsts[1:]):  # not the same number of lines each
        chain, steps = [0], following.tolist()
        while steps[chain[-1]] < len(starts):
            chain.append(steps[chain[-1]])
        firsts = np.array(chain)
    if len(firsts) and following[firsts[-1]] > len(starts):
        where = keyword.line(lines[firsts[-1]])
        raise truncated(f"or is damaged in {where}, where an element has fewer than its {least} nodes")
    return leading(whole(values, keyword.where), starts[firsts], 1 + most)


def line_ends(nodes: Indices, points: Reals) -> Indices:
    """Abaqus puts a line's middle node second, and some converters third: the end is the farther of the two."""
    second, third = (np.linalg.norm(points[nodes[:, column]] - points[nodes[:, 0]], axis=1) for column in (1, 2))
    return np.column_stack([nodes[:, 0], np.where((nodes[:, 2] >= 0) & (third > second), nodes[:, 2], nodes[:, 1])])
