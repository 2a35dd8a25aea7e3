"""The quick examples, against values that do not come from this code."""

from pathlib import Path

import numpy as np
import pytest
from launch import mpi_run, pytdnns_cli

from pytdnns import Results, load_case

EXAMPLES = Path(__file__).parents[2] / "examples"


def solve(case, folder):
    from pytdnns import run

    return run(load_case(EXAMPLES / case), folder, quiet=True).history


def test_plate_from_the_command_and_from_python(tmp_path):
    """The reference is NGSolve with cubic Lagrange elements on the exact geometry."""
    done = pytdnns_cli("run", EXAMPLES / "plate/case.toml", "--output", tmp_path / "command", ranks=2)
    assert done.stdout.count("step 11:") == 1 and "warning" not in done.stderr
    history = Results(tmp_path / "command").history
    assert history["end.ux"][[0, 4, 10]] == pytest.approx([-0.406305, -7.495899, -19.9036], rel=0.005)
    assert history["hole_y.uy"][-1] == pytest.approx(-2.5597, rel=0.02)
    assert history["electrode.charge"][-1] == pytest.approx(-983.88, rel=0.005)

    mpi_run(1, EXAMPLES / "plate/plate.py", cwd=tmp_path)
    assert Results(tmp_path / "results").history["end.ux"] == pytest.approx(history["end.ux"], rel=1e-6)


def test_cantilever_follows_the_elastica(tmp_path):
    """The reference is Sze, Liu and Lo (2004)."""
    history = solve("cantilever/case.toml", tmp_path)
    assert history["tip.uz"][[4, 9, 19]] == pytest.approx([3.015, 4.933, 6.698], rel=0.003)
    assert history["tip.ux"][[4, 9, 19]] == pytest.approx([-0.563, -1.604, -3.286], rel=0.005)
    assert history["root.fz"] == pytest.approx(-4 * history["t"], rel=0.001)


def test_bimorph_bends_as_beam_theory_says(tmp_path):
    length, thickness, modulus, e31, permittivity = 0.1, 0.001, 2e9, 0.046, 1.062e-10
    back_coupling = 1 + e31**2 / (4 * modulus * permittivity)
    expected = 1.5 * e31 / modulus * (length / thickness) ** 2 / back_coupling
    assert solve("bimorph/case.toml", tmp_path)["tip.uz"][-1] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("case", ["case.toml", "charge.toml"])
def test_pull_in_passes_its_limit_point_on_the_closed_form(case, tmp_path):
    history = solve(f"pull-in/{case}", tmp_path)
    stretch, voltage = 1 + history["corner.ux"], history["z1.potential"]
    assert voltage == pytest.approx(np.sqrt(stretch**-2 - stretch**-8), rel=1e-3)
    assert stretch[-1] > 1.499 and voltage[-1] < 0.95 * voltage.max()
