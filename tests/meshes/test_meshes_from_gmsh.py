"""Gmsh writes one mesh in many formats, with its own knowledge of each one's order of nodes."""

import gmsh
import h5py
import meshio
import numpy as np
import pytest
from mesh_facts import assert_bent_from_straight, bend, cell_centres, counts, facet_centres, line_and_point_centres

from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh

VERSIONS = {
    "2.2": {"MshFileVersion": 2.2},
    "2.2 binary": {"MshFileVersion": 2.2, "Binary": 1},
    "4.0": {"MshFileVersion": 4.0},
    "4.1": {},
    "4.1 binary": {"Binary": 1},
    "4.1 all": {"SaveAll": 1},
    "4.1 all binary parametric": {"SaveAll": 1, "Binary": 1, "SaveParametric": 1},
}
FILES = {f"{name}.msh": options for name, options in VERSIONS.items()} | {
    "body.inp": {"SaveGroupsOfNodes": 1},
    "body.med": {},
    "body.mesh": {"SaveElementTagType": 2},
    "free.bdf": {"BdfFieldFormat": 0, "SaveElementTagType": 2},
    "small.bdf": {"BdfFieldFormat": 1, "SaveElementTagType": 2},
    "large.bdf": {"BdfFieldFormat": 2, "SaveElementTagType": 2},
    "text.vtk": {},
    "binary.vtk": {"Binary": 1},
}
IN_MEMORY = {"2.2.msh": "gmsh", "4.1.msh": "gmsh", "body.med": "med", "text.vtk": "vtk"}
SHAPES = {"triangle": 4, "quadrilateral": 2, "tetrahedron": 12, "hexahedron": 2, "prism": 4}


@pytest.fixture
def session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


def build(shape, degree=1, incomplete=False):
    """The box 2 x 1 (x 1) of affine cells, with the groups "body" and "end" (x = 2), both of number 7."""
    geo, solid = gmsh.model.geo, shape not in ("triangle", "quadrilateral")
    line = geo.extrude([(0, geo.addPoint(0, 0, 1 if solid else 0))], 2, 0, 0, [2])[1]
    body = geo.extrude([line], 0, 1, 0, [1], recombine=shape in ("quadrilateral", "hexahedron"))[1]
    if solid:
        body = geo.extrude([body], 0, 0, 1, [1], recombine=shape != "tetrahedron")[1]
    geo.synchronize()
    end = gmsh.model.getEntitiesInBoundingBox(1.9, -1, -1, 2.1, 3, 3, body[0] - 1)[0]
    gmsh.model.addPhysicalGroup(body[0], [body[1]], 7, "body")
    gmsh.model.addPhysicalGroup(end[0], [end[1]], 7, "end")
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.model.mesh.generate(body[0])
    gmsh.model.mesh.setOrder(degree)
    if degree > 1:
        tags, points, _ = gmsh.model.mesh.getNodes()
        for tag, point in zip(tags, bend(points.reshape(-1, 3)), strict=True):
            gmsh.model.mesh.setNode(tag, point, [])
    return body, end


def write(path, options):
    before = {name: gmsh.option.getNumber(f"Mesh.{name}") for name in options}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    for name, value in before.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    return path


