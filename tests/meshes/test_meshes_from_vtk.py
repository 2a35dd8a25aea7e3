"""VTK's own classes say where each node of a cell lies, and its own writers write the files."""

import meshio
import numpy as np
import pytest
from mesh_facts import assert_bent_from_straight, bend, cell_centres, counts, facet_centres, read_text
from mesh_samples import CENTRES, END, HEXAHEDRA, POINTS, VTK, XDMF
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh

QUADRATIC = {
    "QuadraticTriangle": "triangle",
    "BiQuadraticTriangle": "triangle",
    "QuadraticQuad": "quadrilateral",
    "BiQuadraticQuad": "quadrilateral",
    "QuadraticTetra": "tetrahedron",
    "QuadraticHexahedron": "hexahedron",
    "TriQuadraticHexahedron": "hexahedron",
    "QuadraticWedge": "prism",
    "BiQuadraticQuadraticWedge": "prism",
}
LAGRANGE = {"Triangle": (6, 10), "Quadrilateral": (9, 16), "Tetra": (10, 20), "Hexahedron": (27, 64), "Wedge": (18, 40)}
XML = {
    "ascii": ["SetDataModeToAscii"],
    "inline": ["SetDataModeToBinary", "SetCompressorTypeToNone"],
    "inline zlib": ["SetDataModeToBinary", "SetHeaderTypeToUInt64"],
    "appended lzma": ["SetCompressorTypeToLZMA"],
    "appended": ["SetCompressorTypeToNone"],
    "raw": ["EncodeAppendedDataOff", "SetCompressorTypeToNone"],
    "raw zlib": ["EncodeAppendedDataOff", "SetHeaderTypeToUInt64"],
    "raw big-endian": ["EncodeAppendedDataOff", "SetByteOrderToBigEndian"],
}


def grid_of(points, cells):
    grid, stored = model.vtkUnstructuredGrid(), vtkPoints()
    stored.SetData(numpy_to_vtk(np.ascontiguousarray(points, float), deep=True))
    grid.SetPoints(stored)
    for kind, nodes in cells:
        grid.InsertNextCell(kind, len(nodes), [int(node) for node in nodes])
    return grid


def bent_cell(cell):
    count = cell.GetNumberOfPoints()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))[:count] + [0.5, 0.5, cell.GetCellDimension() == 3]
    return grid_of(bend(points), [(cell.GetCellType(), range(count))])


def written(writer, grid, path, *settings):
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()
    return path


def legacy(version):
    writer = vtkDataSetWriter()
    writer.SetFileVersion(version)
    return writer


def add_array(data, name, values):
    array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)
    return array


def two_cubes():
    """With arrays of every kind round the one that marks the groups."""
    grid = grid_of(POINTS, [(12, HEXAHEDRA[0]), (9, END), (1, [0]), (4, [0, 1, 8]), (12, HEXAHEDRA[1])])
    words = vtkStringArray()
    words.SetName("origin")
    for word in ("a mesher", "", "x" * 100):
        words.InsertNextValue(word)
    grid.GetFieldData().AddArray(words)
    grid.GetCellData().SetNormals(add_array(grid.GetCellData(), "normals", np.eye(5, 3)))
    grid.GetCellData().SetScalars(add_array(grid.GetCellData(), "stress", np.linspace(0, 1, 5)))
    add_array(grid.GetCellData(), "layer no", np.int16([4, 0, 0, 0, 3])).SetComponentName(0, "first")
    add_array(grid.GetCellData(), "MaterialIDs", np.int32([1, 5, 6, 6, 2]))
    add_array(grid.GetPointData(), "fixed", np.uint8(POINTS[:, 0] == 0))
    return grid


def assert_two_cubes(mesh):
    assert (cell_centres(mesh), mesh.warnings) == (CENTRES, [])
    assert cell_centres(mesh, 2) == cell_centres(mesh, "layer no=3") == CENTRES[1:]
    assert (facet_centres(mesh, 5), facet_centres(mesh, "fixed=1")) == ([(2, 0.5, 0.5)], [(0, 0.5, 0.5)])


@pytest.mark.parametrize("name", QUADRATIC)
def test_quadratic_cells(tmp_path, name):
    grid = bent_cell(getattr(model, f"vtk{name}")())
    paths = [
        written(legacy(42), grid, tmp_path / "old.vtk", "SetFileTypeToBinary"),
        written(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "cell.vtu"),
    ]
    for path in paths:
        mesh = read_mesh(path)
        assert (counts(mesh), mesh.warnings) == ({QUADRATIC[name]: 1}, [])
        assert_bent_from_straight(mesh)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("name", LAGRANGE)
def test_lagrange_cells(tmp_path, name, degree):
    cell, count = getattr(model, f"vtkLagrange{name}")(), LAGRANGE[name][degree - 2]
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if hasattr(cell, "SetUniformOrderFromNumPoints"):
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    grid = bent_cell(cell)
    for writer, file in ((legacy(51), "cell.vtk"), (vtkXMLUnstructuredGridWriter(), "cell.vtu")):
        mesh = read_mesh(written(writer, grid, tmp_path / file))
        assert len(mesh.warnings) == degree - 2
        assert_bent_from_straight(mesh, 1e-9)


