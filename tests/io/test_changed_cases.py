"""What a restart says when the case, or the groups of its mesh, have changed since the checkpoint."""

import pytest
from boxes import box_mesh

import pytdnns
from pytdnns import Boundary, InputError, Loading, Material, NeoHooke, Problem


def bar(mesh, times, **settings):
    materials = [Material(NeoHooke(1, 1), on="body"), Material(NeoHooke(5, 1), on=101)]
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary("x1", traction=["0.1 * t", 0])]
    return Problem(mesh, materials, boundaries, Loading(times=times), method="linear", **settings)


def mesh_with_stiff_cell(path, cell):
    """Four quadrilaterals, of which one is in group 101."""
    lines = box_mesh(path, "quadrilateral", (4, 1)).read_text().splitlines()
    row = [number for number, line in enumerate(lines) if " 100 100 " in line][cell]
    lines[row] = lines[row].replace(" 100 100 ", " 101 101 ")
    path.write_text("\n".join([*lines, ""]))
    return path


@pytest.fixture
def mesh(tmp_path):
    """Beside it lie the results of a first step."""
    path = mesh_with_stiff_cell(tmp_path / "bar.msh", 0)
    pytdnns.run(bar(path, [1]), tmp_path / "results", quiet=True)
    return path


def restart(mesh, **settings):
    return pytdnns.run(bar(mesh, [1, 2], **settings), mesh.parent / "results", restart=True, quiet=True)


def test_a_changed_stabilisation_is_warned_of(mesh, capsys):
    assert restart(mesh, stabilisation=2.0).steps == [1, 2]
    warnings = capsys.readouterr().err
    assert "stabilisation was 0.0 and is now 2.0" in warnings and "groups" not in warnings


def test_changed_groups_are_warned_of(mesh, capsys):
    mesh.write_text(mesh.read_text().replace(" 1 2 4 4 ", " 1 2 2 2 ", 1))  # a facet of y1 joins x1
    assert restart(mesh).steps == [1, 2]
    assert "the mesh's groups" in capsys.readouterr().err


@pytest.mark.parametrize("cell", [1, 2, 3])
def test_cells_must_not_change_their_material(mesh, cell):
    with pytest.raises(InputError, match="material of each cell"):
        restart(mesh_with_stiff_cell(mesh, cell))
    assert pytdnns.Results(mesh.parent / "results").steps == [1]
