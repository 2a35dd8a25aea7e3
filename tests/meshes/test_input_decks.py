"""Abaqus, Nastran and Medit files, typed by hand."""

import meshio
import numpy as np
import pytest
from mesh_facts import assert_bent_from_straight, bend, cell_centres, counts, facet_centres, read_text
from mesh_samples import ABAQUS, CENTRES, CUBE, END, HEXAHEDRA, NASTRAN, POINTS, rows

from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh

TETRAHEDRON, PRISM = CUBE[[0, 1, 3, 4]], CUBE[[0, 1, 3, 4, 5, 7]]
THIRD = 0.333333


def abaqus_cell(kind, points, rest=""):
    nodes = ", ".join(map(str, range(1, len(points) + 1)))
    return f"*NODE\n{rows(points, separator=',', before='{},')}*ELEMENT, TYPE={kind}, ELSET=all\n1, {nodes}\n{rest}"


@pytest.mark.parametrize(
    "kind, points, centres",
    [
        ("CPE3H", TETRAHEDRON[:3, :2], [(0.5, 0), (0.5, 0.5), (0, 0.5)]),
        ("cps4r", CUBE[:4, :2], [(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)]),
        ("C3D4E", TETRAHEDRON, [(THIRD, THIRD, 0), (THIRD, 0, THIRD), (THIRD,) * 3, (0, THIRD, THIRD)]),
        ("SC6R", PRISM, [(THIRD, THIRD, 0), (THIRD, THIRD, 1), (0.5, 0, 0.5), (0.5,) * 3, (0, 0.5, 0.5)]),
        ("C3D8RH", CUBE, [(0.5, 0.5, 0), (0.5, 0.5, 1), (0.5, 0, 0.5), (1, 0.5, 0.5), (0.5, 1, 0.5), (0, 0.5, 0.5)]),
    ],
)
def test_abaqus_faces(tmp_path, kind, points, centres):
    surfaces = "".join(f"*Surface, name=f{n}\nALL, S{n + 1}\n" for n in range(len(centres)))
    mesh = read_text(tmp_path / "cell.inp", abaqus_cell(kind, points, surfaces + "*SURFACE, NAME=skin\nall,\n"))
    assert [facet_centres(mesh, f"f{n}") for n in range(len(centres))] == [[centre] for centre in centres]
    assert facet_centres(mesh, "skin") == sorted(centres)


def test_abaqus_instances_are_moved_and_then_turned(tmp_path):
    second = "*Instance, name=Bar-2, part=BAR\n 10., 0., 0.\n 10., 0., 0., 10., 0., 1., 90.\n*End Instance\n"
    sets = "*Nset, nset=both\nBar-1.left, bar-2.9, Bar-2.10, Bar-2.11, Bar-2.12\n*Surface, name=top\nBar-2.1, S2\n"
    mesh = read_text(tmp_path / "bars.inp", ABAQUS.replace("*End Assembly", second + sets + "*End Assembly"))
    assert cell_centres(mesh, "Bar-2") == [(9.5, 0.5, 0.5), (9.5, 1.5, 0.5)]
    assert facet_centres(mesh, "left") == [(0, 0.5, 0.5), (9.5, 0, 0.5)]
    assert facet_centres(mesh, "Bar-2.left") == [(9.5, 0, 0.5)]
    assert facet_centres(mesh, "both") == [(0, 0.5, 0.5), (9.5, 2, 0.5)]
    assert facet_centres(mesh, "top") == [(9.5, 0.5, 1)]
    assert len(mesh.warnings) == 1 and "2 parts" in mesh.warnings[0]


def test_abaqus_includes_continuations_and_sets(tmp_path):
    (tmp_path / "sub folder").mkdir()
    (tmp_path / "sub folder/nodes.txt").write_text(rows(POINTS, separator=", ", before="{}, ").replace(" 0.0,", " ,"))
    (tmp_path / "Cells.inc").write_text("1, 1, 2, 3, 4,\n** between\n5, 6, 7, 8,\n20, 2, 9, 10, 3, 6, 11, 12, 7\n")
    text = """*node, input=sub folder\\nodes.txt
        *ELEMENT,
         TYPE=C3D8I,
        *include, input="C:\\work\\cells.INC"
        *Element, type=SPRING1, elset=springs
        30, 1
        *Elset, elset="a, b", generate
        10, 999999999999, 5
        *Elset, elset=nested
        "A, B", springs
        *Nset, nset=corners, elset=nested
        *Elset, elset=nested
        1, 77
    """
    mesh = read_text(tmp_path / "deck.inp", text)
    assert (cell_centres(mesh, "a, b"), cell_centres(mesh, "nested")) == (CENTRES[1:], CENTRES)
    assert len(facet_centres(mesh, "corners")) == 6
    assert "SPRING1" in mesh.warnings[0] and "line 12" in mesh.warnings[1] and "77" in mesh.warnings[1]


