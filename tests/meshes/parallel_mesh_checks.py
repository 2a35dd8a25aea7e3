"""Checks of the DMPlex, of the ways in, and of local refinement, on however many ranks run this.

Most compare with the same mesh on one rank. As a script, it takes a folder for its files.
"""

import json
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from boxes import box_mesh
from mpi4py import MPI
from petsc4py import PETSc

from pytdnns.dm.convert import convert
from pytdnns.dm.loops import call_petsc
from pytdnns.dm.mesh import Mesh
from pytdnns.dm.partition import imbalance
from pytdnns.dm.selection import select_edges_and_vertices, select_facets
from pytdnns.elements.lagrange import lagrange
from pytdnns.elements.mapping import jacobians
from pytdnns.elements.quadrature import quadrature
from pytdnns.errors import InputError
from pytdnns.fields import CellArray
from pytdnns.meshfiles import match_groups, read_mesh
from pytdnns.model import Selection

COMM, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
SQUARE = [[0, 1, 2], [1, 3, 2]], [[0.0, 0], [1, 0], [0, 1], [1, 1]]
CURVED = Path(__file__).parents[2] / "examples" / "plate" / "plate-curved.msh"


def box(folder, cell_type, counts):
    path = Path(folder) / f"{cell_type}{len(counts)}.msh"
    COMM.Barrier()
    if COMM.rank == 0:
        box_mesh(path, cell_type, counts, shuffle=1)
    COMM.Barrier()
    return path


def in_memory(cell_type):
    """A unit box with a hinge along x = z = 0, a node set along x = z = 1, and a point at (1, 0, 0)."""
    points = np.array(list(np.ndindex(3, 3, 3))) / 2
    cubes = np.array([0, 9, 3, 12, 1, 10, 4, 13]) + np.array([0, 1, 3, 4, 9, 10, 12, 13])[:, None]
    pieces = {
        "tetra": [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]],
        "wedge": [[0, 1, 3, 4, 5, 7], [0, 3, 2, 4, 7, 6]],
    }[cell_type]
    cells = [(cell_type, cubes[:, pieces].reshape(-1, len(pieces[0]))), ("line", [[0, 3], [3, 6]]), ("vertex", [[18]])]
    sets = {"hinge": [None, [0, 1], None], "tip": [[], [], [0]]}
    return meshio.Mesh(points, cells, cell_sets=sets, point_sets={"rim": [20, 23, 26], "side": np.arange(9)})


def whole(mesh):
    """All cells in the order of their ids, with the groups of all their entities."""
    groups, tables = [mesh.in_groups([index]) for index in range(len(mesh.outline.groups))], []
    for region in mesh.regions:
        block = region.block
        arrays = block.ids, block.vertices, block.nodes, *(group[region.points] for group in groups)
        arrays = [np.concatenate(mesh.comm.allgather(array)) for array in arrays]
        assert sorted(arrays[0]) == list(range(mesh.counts[block.cell_type]))
        tables += [array[np.argsort(arrays[0])] for array in arrays]
    return tables


def assert_same(mesh, other):
    assert mesh.outline == other.outline
    for mine, theirs in zip(whole(mesh), whole(other), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-14 * mesh.size)


def assert_sound(mesh, euler=1):
    """PETSc's own checks, and Euler's formula, which fails if a cell hangs or a shared point has two owners."""
    for check, *arguments in [("Symmetry",), ("Skeleton", 0), ("Faces", 0), ("Geometry",), ("InterfaceCones",)]:
        call_petsc(f"DMPlexCheck{check}", mesh.plex, *arguments)
    assert mesh.comm.allreduce(int(((-1) ** mesh.point_dims[mesh.owned]).sum())) == euler
    first = mesh.plex.getDepthStratum(0)[0]
    coordinates = mesh.plex.getCoordinatesLocal().array_r.reshape(-1, mesh.dim)
    for region in mesh.regions:
        corners = slice(region.block.vertices.shape[1])
        found = coordinates[region.points[:, corners] - first]
        np.testing.assert_allclose(found, region.block.nodes[:, corners], rtol=0, atol=1e-14 * mesh.size)


