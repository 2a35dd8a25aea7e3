"""What is ordinary in a mesh, what is refused, and what gets a warning."""

import numpy as np
import pytest
from boxes import box_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_facts import cell_centres, counts, facet_centres, gmsh_text, read_text
from mesh_samples import CUBE, HEXAHEDRA, POINTS

from pytdnns.errors import InputError
from pytdnns.meshfiles import match_groups, read_mesh
from pytdnns.meshfiles.quality import cell_quality

POINT, LINE, TRIANGLE, QUAD, TETRAHEDRON, HEXAHEDRON, PYRAMID, TRIANGLE6 = 15, 1, 2, 3, 4, 5, 7, 9
QUAD8 = 16
SQUARE = CUBE[:4]


@pytest.fixture
def read(tmp_path):
    return lambda *given: read_text(tmp_path / "mesh.msh", gmsh_text(*given))


@settings(max_examples=25)
@given(
    st.sampled_from([(3, 2), (2, 2, 2)]),
    st.integers(0, 1000),
    st.sampled_from([(1e-6, 0), (1e-9, 0), (1, 1e7), (1e6, 0), (1e-6, 1)]),
    st.sampled_from([1, 1e-4]),
)
def test_any_numbering_mirroring_scale_and_thinness_is_ordinary(tmp_path_factory, cells, seed, frame, thickness):
    (scale, offset), path = frame, tmp_path_factory.getbasetemp() / "box.msh"
    size = scale * np.array([1] * (len(cells) - 1) + [thickness])
    mesh = read_mesh(box_mesh(path, "mixed", cells, size, shuffle=seed, transform=lambda points: points + offset))
    volume = sum(cell_quality(mesh, shape).volumes.sum() for shape in mesh.cells)
    assert volume == pytest.approx(size.prod() * (1 if len(cells) == 2 else 0.75), rel=1e-4, abs=0)
    assert mesh.warnings == []


def test_doubled_cells_stray_nodes_points_and_lines(read):
    points = [(9, 9, np.nan), *SQUARE + [0, 0, 5], (7, 7, 7)]
    elements = [(POINT, 1, [5]), (LINE, 1, [1, 2]), (LINE, 2, [2, 1]), (TRIANGLE, 1, [1, 2, 3])]
    elements += [(TRIANGLE, 2, [1, 2, 3]), (TRIANGLE, 2, [1, 4, 3]), (LINE, 3, [4, 5])]
    mesh = read(points, elements, [(1, 1, "edge"), (2, 1, "half")])
    assert (mesh.points.tolist(), counts(mesh)) == (SQUARE[:, :2].tolist(), {"triangle": 2})
    assert (cell_centres(mesh, "half"), len(cell_centres(mesh, 2))) == ([(0.666667, 0.333333)], 2)
    assert facet_centres(mesh, "edge") == facet_centres(mesh, 1) == facet_centres(mesh, 2) == [(0.5, 0)]
    assert mesh.warnings == ["1 of the facets in group '3' belong to no cell and are left out."]


def test_a_mesh_in_another_coordinate_plane(read):
    mesh = read((SQUARE * [2, 3, 0])[:, [0, 2, 1]], [(QUAD, 1, range(4))])
    assert cell_centres(mesh) == [(1, 1.5)] and "plane y = 0" in mesh.warnings[0]


@pytest.mark.parametrize(
    "kind, nodes, shape, volume",
    [
        (QUAD, [0, 1, 2, 2], "triangle", 1 / 2),
        (HEXAHEDRON, [0, 1, 2, 2, 4, 5, 6, 6], "prism", 1 / 2),
        (HEXAHEDRON, [0, 1, 2, 3, 4, 4, 7, 7], "prism", 1 / 2),
        (HEXAHEDRON, [0, 1, 2, 2, 4, 4, 4, 4], "tetrahedron", 1 / 6),
    ],
)
def test_collapsed_cells_take_their_true_shape(read, kind, nodes, shape, volume):
    mesh = read(CUBE, [(kind, 1, nodes)])
    assert counts(mesh) == {shape: 1} and cell_quality(mesh, shape).volumes == pytest.approx([volume])


@pytest.mark.parametrize(
    "points, elements, message",
    [
        (CUBE, [(PYRAMID, 1, range(5))], r"pyramid numbered 1 at \(0.4, 0.4, 0.2\)"),
        (CUBE, [(HEXAHEDRON, 1, [0, 1, 2, 3, 4, 4, 4, 4])], r"pyramid numbered 1 at \(0.4, 0.4, 0.2\)"),
        (CUBE, [(TRIANGLE, 1, [0, 1, 2]), (TRIANGLE, 1, [0, 2, 7])], "curved surface in space"),
        (CUBE, [(TRIANGLE, 1, [0, 2, 7])], "surface that lies askew"),
        (CUBE, [(LINE, 1, [0, 1])], "only points or lines"),
        (CUBE, [(TETRAHEDRON, 1, [0, 1, 2, 3])], r"flat cell: the tetrahedron numbered 1 at \(0.5, 0.5, 0\)"),
        (CUBE, [(QUAD, 1, [0, 1, 0, 2])], "flat cell"),
        (CUBE, [(QUAD, 1, [0, 1, 3, 2])], "tangled cell: the quadrilateral numbered 1"),
        (CUBE, [(HEXAHEDRON, 1, [0, 1, 2, 3, 4, 5, 7, 6])], "tangled cell: the hexahedron"),
        (CUBE, [(TRIANGLE, 1, [0, 1, 2]), (TRIANGLE, 1, [0, 1, 3])], "tangled.*overlaps its neighbour"),
        ([(0, 0), (1, 0), (0, 1), (0.5, 0.8), (0.5, 0.5), (0, 0.5)], [(TRIANGLE6, 1, range(6))], "tangled cell"),
        ([(0, 0), (1, 0), (0, np.inf)], [(TRIANGLE, 1, range(3))], "not a finite number"),
        (SQUARE, [(TRIANGLE, 1, [0, 1, 9])], "refers to node 66"),
    ],
)
def test_refusals_name_the_cause_and_the_place(read, points, elements, message):
    with pytest.raises(InputError, match=message):
        read(points, elements)


