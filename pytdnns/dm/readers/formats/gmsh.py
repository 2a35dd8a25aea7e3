"""Gmsh's .msh files."""

from pathlib import Path

import meshio

from ..raw import RawMesh, by_value
from ..shapes import DIMENSION, GMSH, VTK
from ..through_meshio import add_cells, read_quietly, shape_of, start_mesh

REORDERED = ("tetra10", "hexahedron20", "hexahedron27", "wedge15")


def read(path: Path) -> RawMesh:
    mesh = read_quietly(meshio.gmsh.read, path)
    raw = start_mesh(mesh)
    names = {(int(d), int(n)): name for name, (n, d) in mesh.field_data.items()}
    for index, block in enumerate(mesh.cells):
        elements = add_cells(raw, block, VTK if block.type in REORDERED else GMSH)
        dim = DIMENSION[shape_of(block.type)]
        if "gmsh:physical" in mesh.cell_data:
            for number, rows in by_value(mesh.cell_data["gmsh:physical"][index]):
                if number:
                    raw.group(names.get((dim, number)), number, str(dim)).elements.append(elements[rows])
        for (d, number), name in names.items():
            if name in mesh.cell_sets and len(mesh.cell_sets[name][index]):
                raw.group(name, number, str(d)).elements.append(elements)
    return raw