def measure(mesh, marked):
    """The total length, area or volume of the marked points, or the number of marked vertices."""
    sizes = np.zeros(mesh.point_count)
    for region in mesh.regions:
        block = region.block
        for entity, points in zip(block.cell.entities, region.points.T, strict=True):
            sizes[points] = 1
            if entity.dim and marked[points].any():
                places, weights = quadrature(entity.shape, 6)
                jacobian = jacobians(
                    lagrange(block.cell_type, block.degree).gradients(entity.embed(places)), block.nodes
                )
                tangents = jacobian @ entity.axes.T
                sizes[points] = np.sqrt(np.linalg.det(tangents.swapaxes(-1, -2) @ tangents)) @ weights
    return mesh.comm.allreduce(sizes[marked & mesh.owned].sum())


def group(mesh, key):
    return mesh.in_groups(match_groups(key, mesh.outline.groups))


def surface(mesh):
    return measure(mesh, (mesh.cells_at(mesh.regions) == 1) & (mesh.point_dims == mesh.dim - 1))


def near(mesh, point, reach=0.0):
    """The cells that have a corner at a point, or near it."""
    return [np.linalg.norm(r.block.nodes - point, axis=2).min(axis=1) <= reach + 1e-12 for r in mesh.regions]


def assert_nested(old, new, transfer):
    """Each cell is where its parent's map puts its corners."""
    parents = transfer.from_parents([region.block.nodes for region in old.regions])
    for region, nodes, corners, kinds in zip(new.regions, parents, transfer.corners, transfer.kinds, strict=True):
        block = region.block
        element = lagrange(block.cell_type, block.degree)
        assert sum(len(rows) for _, rows in kinds) == len(block)
        for kind, rows in kinds:
            assert (corners[rows] == kind).all()
            expected = element.values(lagrange(block.cell_type, 1).values(element.points) @ kind) @ nodes[rows]
            np.testing.assert_allclose(block.nodes[rows], expected, rtol=0, atol=1e-13 * new.size)


def adapted(source, comm, point, steps, **options):
    mesh = Mesh(source, comm)
    for _ in range(steps):
        marked = near(mesh, point)
        new, transfer = mesh.refined(marked, **options)
        assert new.counts == mesh.counts_after(marked, **options) and new.cell_count > mesh.cell_count
        assert_nested(mesh, new, transfer)
        mesh = new
    return mesh


def check_every_cell_type(folder):
    for cell_type, counts in [("mixed", (9, 8)), ("mixed", (4, 3, 4)), ("triangle", (1, 1))]:
        path = box(folder, cell_type, counts)
        for refinements in (0, 1):
            assert_sound(mesh := Mesh(path, COMM, refinements))
            assert_same(mesh, Mesh(path, SELF, refinements))
            assert mesh.cell_count < 100 or imbalance(COMM, [region.block for region in mesh.regions]) < 1.15


def check_lines_and_points(folder):
    for cell_type in ("tetra", "wedge"):
        coarse = Mesh(in_memory(cell_type), COMM, scale=2.0)
        local = coarse.refined(near(coarse, [0, 0, 0], reach=1))[0]
        for mesh in (coarse, Mesh(in_memory(cell_type), COMM, 2, scale=2.0), local):
            for on, length, points in [("hinge", 2, 0), ("rim", 2, 0), ("tip", 0, 1), ("side", 0, 0)]:
                edges, vertices = select_edges_and_vertices(mesh, Selection(on=on))
                assert (measure(mesh, edges), measure(mesh, vertices)) == pytest.approx((length, points))
                facets = select_facets(mesh, Selection(on=on), edges)
                assert measure(mesh, facets) == pytest.approx(4 * (on == "side"))
            edges, vertices = select_edges_and_vertices(mesh, Selection(on=["side", "hinge", "tip"], where="y < 1.01"))
            assert (measure(mesh, edges), measure(mesh, vertices)) == pytest.approx((1, 1))


