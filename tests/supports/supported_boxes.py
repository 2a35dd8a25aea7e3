"""Boxes with groups of lines and points, and a way to solve problems on them."""

from itertools import pairwise

import gmsh
import meshio
import numpy as np
from boxes import box_mesh

from pytdnns.solve import Observer, Simulation

PLANE, SOLID = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron", "prism")
METHODS = ("updated-lagrangian", "total-lagrangian", "linear")


class Warnings(Observer):
    def __init__(self):
        self.texts = []

    def warning(self, text):
        self.texts.append(text)


def final(problem, observer=None):
    return [step.row for step in Simulation(problem, observer=observer).steps() if step.row][-1]


def vector(row, prefix, dim):
    return np.array([row[f"{prefix}{axis}"] for axis in "xyz"[:dim]])


def rotation(dim, seed=0):
    matrix = np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]
    return matrix * np.sign(np.linalg.det(matrix)) if dim == 3 else np.array([[0.8, -0.6], [0.6, 0.8]])


def with_groups(path, **groups):
    """Add to a box's file a line through the vertices that each condition on x, y and z selects, or that one point."""
    points, text = meshio.read(path).points, path.read_text().split("\n")
    names, elements = [], []
    for tag, (name, condition) in enumerate(groups.items(), 200):
        nodes = np.flatnonzero(condition(*points.T))
        nodes = nodes[np.lexsort(points[nodes].round(9).T)] + 1
        names.append(f'{int(len(nodes) > 1)} {tag} "{name}"')
        elements += [f"1 2 {tag} {tag} {a} {b}" for a, b in pairwise(nodes)] or [f"15 2 {tag} {tag} {nodes[0]}"]
    at = text.index("$Elements") + 1
    elements = [f"{int(text[at]) + number} {line}" for number, line in enumerate(elements, 1)]
    for section, added in (("PhysicalNames", names), ("Elements", elements)):
        at, end = text.index(f"${section}") + 1, text.index(f"$End{section}")
        text[at], text[end:end] = str(int(text[at]) + len(added)), added
    path.write_text("\n".join(text))
    return path


def box(folder, cell_type, counts, size=None, **options):
    """`counts` and `size` are cut to the cell's dimension."""
    dim = 2 if cell_type in PLANE else len(counts)
    return box_mesh(folder / "box.msh", cell_type, counts[:dim], size and size[:dim], **{"shuffle": 1} | options)


def curved_box(folder, counts, transform):
    """A unit box of quadratic quadrilaterals or hexahedra, mapped by `transform`, with the groups of `box`.

    Its lines and corners are groups too, such as "x1z0".
    """
    dim, path = len(counts), folder / "curved.msh"
    gmsh.initialize(interruptible=False)
    try:
        model = gmsh.model
        gmsh.option.setNumber("General.Terminal", 0)
        model.occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else model.occ.addRectangle(0, 0, 0, 1, 1)
        model.occ.synchronize()
        for entity in model.getEntities():
            low, high = np.reshape(model.getBoundingBox(*entity), (2, 3))[:, :dim].round()
            name = "".join(f"{'xyz'[axis]}{low[axis]:.0f}".replace("-", "") for axis in np.flatnonzero(low == high))
            model.addPhysicalGroup(entity[0], [entity[1]], name=name or "body")
            if entity[0] == 1:
                model.mesh.setTransfiniteCurve(entity[1], counts[np.argmax(high - low)] + 1)
            elif entity[0] == 2:
                model.mesh.setTransfiniteSurface(entity[1])
                model.mesh.setRecombine(*entity)
            elif entity[0] == 3:
                model.mesh.setTransfiniteVolume(entity[1])
        model.mesh.generate(dim)
        model.mesh.setOrder(2)
        tags, points, _ = model.mesh.getNodes()
        for tag, point in zip(tags, transform(*points.reshape(-1, 3).T[:dim].round(11)), strict=True):
            model.mesh.setNode(tag, [*point, 0][:3], [])
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path
