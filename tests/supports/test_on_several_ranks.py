"""Every kind of boundary condition at once gives the same history on any number of ranks."""

import sys
from pathlib import Path

import pytest
from launch import mpi_run, pytdnns_cli
from mpi4py import MPI
from supported_boxes import box, with_groups

import pytdnns
from pytdnns import Boundary, IdealDielectric, Material, NeoHooke, Problem
from pytdnns.solve import Simulation


def compare(mesh):
    boundaries = [
        Boundary("x0", "z < 0.51", "low", displacement=[0, 0, 0], potential=0),
        Boundary("x0", "z > 0.49", "high", displacement=[0, 0, 0], potential=0),
        Boundary("y0", displacement={"normal": "0.02 * x * t"}),
        Boundary("z0", displacement={"y": "-0.02 * x * t"}, spring=0.1),
        Boundary("edge", displacement={"z": -0.02}),
        Boundary(at=[0.5, 0.5, 0.5], displacement={"x": 0.01}, force=[0, 0.01, 0], name="pin"),
        Boundary(["y1", "z1"], pressure=0.05),
        Boundary("x1", pressure=0.02, force=[0.01, 0, 0], surface_charge=0.1),
    ]
    problem = Problem(mesh, [Material(NeoHooke(1, 2), IdealDielectric(1))], boundaries, tolerance=1e-8, solver="direct")
    alone, together = (list(Simulation(problem, comm).steps())[-1].row for comm in (MPI.COMM_SELF, MPI.COMM_WORLD))
    columns = [column for column in alone if "." in column]
    assert len(columns) > 30
    assert [together[column] for column in columns] == pytest.approx([alone[column] for column in columns], abs=1e-7)


def test_three_ranks_give_what_one_does(tmp_path):
    mesh = with_groups(box(tmp_path, "tetrahedron", (2, 2, 2)), edge=lambda x, y, z: (x == 1) & (z == 1))
    mpi_run(3, "-m", "mpi4py", __file__, mesh, env={"PYTHONPATH": ":".join(sys.path)})


def test_supports_that_meet_on_some_ranks_only_do_not_hang(tmp_path):
    mesh = box(tmp_path, "hexahedron", (1, 1, 1))
    (tmp_path / "case.toml").write_text(f"""
        mesh = "{mesh}"
        material = [{{ neo_hooke = {{ mu = 1, lambda = 0 }} }}]
        boundary = [{{ on = ["x0", "y0", "z0"], symmetry = true }}, {{ on = "y1", displacement = [0, 0, 0] }},
                    {{ on = "x1", displacement = [0, 0, 0] }}]
        loading = {{ body_force = [0, 0, 0.01] }}
    """)
    done = pytdnns_cli("run", tmp_path / "case.toml", "--output", tmp_path / "out", ranks=3, timeout=60)
    assert "Done in" in done.stdout


if __name__ == "__main__":
    pytdnns.initialize()
    compare(Path(sys.argv[1]))
