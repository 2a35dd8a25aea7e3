"""Gmsh's numbers for the types of elements."""

from ..raw import damaged
from ..shapes import CORNER_COUNT, EDGE_COUNT, NODE_COUNT

# By degree, from the first.
_COMPLETE = {
    "point": (15,),
    "line": (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    "triangle": (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    "quadrilateral": (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    "tetrahedron": (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
    "hexahedron": (5, 12, 92, 93, 94, 95, 96, 97, 98),
    "prism": (6, 13, 90, 91, 106, 107, 108, 109, 110),
    "pyramid": (7, 14, 118, 119, 120, 121, 122, 123, 124),
}
# With nodes on the edges only; by degree, from the second.
_INCOMPLETE = {
    "triangle": (9, 20, 22, 24, 52, 53, 54, 55, 56),
    "quadrilateral": (16, 39, 40, 41, 57, 58, 59, 60, 61),
    "tetrahedron": (11, 137, 32, 33, 79, 80, 81, 82, 83),
    "hexahedron": (17, 99, 100, 101, 102, 103, 104, 105),
    "prism": (18, 111, 112, 113, 114, 115, 116, 117),
    "pyramid": (19, 125, 126, 127, 128, 129, 130, 131),
}
_TYPES = {
    code: (shape, degree, NODE_COUNT[shape](degree))
    for shape, codes in _COMPLETE.items()
    for degree, code in enumerate(codes, 1)
} | {
    code: (shape, degree, CORNER_COUNT[shape] + (degree - 1) * EDGE_COUNT[shape])
    for shape, codes in _INCOMPLETE.items()
    for degree, code in enumerate(codes, 2)
}


def element_type(code: int) -> tuple[str, int, int]:
    """The shape, the degree and the number of nodes."""
    if code not in _TYPES:
        raise damaged(f"$Elements has an element of the unknown type {code}")
    return _TYPES[code]
