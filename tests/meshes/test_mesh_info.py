"""`pytdnns info` and its measures of quality."""

import numpy as np
import pytest
from boxes import box_mesh
from launch import pytdnns_cli
from mesh_facts import gmsh_text, read_text

from pytdnns.cli import main
from pytdnns.meshfiles.quality import cell_quality

EQUILATERAL = [(0, 0, 0), (1, 0, 0), (0.5, 0.75**0.5, 0)]


@pytest.mark.parametrize(
    "kind, points, volume, aspect_ratio, jacobian_ratio",
    [
        (2, EQUILATERAL, 3**0.5 / 4, 1, 1),
        (4, [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)], 8 / 3, 1, 1),
        (6, [*EQUILATERAL, *np.add(EQUILATERAL, [0, 0, 0.01])], 3**0.5 / 400, 100, 1),
        (3, [(-2, 0), (2, 0), (1, 1), (-1, 1)], 3, 3, 0.5),
        (9, [*EQUILATERAL, (0.5, -0.15), (0.75, 0.75**0.5 / 2), (0.25, 0.75**0.5 / 2)], 3**0.5 / 4 + 0.1, None, None),
    ],
)
def test_quality_against_closed_forms(tmp_path, kind, points, volume, aspect_ratio, jacobian_ratio):
    mesh = read_text(tmp_path / "cell.msh", gmsh_text(points, [(kind, 1, range(len(points)))]))
    quality = cell_quality(mesh, *mesh.cells)
    assert quality.volumes == pytest.approx([volume])
    if aspect_ratio:
        assert [*quality.aspect_ratios, *quality.jacobian_ratios] == pytest.approx([aspect_ratio, jacobian_ratio])


def test_info_lists_cells_groups_size_and_quality(tmp_path, capsys):
    assert main(["info", str(box_mesh(tmp_path / "box.msh", "hexahedron", (2, 1, 1), (8, 2, 1)))]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0].endswith("box.msh: 3D, 2 cells with straight edges, 12 nodes")
    assert {"x 0 8 8", "y0 3 0 2", "body 100 2 0"} < set(lines)
    assert any(line.startswith("hexahedron 2 16 1 to 4 4 to 4 1.00 to 1.00") for line in lines)


def test_info_refuses_a_bad_mesh_once(tmp_path):
    (tmp_path / "cut.msh").write_text(gmsh_text(EQUILATERAL, [(2, 1, range(3))])[:-20])
    done = pytdnns_cli("info", tmp_path / "cut.msh", ranks=2, status=2)
    assert done.stderr.count("truncated") == 1 and "Traceback" not in done.stderr
