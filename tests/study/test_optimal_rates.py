"""A manufactured solution for a dielectric at finite strain converges at the rates of the elements."""

import runpy
from pathlib import Path

import pytest
from boxes import CELL_TYPES, box_mesh

from pytdnns import Exact, IdealDielectric, Material, NeoHooke, Problem
from pytdnns.study import Run, run_study

PLANE = ("triangle", "quadrilateral")
EXACT = {
    2: Exact(["0.04 * sin(x + 2*y)", "0.04 * x * cos(2*y)"], "0.2 * sin(x + 2*y)"),
    3: Exact(
        ["0.04 * sin(x + y + z)", "0.04 * x * cos(y - z)", "0.02 * exp(x - y) * z^2"], "0.2 * sin(x + y) * cos(z)"
    ),
}
CASES = [(cell, order, "updated-lagrangian") for cell in CELL_TYPES for order in (1, 2)]
CASES += [("quadrilateral", 2, "total-lagrangian"), ("tetrahedron", 1, "total-lagrangian"), ("triangle", 2, "linear")]


@pytest.mark.parametrize(("cell_type", "order", "method"), CASES)
def test_errors_fall_at_the_optimal_rate(cell_type, order, method, tmp_path, monkeypatch):
    monkeypatch.setattr("pytdnns.study.plot.draw", lambda *_: None)  # it takes longer than the solves
    dim = 2 if cell_type in PLANE else 3
    material, runs = Material(NeoHooke(1, 2), IdealDielectric(1)), []
    for count in (4, 8) if dim == 2 else (3, 4) if order == 1 else (2, 3):
        mesh = box_mesh(tmp_path / f"{count}.msh", cell_type, (count,) * dim, shuffle=count)
        runs.append(Run({"mesh": count}, Problem(mesh, [material], exact=EXACT[dim], order=order, method=method)))
    finest = run_study(runs, tmp_path, quiet=True)[-1]
    # The coupling is too weak to slow the potential yet.
    expected = {"displacement": order + 1, "stress": order, "potential": order + 2, "electric_field": order + 1}
    rates = {name: finest[f"{name}.rate"] for name in expected}
    assert all(rates[name] > expected[name] - 0.25 for name in expected), rates


@pytest.mark.parametrize("cell_type", PLANE)
def test_a_multiplicative_split_keeps_the_rates(cell_type, tmp_path, monkeypatch):
    monkeypatch.setattr("pytdnns.study.plot.draw", lambda *_: None)
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "split_convergence.py"))
    finest = script["finest_run"](cell_type, 2, (4, 8), tmp_path)
    assert finest["displacement.rate"] > 2.8 and finest["potential.rate"] > 2.8 and finest["stress.rate"] > 1.8