@pytest.mark.parametrize("mode", XML)
def test_every_encoding_of_xml(tmp_path, mode):
    path = written(vtkXMLUnstructuredGridWriter(), two_cubes(), tmp_path / "cubes.vtu", *XML[mode])
    assert_two_cubes(read_mesh(path))
    with pytest.raises(InputError, match="truncated"):
        read_text(path, path.read_bytes()[:-150])


@pytest.mark.parametrize("mode", ["SetFileTypeToASCII", "SetFileTypeToBinary"])
@pytest.mark.parametrize("version", [42, 51])
def test_every_legacy_encoding(tmp_path, version, mode):
    assert_two_cubes(read_mesh(written(legacy(version), two_cubes(), tmp_path / "cubes.vtk", mode)))


def test_pieces_are_joined(tmp_path):
    for index, nodes in enumerate(HEXAHEDRA):
        voxel = grid_of(POINTS[nodes], [(11, [0, 1, 3, 2, 4, 5, 7, 6])])
        add_array(voxel.GetCellData(), "part", np.int32([index + 1]))
        written(vtkXMLUnstructuredGridWriter(), voxel, tmp_path / f"{index}.vtu")
    index = '<VTKFile type="PUnstructuredGrid"><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>'
    mesh = read_text(tmp_path / "all.pvtu", index)
    assert (len(mesh.points), cell_centres(mesh), cell_centres(mesh, 2)) == (12, CENTRES, CENTRES[1:])
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match="1.vtu is not there"):
        read_mesh(tmp_path / "all.pvtu")


@pytest.mark.parametrize(
    "dataset",
    [
        "STRUCTURED_POINTS\nDIMENSIONS 3 2 1\nORIGIN 1 0 0\nSPACING 2 1 1",
        "RECTILINEAR_GRID\nDIMENSIONS 3 2 1\nX_COORDINATES 3 int\n1 3 5\n"
        "Y_COORDINATES 2 int\n0 1\nZ_COORDINATES 1 int\n0",
        "STRUCTURED_GRID\nDIMENSIONS 3 2 1\nPOINTS 6 float\n1 0 0 3 0 0 5 0 0 1 1 0 3 1 0 5 1 0",
        "POLYDATA\nPOINTS 6 float\n1 0 0 3 0 0 5 0 0 1 1 0 3 1 0 5 1 0\nPOLYGONS 2 10\n4 0 1 4 3\n4 1 2 5 4",
    ],
)
def test_other_legacy_datasets(tmp_path, dataset):
    text = f"# vtk DataFile Version 2.0\n\nASCII\nDATASET {dataset}\nCELL_DATA 2\nSCALARS material float\n1 2\n"
    mesh = read_text(tmp_path / "plane.vtk", text)
    assert (cell_centres(mesh, 1), cell_centres(mesh, 2)) == ([(2, 0.5)], [(4, 0.5)])


def test_text_keeps_its_digits_whatever_type_it_claims(tmp_path):
    mesh = read_text(tmp_path / "far.vtk", VTK.replace("2.0 ", "2.000000001 "))
    assert mesh.points.max() == 2.000000001


@pytest.mark.parametrize("form", ["XML", "HDF", "Binary"])
def test_xdmf_as_meshio_writes_it(tmp_path, form):
    cells = [("line", [[0, 1]]), ("hexahedron", HEXAHEDRA), ("quad", [END])]
    path = tmp_path / "two: cubes.xdmf"
    meshio.xdmf.write(path, meshio.Mesh(POINTS, cells, cell_data={"gmsh:physical": [[9], [1, 2], [5]]}), form)
    mesh = read_mesh(path)
    assert (cell_centres(mesh, 2), facet_centres(mesh, 5)) == (CENTRES[1:], [(2, 0.5, 0.5)])


def test_xdmf_series_sets_and_names(tmp_path):
    first = XDMF[XDMF.index("<Grid") : XDMF.index("</Grid>")]
    first += '<Set Name="left" SetType="Node"><DataItem Dimensions="4" NumberType="Int">0 3 4 7</DataItem></Set>'
    first += '<Information><![CDATA[<main><map key="core" dim="3">2</map></main>]]></Information></Grid>'
    later = first.replace("2.0 ", "3.0 ")
    series = (
        f'<Xdmf><Domain><Grid GridType="Collection" CollectionType="Temporal">{first}{later}</Grid></Domain></Xdmf>'
    )
    mesh = read_text(tmp_path / "series.xmf", series)
    assert (cell_centres(mesh), cell_centres(mesh, "core")) == (CENTRES, CENTRES[1:])
    assert facet_centres(mesh, "left") == [(0, 0.5, 0.5)]


def test_a_converters_wrong_order_of_nodes_is_put_right(tmp_path):
    cell = model.vtkQuadraticHexahedron()
    points = bend(np.reshape(cell.GetParametricCoords(), (-1, 3)) + 1)
    text = "BEGIN BULK\n" + "".join(f"GRID,{n},,{x!r},{y!r},{z!r}\n" for n, (x, y, z) in enumerate(points.tolist(), 1))
    mesh = read_text(tmp_path / "cell.nas", text + f"CHEXA,1,1,{','.join(map(str, range(1, 21)))}\nENDDATA\n")
    assert_bent_from_straight(mesh)
    assert "not in the format's order" in mesh.warnings[0]