@pytest.mark.parametrize("degree, incomplete", [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_format_gives_the_same_cells_and_groups(session, tmp_path, shape, degree, incomplete):
    build(shape, degree, incomplete)
    for name, options in FILES.items():
        if not _written_whole(name, shape, degree == 2 and not incomplete):
            continue
        mesh = read_mesh(write(tmp_path / name, options))
        assert (counts(mesh), mesh.degree, mesh.warnings) == ({shape: SHAPES[shape]}, degree, []), name
        if degree == 2:
            assert_bent_from_straight(mesh, 1e-5 if name.endswith("bdf") else 1e-11)
        named = name.endswith(("msh", "inp", "med"))
        assert cell_centres(mesh, "body" if named else 7) == cell_centres(mesh), name
        ends = facet_centres(mesh, "end" if named else 7)
        assert [centre[0] for centre in ends] == [2] * (2 if shape == "tetrahedron" else 1), name


@pytest.mark.parametrize("degree", [1, 2])
def test_groups_of_lines_and_points_are_kept(session, tmp_path, degree):
    build("tetrahedron")
    gmsh.model.addPhysicalGroup(
        1, [gmsh.model.getEntitiesInBoundingBox(-1, -0.1, 0.9, 3, 0.1, 1.1, 1)[0][1]], 8, "hinge"
    )
    gmsh.model.addPhysicalGroup(0, [gmsh.model.getEntitiesInBoundingBox(1.9, 0.9, 1.9, 3, 3, 3, 0)[0][1]], 9, "tip")
    gmsh.model.mesh.setOrder(degree)
    meshes = {name: read_mesh(write(tmp_path / name, options)) for name, options in FILES.items()}
    meshes |= {f"meshio's {name}": read_mesh(meshio.read(tmp_path / name, kind)) for name, kind in IN_MEMORY.items()}
    for name, mesh in meshes.items():
        named = name.endswith(("msh", "inp", "med"))
        assert line_and_point_centres(mesh, "hinge" if named else 8) == ([(0.5, 0, 1), (1.5, 0, 1)], []), name
        if not name.endswith(("mesh", "bdf")):  # Gmsh writes no groups of points to these
            assert line_and_point_centres(mesh, "tip" if named else 9) == ([], [(2, 1, 2)]), name
        assert len(facet_centres(mesh, "end" if named else 7)) == 2 and not mesh.warnings, name


def _written_whole(name, shape, complete):
    """Gmsh leaves prisms out of Medit files, and has no Nastran card for cells with nodes on their faces."""
    if name.endswith("mesh"):
        return shape != "prism"
    return not (name.endswith("bdf") and complete) or shape in ("triangle", "tetrahedron")


@pytest.mark.parametrize("degree, incomplete", [(3, False), (3, True), (4, False), (5, True)])
@pytest.mark.parametrize("shape", SHAPES)
def test_higher_degrees_become_quadratic(session, tmp_path, shape, degree, incomplete):
    build(shape, degree, incomplete)
    mesh = read_mesh(write(tmp_path / "body.msh", {}))
    assert_bent_from_straight(mesh, 1e-9)
    assert mesh.warnings == [
        f"cells of degree {degree} are read as quadratic ones, through the middles of their edges."
    ]


@pytest.mark.parametrize("version", VERSIONS)
def test_an_entity_is_in_all_its_groups(session, tmp_path, version):
    body, end = build("hexahedron")
    for number in (8, 9):
        gmsh.model.addPhysicalGroup(3, [body[1]], number)
        gmsh.model.addPhysicalGroup(2, [end[1]], number + 10)
    mesh = read_mesh(write(tmp_path / "body.msh", VERSIONS[version]))
    assert counts(mesh) == {"hexahedron": 2}
    assert [len(cell_centres(mesh, number)) for number in (7, 8, 9)] == [2, 2, 2]
    assert [facet_centres(mesh, number) for number in (7, 18, 19)] == [[(2, 0.5, 1.5)]] * 3


@pytest.mark.parametrize("binary", [0, 1])
def test_a_partitioned_file_keeps_its_groups_and_gains_no_facets(session, tmp_path, binary):
    build("tetrahedron")
    gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
    gmsh.model.mesh.partition(2)
    mesh = read_mesh(write(tmp_path / "body.msh", {"Binary": binary}))
    assert (len(cell_centres(mesh, "body")), len(facet_centres(mesh, 7)), mesh.warnings) == (12, 2, [])


def test_med_groups_that_overlap_have_accents_or_hold_nodes(session, tmp_path):
    body, _ = build("hexahedron")
    gmsh.model.addPhysicalGroup(3, [body[1]], 8, "Träger")
    with h5py.File(path := write(tmp_path / "body.med", {}), "r+") as file:
        (name,) = file["ENS_MAA"]
        (step,) = file["ENS_MAA"][name].values()
        step["NOE/FAM"][:] = step["NOE/COO"][: len(step["NOE/FAM"])] == 0
        file[f"FAS/{name}/NOEUD/left/GRO/NOM"] = np.frombuffer(b"left".ljust(80), np.int8)
        file[f"FAS/{name}/NOEUD/left"].attrs["NUM"] = 1
        file.copy(f"ENS_MAA/{name}", "ENS_MAA/~other")
    mesh = read_mesh(path)
    assert cell_centres(mesh, "Träger") == cell_centres(mesh, "body") == cell_centres(mesh)
    assert facet_centres(mesh, "left") == [(0, 0.5, 1.5)] and "~other left out" in mesh.warnings[0]


def test_groups_that_version_2_loses_are_explained(session, tmp_path):
    build("triangle")
    mesh = read_mesh(write(tmp_path / "body.msh", {"MshFileVersion": 2.2, "SaveAll": 1}))
    assert counts(mesh) == {"triangle": 4} and "drops the groups" in mesh.warnings[0]


@pytest.mark.parametrize("name", ["2.2 binary.msh", "4.1 binary.msh", "binary.vtk", "body.med"])
def test_damaged_binary_files_are_refused_or_read(session, tmp_path, name):
    build("prism", 2)
    path = write(tmp_path / name, FILES[name])
    data, random = path.read_bytes(), np.random.default_rng(0)
    for length in random.integers(1, len(data) - 200, 20):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="truncated|known mesh format|damaged"):
            read_mesh(path)
    # HDF5 is not the project's parser, and does not survive every corruption.
    for _ in range(0 if name.endswith("med") else 150):
        corrupted = np.frombuffer(data, np.uint8).copy()
        corrupted[random.integers(len(data), size=2)] = random.choice([0, 1, 127, 128, 255], 2)
        path.write_bytes(corrupted.tobytes())
        try:
            assert np.isfinite(read_mesh(path).points).all()
        except InputError as error:
            assert str(error).startswith(str(path))