def test_unmerged_nodes_and_loose_parts(read):
    points = np.vstack([POINTS[HEXAHEDRA[0]], POINTS[HEXAHEDRA[1]] + 1e-12])
    coincident, parts = read(points, [(HEXAHEDRON, 1, range(8)), (HEXAHEDRON, 1, range(8, 16))]).warnings
    assert coincident.startswith("4 nodes coincide with others, one at (1, ") and "2 parts" in parts


def test_a_hanging_node(read):
    points = [(0, 0), (2, 0), (1, 1), (1, 0), (1, -1)]
    warnings = read(points, [(TRIANGLE, 1, [0, 1, 2]), (TRIANGLE, 1, [0, 3, 4]), (TRIANGLE, 1, [3, 1, 4])]).warnings
    assert "one at (1, 0): a node hangs" in warnings[0]


def test_tetrahedra_on_a_hexahedron(read):
    elements = [(HEXAHEDRON, 1, range(8)), (TETRAHEDRON, 1, [4, 5, 6, 8]), (TETRAHEDRON, 1, [4, 6, 7, 8])]
    warnings = read([*CUBE, (0.5, 0.5, 2)], elements).warnings
    assert warnings[0].startswith("2 triangular facets lie on quadrilateral ones")


def test_what_a_name_or_number_means():
    groups = [("Top", 1), ("top", 2), ("Träger", 1), ("2", 3)]
    meanings = {"Top": [0], "TRÄGER": [2], "Tra\u0308ger": [2], 1: [0, 2], "1": [0, 2], 2: [1], "2": [3]}
    assert {key: match_groups(key, groups) for key in meanings} == meanings
    with pytest.raises(InputError, match="'Top' or 'top'"):
        match_groups("TOP", groups)
    with pytest.raises(InputError, match="Did you mean 'Träger'"):
        match_groups("Trager", groups)


@pytest.mark.parametrize("middle, warned", [(0.25, True), (0.3, False)])
def test_a_quarter_point_cell_is_kept_with_a_warning(tmp_path, middle, warned):
    points = [(0, 0), (1, 0), (0, 1), (middle, 0), (0.5, 0.5), (0, middle)]
    mesh = read_text(tmp_path / "tip.msh", gmsh_text(points, [(9, 1, range(6))]))
    assert mesh.degree == 2 and ["Jacobian vanishes" in text for text in mesh.warnings] == [True] * warned


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_cell_that_folds_at_a_node_is_straightened_with_a_warning(read, mirror):
    """The determinant of the first cell is 1 − 4 × 0.3 at (1, 0), and positive at the integration points."""
    points = [(0, 0), (1, 0), (0, 1), (0.5, 0.3), (0.5, 0.5), (0, 0.5), (1, 1), (1.1, 0.5), (0.5, 1)]
    mesh = read(np.array(points) * [mirror, 1], [(TRIANGLE6, 1, range(6)), (TRIANGLE6, 1, [1, 6, 2, 7, 8, 4])])
    (warning,) = mesh.warnings
    assert "negative at a node of the triangle numbered 1" in warning and "by up to 0.15." in warning
    # A parabola over a chord encloses two thirds of the chord times its height. The sound cell keeps its curve.
    assert cell_quality(mesh, "triangle").volumes == pytest.approx([1 / 2 - 0.15 * 2 / 3, 1 / 2 + 0.1 * 2 / 3])


def test_straightening_goes_on_to_a_neighbour_that_it_would_fold(read):
    """Two thin layers bend together. The lower one folds at a corner, and the upper one has to follow it."""
    points = [(0, 0), (2, 0), (2, 0.1), (0, 0.1), (0.48, -0.5), (2, 0.05), (0.6, -0.4), (0, 0.05)]
    points += [(2, 0.2), (0, 0.2), (2, 0.15), (0.6, -0.3), (0, 0.15)]
    mesh = read(points, [(QUAD8, 1, range(8)), (QUAD8, 1, [3, 2, 8, 9, 6, 10, 11, 12])])
    assert ["straightened" in text for text in mesh.warnings] == [True]
    assert -0.3 < mesh.points[11, 1] < 0.2 and mesh.degree == 2
