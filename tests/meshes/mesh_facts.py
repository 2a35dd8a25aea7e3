"""What tests ask of a mesh that has been read, in terms of coordinates alone."""

import numpy as np

from pytdnns.elements.cells import reference_cell
from pytdnns.elements.lagrange import lagrange
from pytdnns.meshfiles import match_groups, read_mesh


def bend(points, sign=1):
    """A quadratic map that keeps volumes, and which all second-order cells hold exactly. -1 undoes it."""
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    flat_y = y if sign == 1 else y - 0.11 * x**2
    moved = [x, y + sign * 0.11 * x**2, z + sign * (0.13 * x * flat_y + 0.07 * flat_y**2) * z.any()]
    return np.column_stack(moved)[:, : points.shape[1]]


def assert_bent_from_straight(mesh, tolerance=1e-12):
    """Every node is where Basix's order puts it in a straight cell, once the bend is undone."""
    assert mesh.degree == 2
    for shape, nodes in mesh.cells.items():
        weights = lagrange(shape, 1).values(lagrange(shape, 2).points)
        straight = bend(mesh.points, -1)[nodes]
        np.testing.assert_allclose(straight, weights @ straight[:, : weights.shape[1]], atol=tolerance)


def counts(mesh):
    return {shape: len(nodes) for shape, nodes in mesh.cells.items()}


def _cells(mesh):
    return [(reference_cell(shape), row) for shape, nodes in mesh.cells.items() for row in nodes]


def _centres(mesh, node_lists):
    return sorted({tuple((mesh.points[nodes].mean(axis=0).round(6) + 0).tolist()) for nodes in node_lists})


def _groups(mesh, key):
    return [mesh.groups[index] for index in match_groups(key, [(group.name, group.number) for group in mesh.groups])]


def cell_centres(mesh, key=None):
    cells = _cells(mesh)
    chosen = cells if key is None else [cells[index] for group in _groups(mesh, key) for index in group.cells]
    return _centres(mesh, [row[: len(cell.vertices)] for cell, row in chosen])


def facet_centres(mesh, key):
    cells = _cells(mesh)
    sides = [(*cells[index], local) for group in _groups(mesh, key) for index, local in group.facets]
    return _centres(mesh, [row[cell.facets[local].vertices] for cell, row, local in sides])


def line_and_point_centres(mesh, key):
    cells, groups = _cells(mesh), _groups(mesh, key)
    edges = [(*cells[index], local) for group in groups for index, local in group.edges]
    lines = [row[cell.entities[len(cell.vertices) + local].vertices] for cell, row, local in edges]
    points = [cells[index][1][[local]] for group in groups for index, local in group.vertices]
    return _centres(mesh, lines), _centres(mesh, points)


def everything(mesh):
    groups = [(group.name, group.number, group.cells.tolist(), group.facets.tolist()) for group in mesh.groups]
    return mesh.points.tolist(), {shape: nodes.tolist() for shape, nodes in mesh.cells.items()}, groups, mesh.warnings


def read_text(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_mesh(path)


def gmsh_text(points, elements, names=()):
    """Version 2.2. Elements are (type, group, nodes), with nodes counted from 0; names are (dim, number, name)."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names)]
    lines += [f'{dim} {number} "{name}"' for dim, number, name in names] + ["$EndPhysicalNames", "$Nodes", len(points)]
    lines += [f"{7 * n + 3} " + " ".join(repr(float(x)) for x in [*point, 0][:3]) for n, point in enumerate(points)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for number, (kind, group, nodes) in enumerate(elements, 1):
        lines.append(f"{number} {kind} 2 {group} 1 " + " ".join(str(7 * node + 3) for node in nodes))
    return "\n".join(map(str, [*lines, "$EndElements", ""]))