@pytest.mark.parametrize(
    "head, points, centre",
    [
        ("*System\n5, 0, 0\n*Node", CUBE, (5.5, 0.5, 0.5)),
        ("*System\n5, 0, 0, 5, 2, 0\n*Node", CUBE, (4.5, 0.5, 0.5)),
        ("*System\n5, 0, 0, 5, 0, 3\n6, 0, 0\n*Node", CUBE, (5.5, 0.5, 0.5)),
        ("*System\n5, 0, 0\n*System\n*Node, system=C", CUBE * [1, 90, 1] + [1, 0, 0], (0.75, 0.75, 0.5)),
    ],
)
def test_abaqus_coordinate_systems(tmp_path, head, points, centre):
    mesh = read_text(tmp_path / "cell.inp", abaqus_cell("C3D8", points).replace("*NODE", head))
    assert cell_centres(mesh) == [centre]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("3, 1.0, 1.0", "3, 1.0, l.0", "line 8 has 'l.0' where a number belongs"),
        (", 12, 7\n", "\n", "line 20, where an element has fewer than its 8 nodes"),
        (", 12, 7\n", ", 13, 7\n", "line 18 refers to node 13"),
        ("part=Bar", "part=Rod", "line 28 names the part Rod"),
        ("*End Assembly", "", "truncated.*ASSEMBLY in line 27"),
        ("** a comment", "*Include, input=bar.inp", "line 3 includes bar.inp in a circle"),
        ("** a comment", "*Include, input=lost.inp", "line 3 includes lost.inp, which is not there"),
        ("** a comment", "*NGEN", "NGEN in line 3 is not read"),
        ("type=C3D8H", "type=U1", "no cells.*type U1"),
    ],
)
def test_abaqus_mistakes_are_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "bar.inp", ABAQUS.replace(old, new))


def test_nastran_fields_numbers_and_systems(tmp_path):
    (tmp_path / "cells.blk").write_text("ctetra\t1\t7\t1\t2\t3\t4\n")
    text = """GRDSET,,5
CORD2R         5       0     10.      0.      0.     10.      0.      1.
             10.      1.      0.
CORD2C,6,5,0.,0.,0.,0.,0.,1.,+
+,1.,0.,0.
CORD1S,8,1,4,2
GRID           1
GRID*                  2               5         1.0D+00             0.0*G2
*G2                   0.
GRID           3       6  1000-3    9.+1     -.0 $ r, theta, z
GRID,4,0,.1E2,,1.
GRID*,5,8,2.,180.,+
*,0.
INCLUDE 'cel
   ls.blk'
CTETRA,2,8,1,3,2,5
SPC1,3,123,1,THRU,3
SET3,4,ELEM,2
"""
    mesh = read_text(tmp_path / "deck.dat", text)
    np.testing.assert_allclose(mesh.points, [(10, 0, 0), (10, 1, 0), (9, 0, 0), (10, 0, 1), (10, 0, -2)], atol=1e-14)
    assert cell_centres(mesh, 8) == cell_centres(mesh, "set4") == [(9.75, 0.25, -0.5)]
    assert facet_centres(mesh, "spc3") == [(9.666667, THIRD, 0)]


def test_nastran_cells_with_some_middle_nodes(tmp_path):
    points = np.vstack([TETRAHEDRON, [(0.5, -0.1, 0)]])
    mesh = read_text(tmp_path / "cell.nas", rows(points, separator=",", before="GRID,{},,") + "CTETRA,1,1,1,2,3,4,5\n")
    middles = [(0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0), (0, 0, 0.5), (0, 0.5, 0), (0.5, -0.1, 0)]
    np.testing.assert_allclose(mesh.points[mesh.cells["tetrahedron"][0, 4:]], middles)


def test_nastran_without_its_end(tmp_path):
    with pytest.raises(InputError, match="truncated"):
        read_text(tmp_path / "bar.bdf", NASTRAN.replace("ENDDATA", ""))
    assert "ENDDATA" in read_text(tmp_path / "bar.bdf", NASTRAN.replace("ENDDATA", "PSOLID,1,1")).warnings[0]
    with pytest.raises(InputError, match="CHEXA in line 20 has '1O'"):
        read_text(tmp_path / "bar.bdf", NASTRAN.replace("9,10,3", "9,1O,3"))


def test_a_hexahedron_that_is_collapsed_to_a_curved_prism(tmp_path):
    corners = [0, 1, 2, 2, 3, 4, 5, 5]
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
    places = np.vstack([PRISM[corners], PRISM[corners][edges].mean(axis=1)]) + 1
    points, nodes = np.unique(places, axis=0, return_inverse=True)
    text = f"*Node\n{rows(bend(points), separator=',', before='{},')}*Element, type=C3D20\n"
    mesh = read_text(tmp_path / "cell.inp", text + rows([nodes.ravel() + 1], separator=",", before="1,"))
    assert counts(mesh) == {"prism": 1}
    assert_bent_from_straight(mesh)


@pytest.mark.parametrize("real, integer", [("f4", "i4"), ("f8", "i4"), ("f8", "i8")])
def test_binary_medit(tmp_path, real, integer):
    path = tmp_path / "bar.meshb"
    cells = [("hexahedron", HEXAHEDRA.astype(integer)), ("quad", np.array([END], integer))]
    data = {"point_data": {"ref": 3 * (POINTS[:, 0] == 0)}, "cell_data": {"ref": [np.array([1, 2]), np.array([5])]}}
    meshio.medit.write(path, meshio.Mesh(POINTS.astype(real), cells, **data))
    mesh, content = read_mesh(path), path.read_bytes()
    assert (cell_centres(mesh, 2), facet_centres(mesh, 5)) == (CENTRES[1:], [(2, 0.5, 0.5)])
    assert facet_centres(mesh, "nodes3") == [(0, 0.5, 0.5)]
    for length in range(4, len(content) - 12, 7):
        with pytest.raises(InputError, match="truncated"):
            read_text(path, content[:length])


@pytest.mark.parametrize("ending, form", [("vol", "netgen"), ("su2", "su2"), ("xml", "dolfin-xml"), ("inp", "avsucd")])
def test_formats_that_meshio_reads_alone(tmp_path, ending, form):
    meshio.write(path := tmp_path / f"cell.{ending}", meshio.Mesh(TETRAHEDRON, [("tetra", [[0, 1, 2, 3]])]), form)
    assert cell_centres(read_text(path, path.read_text().encode("utf-16"))) == [(0.25, 0.25, 0.25)]
