"""Checks of the mesh and its layouts, on however many ranks run this. As a script, it takes a folder for its files."""

import sys
from pathlib import Path

import numpy as np
from boxes import box_mesh
from mpi4py import MPI
from petsc4py import PETSc

from pytdnns.assembly.matrix import Assembler
from pytdnns.dm.components import components
from pytdnns.dm.layout import Field, Layout
from pytdnns.dm.mesh import Mesh
from pytdnns.elements.cells import cross
from pytdnns.elements.displacement import normal, tangential
from pytdnns.elements.lagrange import lagrange
from pytdnns.elements.mapping import cofactors, jacobians, push_forward
from pytdnns.elements.quadrature import quadrature
from pytdnns.meshfiles import match_groups

COMM = MPI.COMM_WORLD
MESHES = [("mixed", (2, 2), 3), ("mixed", (2, 2, 2), 2), ("tetrahedron", (1, 1, 1), 3), ("hexahedron", (2, 1, 1), 3)]


def box(folder, cell_type, counts, refinements=0):
    path = Path(folder) / "box.msh"
    if COMM.rank == 0:
        box_mesh(path, cell_type, counts, shuffle=3, transform=lambda x: x + 0.1 * x**2 + 0.1 * x * x[:, ::-1])
    return Mesh(path, COMM, refinements)


def check_closures(mesh):
    first, last = mesh.plex.getDepthStratum(0)
    for region in mesh.regions:
        for points in region.points:
            for entity, point in zip(region.block.cell.entities, points, strict=True):
                corners = {below for below in mesh.plex.getTransitiveClosure(point)[0] if first <= below < last}
                assert corners == set(points[entity.vertices])


def check_continuity(mesh, order):
    """Random unknowns give each facet the same tangential displacement, normal flux and potential from both sides."""
    kinds = tangential, normal, lambda cell_type, order: lagrange(cell_type, order + 1)
    fields = [Field(str(n), [kind(r.block.cell_type, order) for r in mesh.regions]) for n, kind in enumerate(kinds)]
    layout = Layout(mesh, mesh.regions, fields, interior=True)
    vectors = layout.gather(np.random.default_rng(COMM.rank).normal(size=layout.owned))
    samples = []
    for index, region in enumerate(mesh.regions):
        u, flux, potential = (field.elements[index] for field in fields)
        dofs = np.split(vectors[index] * layout.signs[index], [u.size, u.size + flux.size], axis=1)
        for number, facet in enumerate(u.cell.facets):
            points = quadrature(facet.shape, 4)[0]
            inside = facet.embed(points)
            jacobian = jacobians(lagrange(u.cell.name, 1).gradients(inside), region.block.nodes)
            N = cross(facet.axes @ jacobian.swapaxes(-1, -2))
            dual = N / (N**2).sum(axis=-1, keepdims=True)
            vector = push_forward(jacobian, np.tensordot(dofs[0], u.values(inside), (1, 1)))
            along = vector - (vector * N).sum(axis=-1, keepdims=True) * dual
            across = (dofs[1] @ flux.values(number, points).T)[..., None] * dual
            scalar = (dofs[2] @ potential.values(inside).T)[..., None]
            rows = np.concatenate([region.block.at(inside), along, across, scalar], axis=-1)
            samples.append(rows.reshape(-1, rows.shape[-1]))
    samples = np.vstack(COMM.allreduce(samples))
    places = samples[:, : mesh.dim]
    first, second = np.nonzero(np.triu(np.abs(places[:, None] - places).max(axis=-1) < 1e-10, 1))
    assert len(first) > 0
    np.testing.assert_allclose(samples[first], samples[second], atol=1e-8)


def check_assembly(mesh):
    """Against a dense sum, with fixed and tied dofs."""
    fixed, tied = (mesh.in_groups(match_groups(name, mesh.outline.groups)) for name in ("x0", "x1"))
    fields = [
        Field("u", [tangential(region.block.cell_type, 1) for region in mesh.regions]),
        Field("a", [normal(region.block.cell_type, 1) for region in mesh.regions], fixed, [tied]),
    ]
    layout, random = Layout(mesh, mesh.regions, fields), np.random.default_rng(COMM.rank)
    dense = np.zeros((layout.size + 1,) * 2)
    matrices = [random.normal(size=(*indices.shape, indices.shape[1])) for indices in layout.indices]
    for indices, signs, some in zip(layout.indices, layout.signs, matrices, strict=True):
        dofs = np.append(layout.global_indices, -1)[indices]
        np.add.at(dense, (dofs[:, :, None], dofs[:, None]), some * signs[:, :, None] * signs[:, None])
    expected = COMM.allreduce(dense)[layout.start : layout.start + layout.owned, :-1]
    for repeated in (False, True):
        assembler = Assembler(layout, layout.signs, repeated)
        for _ in range(2):
            assembler.begin()
            for region, some in enumerate(matrices):
                assembler.add(region, 0, some[:1])
                assembler.add(region, 1, some[1:])
            assembler.finish()
        rows, columns = np.arange(layout.owned) + layout.start, np.arange(layout.size)
        found = assembler.matrix.getValues(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-12)


def measures(mesh):
    """The volume, the facets in a group, the outer facets, and the pieces."""
    volume, outer = 0.0, mesh.cells_at(mesh.regions) == 1
    group = mesh.in_groups(match_groups("y0", mesh.outline.groups))
    for region in mesh.regions:
        points, weights = quadrature(region.block.cell_type, 4)
        gradients = lagrange(region.block.cell_type, region.block.degree).gradients(points)
        volume += (np.abs(cofactors(jacobians(gradients, region.block.nodes))[1]) @ weights).sum()
    counts = [sum(int(marked[region.facets].sum()) for region in mesh.regions) for marked in (group, outer)]
    labels = components(mesh, [region.points for region in mesh.regions])
    return [COMM.allreduce(value) for value in (volume, *counts)] + [len(set(COMM.allreduce(labels.tolist())))]


def check_refinement(folder, cell_type, counts):
    volume, group, outer, pieces = measures(box(folder, cell_type, counts))
    fine = box(folder, cell_type, counts, 2)
    factor = 4 ** (fine.dim - 1)
    np.testing.assert_allclose(measures(fine), [volume, factor * group, factor * outer, pieces], rtol=1e-12)
    assert pieces == 1 and group > 0
    for region in fine.regions:
        ids = sorted(COMM.allreduce(region.block.ids.tolist()))
        assert ids == list(range(fine.outline.counts[region.block.cell_type] * 4**fine.dim))


def check_all(folder):
    for cell_type, counts, order in MESHES:
        mesh = box(folder, cell_type, counts)
        check_closures(mesh)
        check_assembly(mesh)
        for k in range(1, order + 1):
            check_continuity(mesh, k)
        check_refinement(folder, cell_type, counts)
    check_continuity(box(folder, "prism", (1, 1, 1), refinements=1), 2)


if __name__ == "__main__":
    check_all(sys.argv[1])
