"""meshio's names for the types of cells."""

import re

import meshio

from .raw import no_element_for

# meshio 5.3 reads these cells, but then fails to look up their dimension.
for _cell_type, _dim in (("wedge15", 3), ("pyramid13", 3), ("triangle7", 2)):
    meshio._mesh.topological_dimension.setdefault(_cell_type, _dim)

SHAPES = {
    "vertex": "point",
    "line": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}


def shape_of(cell_type: str) -> str:
    shape = SHAPES.get(re.sub(r"\d+$", "", cell_type))
    if shape is None:
        raise no_element_for(f"cells of type '{cell_type}'")
    return shape
