"""Bifurcations and limit points against closed forms."""

import numpy as np
import pytest
from launch import mpi_run
from vibrating import PULL_IN, Log, capacitor, column, solved

import pytdnns
from pytdnns import ArcLength, ConvergenceError, Gent, IdealDielectric, InputError, Loading, Material, Modes, NeoHooke

ELASTICA = -0.636412  # the tip's motion along the column, at 1.5 times Euler's load
# Shear and the shortening of the column move Euler's load by about this much.
EULER = pytest.approx(1.0, abs=2e-4)


@pytest.mark.parametrize(("method", "solver"), [("updated-lagrangian", "multigrid"), ("total-lagrangian", "direct")])
def test_a_column_stops_at_eulers_load_with_its_mode_and_no_stiffness(tmp_path, method, solver):
    problem = column(tmp_path, [0.5, 3.0], on_instability="stop", method=method, solver=solver, modes=Modes(2))
    results = pytdnns.run(problem, tmp_path / "results", quiet=True)
    assert results.history["t"].tolist() == [0.5, EULER] and results.critical["t"] == results.history["t"][-1]
    assert results.critical["modes"] == 1 and results.critical["limit"] == 0
    middle, tip = (results.critical_mode().at([x, 0.005])["displacement"][1] for x in (0.5, 1.0))
    assert middle / tip == pytest.approx(1 - 0.5**0.5, rel=1e-3)
    assert abs(results.modes["frequency"][0]) < 3e-3 * results.modes["frequency"][1]
    assert len(pytdnns.run(problem, tmp_path / "results", restart=True, quiet=True).history["t"]) == 2


def test_a_column_is_led_onto_the_elastica_also_after_it_has_stopped(tmp_path):
    pytdnns.run(column(tmp_path, [1.001, 1.5], on_instability="stop"), tmp_path / "results", quiet=True)
    problem = column(tmp_path, [1.001, 1.5], on_instability="branch")
    results = pytdnns.run(problem, tmp_path / "results", restart=True, quiet=True)
    assert results.history["t"].tolist() == [EULER, 1.001, 1.5] and results.critical["t"].tolist() == [EULER]
    assert results.history["tip.ux"][-1] == pytest.approx(ELASTICA, rel=3e-3)


def test_a_square_column_has_two_modes_at_one_point_and_finds_a_branch(tmp_path):
    _, rows, (point,) = solved(column(tmp_path, [1.1], square=True, on_instability="branch"))
    assert point.t == pytest.approx(1, abs=1e-3) and len(point.modes) == 2
    assert np.hypot(rows[-1]["tip.uy"], rows[-1]["tip.uz"]) == pytest.approx(0.5085, rel=0.02)


def test_a_run_that_follows_the_straight_column_lists_each_point(tmp_path):
    _, rows, points = solved(column(tmp_path, [12.0, 30.0], on_instability="follow"))
    assert [point.t for point in points] == pytest.approx([1, 9, 25], rel=5e-3) and abs(rows[-1]["tip.uy"]) < 1e-8


def test_arc_length_leaves_a_bifurcation(tmp_path):
    loading = Loading(arc_length=ArcLength(0.4, "t > 1.2"))
    _, rows, (point,) = solved(column(tmp_path, loading=loading, on_instability="branch"))
    assert point.t == EULER and abs(rows[-1]["tip.uy"]) > 0.64


@pytest.mark.parametrize("loading", [Loading(times=[0.3, 1.0]), Loading(arc_length=ArcLength(0.2, "t > 1"))])
def test_a_capacitor_stops_at_pull_in(tmp_path, loading):
    _, rows, (point,) = solved(capacitor(tmp_path, loading, on_instability="stop"))
    assert point.limit and point.t == rows[-1]["t"] == pytest.approx(PULL_IN, rel=2e-5)
    assert rows[-1]["corner.ux"] == pytest.approx(2 ** (1 / 3) - 1, rel=1e-2)


def test_load_steps_that_give_up_list_the_limit_point(tmp_path):
    with pytest.raises(ConvergenceError):
        pytdnns.run(capacitor(tmp_path, Loading(times=[0.3, 1.0])), tmp_path / "results", quiet=True)
    critical = pytdnns.Results(tmp_path / "results").critical
    assert critical["t"].tolist() == [pytest.approx(PULL_IN, rel=2e-5)] and critical["limit"] == 1


@pytest.mark.parametrize("choice", ["stop", "branch"])
def test_a_limit_point_is_not_missed_where_a_stable_branch_lies_beyond_it(tmp_path, choice):
    stretch, limit = np.linspace(1, 1.8, 100_001), 20.0
    squares = (stretch**-2 - stretch**-8) / (1 - (2 * stretch**2 + stretch**-4 - 3) / limit)
    peak = squares[np.flatnonzero(np.diff(squares) < 0)[0]] ** 0.5
    material = Material(Gent(mu=1.0, lam=1e6, Jm=limit), IdealDielectric(1.0))
    _, rows, points = solved(capacitor(tmp_path, Loading(times=[0.75]), material, on_instability=choice), Log())
    assert [point.t for point in points] == [pytest.approx(peak, rel=5e-5)]
    assert rows[-1]["t"] == (points[0].t if choice == "stop" else 0.75)
    end = 1 + rows[-1]["corner.ux"]
    assert (end**-2 - end**-8) / (1 - (2 * end**2 + end**-4 - 3) / limit) == pytest.approx(rows[-1]["t"] ** 2, rel=1e-3)


def test_a_viscous_capacitor_stops_where_its_time_step_turns_unstable(tmp_path):
    material = Material(NeoHooke(mu=1.0, lam=1e6), IdealDielectric(1.0), viscous=[{"mu": 1.0, "tau": 1e6}])
    _, rows, (point,) = solved(capacitor(tmp_path, Loading(times=[0.9, 1.1]), material, on_instability="stop"))
    assert point.t == rows[-1]["t"] == pytest.approx(2**0.5 * PULL_IN, rel=1e-3)


def test_a_body_in_motion_is_refused(tmp_path):
    with pytest.raises(InputError, match="on_instability: conflicts with loading.inertia"):
        pytdnns.run(capacitor(tmp_path, Loading(steps=2, inertia=True), on_instability="stop"), tmp_path / "results")


ON_RANKS = """
import sys
from pathlib import Path
sys.path[:0] = [sys.argv[1], str(Path(sys.argv[1]).parent)]
import numpy as np, pytdnns
pytdnns.initialize()
from mpi4py import MPI
from vibrating import *

folder = Path(sys.argv[2]) / str(MPI.COMM_WORLD.rank)
folder.mkdir()
f, top = np.array([0.3, 1.05]), {"potential": 0, "resistance": 0.1, "harmonic": {"potential": 1}}
table = sweep(layer(folder, top=top, loss_factor=0.03, cells=2, harmonic=pytdnns.Harmonic(f)))
assert np.allclose(table["top.charge"] / table["top.potential"], layer_capacitance(f, 0.03), rtol=1e-3)
assert np.allclose(frequencies_of(rod(folder, cells=2, modes=pytdnns.Modes(2))), [0.25, 0.75], rtol=1e-3)
tips = [
    solved(column(folder, [1.1], on_instability="branch"), comm=comm)[1][-1]["tip.uy"]
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
]
assert abs(tips[0] / tips[1] - 1) < 1e-4 and abs(tips[0]) > 0.5, tips
"""


def test_three_ranks_agree_though_one_has_no_cell(tmp_path, request):
    mpi_run(3, "-c", ON_RANKS, request.path.parent, tmp_path)