def check_local_refinement(folder):
    for cell_type, counts, steps in [("triangle", (3, 3), 9), ("tetrahedron", (2, 2, 2), 5), ("prism", (3, 3, 3), 4)]:
        path, corner = box(folder, cell_type, counts), np.zeros(len(counts))
        for options in ({}, {"longest_only": True}):
            mesh = adapted(path, COMM, corner, steps, **options)
            assert mesh.refines_locally and mesh.cell_count < 1500
            assert_same(mesh, adapted(path, SELF, corner, steps, **options))
            assert_sound(mesh)
            sizes = surface(mesh), measure(mesh, group(mesh, "x0")), measure(mesh, group(mesh, "body"))
            assert sizes == pytest.approx((2 * mesh.dim, 1, 1))
            assert imbalance(COMM, [region.block for region in mesh.regions]) <= 1.2 or mesh.cell_count < 60
    mesh = adapted(box(folder, "mixed", (2, 2, 2)), COMM, [0, 0, 0], 1)
    assert not mesh.refines_locally
    assert mesh.counts == {name: 8 * count for name, count in mesh.outline.counts.items()}
    assert_sound(mesh)


def check_prisms_under_tetrahedra(folder):
    layers = (
        in_memory("wedge").cells[0].data.reshape(8, -1, 6)[::2],
        in_memory("tetra").cells[0].data.reshape(8, -1, 4)[1::2],
    )
    cells = [("wedge", layers[0].reshape(-1, 6)), ("tetra", layers[1].reshape(-1, 4))]
    source = meshio.Mesh(in_memory("wedge").points, cells)
    mesh = adapted(source, COMM, [0.5, 0.5, 0.5], 2)
    assert mesh.refines_locally and surface(mesh) == pytest.approx(6)
    assert_sound(mesh)
    assert_same(mesh, adapted(source, SELF, [0.5, 0.5, 0.5], 2))


def check_curved_cells_and_snapshots(folder):
    coarse = Mesh(CURVED, COMM)
    mesh, transfer = coarse.refined([region.block.ids % 7 == 0 for region in coarse.regions])
    assert_nested(coarse, mesh, transfer)
    assert mesh.outline.degree == 2 and surface(mesh) == pytest.approx(surface(coarse), rel=1e-7)
    description, arrays = mesh.snapshot()
    for comm in (COMM, SELF):
        dealt = {}
        for name, array in arrays.items():
            ids, values = (
                np.concatenate(COMM.allgather(part))[comm.rank :: comm.size] for part in (array.ids, array.values)
            )
            dealt[name] = CellArray(ids, values)
        restored = Mesh.from_snapshot(comm, json.loads(json.dumps(description)), dealt)
        assert restored.adapted and not coarse.adapted
        assert_same(restored, mesh)
    assert_same(*(m.refined([region.block.ids % 50 == 0 for region in m.regions])[0] for m in (restored, mesh)))


def check_converted_files(folder):
    for source in (box(folder, "mixed", (2, 3, 2)), in_memory("tetra"), CURVED):
        COMM.Barrier()
        if COMM.rank == 0:
            convert(read_mesh(source), Path(folder) / "converted.h5")
        COMM.Barrier()
        assert_same(Mesh(Path(folder) / "converted.h5", COMM), Mesh(source, SELF))


def petsc_box(comm, faces, overlap=None):
    plex = PETSc.DMPlex().createBoxMesh(faces, simplex=False, comm=comm)
    if overlap is not None:
        plex.distribute(overlap=overlap)
    return plex


