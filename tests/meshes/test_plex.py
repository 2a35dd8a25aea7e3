"""The mesh as a DMPlex: how it comes in, and how it is refined locally."""

import meshio
import numpy as np
import parallel_mesh_checks as checks
import pytest
from boxes import box_mesh
from launch import mpi_run
from mesh_facts import cell_centres, facet_centres, line_and_point_centres
from parallel_mesh_checks import SELF

from pytdnns.cli import main
from pytdnns.dm import indices
from pytdnns.dm.convert import convert
from pytdnns.dm.layout import Field, Layout
from pytdnns.dm.mesh import Mesh
from pytdnns.dm.selection import ignored_nodes
from pytdnns.elements.lagrange import lagrange
from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh
from pytdnns.model import Selection

pytestmark = pytest.mark.filterwarnings("ignore:`product` is deprecated")  # in older h5py


@pytest.mark.parametrize("check", checks.CHECKS, ids=lambda check: check.__name__)
def test_on_one_rank(tmp_path, check):
    check(tmp_path)


def test_on_three_ranks(tmp_path):
    mpi_run(3, "-m", "mpi4py", checks.__file__, tmp_path, timeout=120)


@pytest.mark.parametrize("longest_only", [False, True])
@pytest.mark.parametrize("cell_type, counts", [("triangle", (2, 2)), ("tetrahedron", (1, 2, 1))])
def test_cells_keep_their_shape_under_repeated_bisection(tmp_path, cell_type, counts, longest_only):
    random = np.random.default_rng(5)
    path = box_mesh(tmp_path / "box.msh", cell_type, counts, transform=lambda x: x + 0.15 * random.random(x.shape))
    mesh = Mesh(path, SELF)
    first, target, area = worst_shape(mesh), mesh.bounds.mean(axis=0) + 0.01, checks.surface(mesh)
    for _ in range(14):
        distances = np.linalg.norm(mesh.regions[0].block.nodes.mean(axis=1) - target, axis=1)
        mesh = mesh.refined([distances <= np.sort(distances)[1]], longest_only)[0]
    assert worst_shape(mesh) < 4 * first and checks.surface(mesh) == pytest.approx(area)


def worst_shape(mesh):
    """The greatest ratio of a simplex's longest edge, to the power of the dimension, over its volume."""
    nodes = mesh.regions[0].block.nodes
    longest = np.linalg.norm(nodes[:, :, None] - nodes[:, None], axis=3).max(axis=(1, 2))
    return (longest**mesh.dim / np.abs(np.linalg.det(nodes[:, 1:] - nodes[:, :1]))).max()


def test_prisms_that_stand_across_each_other_are_refined_uniformly():
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1), (0, -1, 0), (1, -1, 0)]
    mesh = Mesh(meshio.Mesh(points, [("wedge", [[0, 1, 2, 3, 4, 5], [0, 3, 6, 1, 4, 7]])]), SELF)
    assert not mesh.refines_locally
    assert mesh.refined([np.array([True, False])])[0].counts == {"prism": 16}


def test_numbers_are_those_by_which_the_first_release_wrote_its_checkpoints(tmp_path):
    mesh = Mesh(box_mesh(tmp_path / "box.msh", "mixed", (2, 2, 2)), SELF, 2)
    sums = [int((r.block.ids @ r.block.vertices) @ np.arange(r.block.vertices.shape[1])) for r in mesh.regions]
    assert (mesh.outline.digest, sums) == ("bfd9b1f9857482bd", [881843345, 48549478, 189648182])


def test_the_digests_tell_changed_groups_from_changed_cells():
    plain, reordered, moved = (checks.in_memory("tetra") for _ in range(3))
    reordered.point_sets = dict(reversed(plain.point_sets.items()))
    moved.point_sets["rim"] = [20, 23]
    plain, reordered, moved, scaled = (
        Mesh(source, SELF, scale=scale).outline
        for source, scale in [(plain, 1), (reordered, 1), (moved, 1), (plain, 2)]
    )
    assert plain.digest == reordered.digest == moved.digest != scaled.digest
    assert plain.group_digest == reordered.group_digest == scaled.group_digest != moved.group_digest


def test_a_node_set_that_covers_facets_warns_of_its_other_nodes():
    source = checks.in_memory("tetra")
    source.point_sets["more"] = [*range(9), 26]
    mesh = Mesh(source, SELF)
    assert ignored_nodes(mesh, Selection(on=["side", "hinge"])) == []
    (warning,) = ignored_nodes(mesh, Selection(on="more"))
    assert "'more'" in warning and "(1, 1, 1)" in warning


def test_more_unknowns_than_an_index_holds_are_refused(tmp_path, monkeypatch):
    path = box_mesh(tmp_path / "box.msh", "triangle", (2, 2))
    with pytest.raises(InputError, match="with-64-bit-indices"):
        Mesh(path, SELF, refinements=40)
    mesh, field = Mesh(path, SELF), Field("potential", [lagrange("triangle", 2)])
    monkeypatch.setattr(indices, "MOST_UNKNOWNS", 25)
    assert Layout(mesh, mesh.regions, [field]).size == 25
    monkeypatch.setattr(indices, "MOST_UNKNOWNS", 24)
    with pytest.raises(InputError, match="has 25 unknowns"):
        Layout(mesh, mesh.regions, [field])


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda mesh: mesh.point_sets.update(rim=[27]), "'rim' must hold indices from 0 to 26"),
        (lambda mesh: mesh.cell_sets.update(tip=[[0]]), "'tip' needs a list of cells, or None, for each block"),
        (lambda mesh: mesh.cells[0].data.__setitem__((0, 0), 99), "not defined"),
        (lambda mesh: mesh.points.__setitem__((0, 0), np.nan), "not a finite number"),
    ],
)
def test_a_bad_mesh_in_memory_is_refused(change, message):
    change(source := checks.in_memory("tetra"))
    with pytest.raises(InputError, match=f"the meshio.Mesh: .*{message}"):
        Mesh(source, SELF)


def test_a_converted_file_reads_as_its_source(tmp_path):
    convert(source := read_mesh(checks.in_memory("wedge")), tmp_path / "mesh.h5")
    mesh = read_mesh(tmp_path / "mesh.h5")
    assert mesh.points[mesh.cells["prism"]].tolist() == source.points[source.cells["prism"]].tolist()
    for key in ("hinge", "tip", "rim", "side"):
        for facts in (cell_centres, facet_centres, line_and_point_centres):
            assert facts(mesh, key) == facts(source, key)


def test_convert_overwrites_only_its_own_files_and_damage_is_noticed(tmp_path):
    path, converted = box_mesh(tmp_path / "box.msh", "mixed", (4, 4, 4)), tmp_path / "box.mesh.h5"
    text = path.read_text()
    assert main(["convert", str(path)]) == main(["convert", str(path)]) == main(["info", str(converted)]) == 0
    assert main(["convert", str(path), str(path)]) == main(["convert", str(path), str(tmp_path / "no" / "a.h5")]) == 2
    assert path.read_text() == text and sorted(tmp_path.iterdir()) == [converted, path]
    data = converted.read_bytes()
    start = data.index(b"vertex_count")
    for damaged in (data[:-100], data[:start] + b"V" + data[start + 1 :]):
        converted.write_bytes(damaged)
        with pytest.raises(InputError, match="box.mesh.h5: the file is truncated or damaged"):
            Mesh(converted, SELF)