def check_a_users_plex(folder):
    for faces in ([5, 4], [3, 2, 3]):
        reference = Mesh(petsc_box(SELF, faces), SELF)
        for plex in (petsc_box(SELF, faces), *(petsc_box(COMM, faces, overlap) for overlap in (None, 0, 1))):
            chart, mesh = plex.getChart(), Mesh(plex, COMM)
            assert plex.getChart() == chart
            assert_same(mesh, reference)
            assert_sound(mesh)
            for on, area in [("marker", 2 * mesh.dim), (2, 1), ("Face Sets=3", 1)]:
                assert measure(mesh, select_facets(mesh, Selection(on=on), mesh.owned)) == pytest.approx(area)
    ours = Mesh(box(folder, "mixed", (2, 2, 2)), COMM)
    again = Mesh(ours.plex, COMM, 1)
    assert_sound(again)
    assert [measure(again, group(again, name)) for name in ("body", "x1")] == pytest.approx([0.75, 1])
    assert surface(again) == pytest.approx(surface(ours))

    bare = PETSc.DMPlex().createFromCellList(2, *SQUARE, interpolate=False, comm=SELF)
    assert surface(Mesh(bare, COMM)) == pytest.approx(4)
    flat = petsc_box(COMM, [2, 2], overlap=0)
    flat.getCoordinatesLocal().array[1::2] = 0
    with pytest.raises(InputError, match="the DMPlex: .* flat"):
        Mesh(flat, COMM)


def check_curved_and_extruded_plexes(folder):
    """A square whose top is bent to y = 1 + x^2 / 2, which quadratic cells hold exactly, and extruded layers."""
    plex = petsc_box(COMM, [3, 2], overlap=0)
    space = PETSc.FE().createLagrange(2, 2, False, 2, -1, comm=COMM)
    if hasattr(plex, "setCoordinateDisc"):
        call_petsc("DMSetCoordinateDisc", plex, space, 0, 1)
    else:
        plex.projectCoordinates(space)
    nodes = plex.getCoordinatesLocal().array.reshape(-1, 2)
    nodes[:, 1] *= 1 + nodes[:, 0] ** 2 / 2
    mesh = Mesh(plex, COMM, 1)
    assert mesh.outline.degree == 2 and measure(mesh, mesh.point_dims == 2) == pytest.approx(7 / 6)

    options, triangles = PETSc.Options("layers_"), PETSc.DMPlex().createFromCellList(2, *SQUARE, comm=SELF)
    options["dm_extrude"] = 2
    for plex, counts in [(triangles, {"prism": 4}), (petsc_box(SELF, [2, 3]), {"hexahedron": 12})]:
        plex.setOptionsPrefix("layers_")
        plex.setFromOptions()
        mesh = Mesh(plex, COMM)
        assert mesh.counts == counts and surface(mesh) == pytest.approx(6)
    del options["dm_extrude"]


def check_a_plex_that_petsc_read_and_refined(folder):
    """PETSc's refinement puts new facets into the label of their cell, and the body's number is also a side's."""
    plex = PETSc.DMPlex().createFromFile(str(CURVED), comm=COMM)
    plex.distribute()
    mesh = Mesh(plex, COMM)
    assert mesh.outline.degree == 2 and surface(mesh) == pytest.approx(surface(Mesh(CURVED, COMM)), rel=1e-12)
    plex = petsc_box(SELF, [1, 1])
    plex.createLabel("Cell Sets")
    plex.setLabelValue("Cell Sets", 0, 1)
    mesh = Mesh(plex.refine(), COMM)
    assert measure(mesh, select_facets(mesh, Selection(on=1), mesh.owned)) == pytest.approx(1)


def check_the_partitioner_option(folder):
    """The simple partitioner deals out equal numbers of cells, where the default weighs them."""
    path, options = box(folder, "mixed", (12, 12)), PETSc.Options()
    options["petscpartitioner_type"] = "simple"
    try:
        mesh = Mesh(path, COMM)
    finally:
        del options["petscpartitioner_type"]
    assert sum(map(len, mesh.regions)) == mesh.cell_count // COMM.size
    assert COMM.size == 1 or 0 in COMM.allgather(len(mesh.regions[1]))
    assert_same(mesh, Mesh(path, COMM))


CHECKS = [check for name, check in list(globals().items()) if name.startswith("check_")]

if __name__ == "__main__":
    for check in CHECKS:
        check(sys.argv[1])
