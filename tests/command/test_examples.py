"""The quick examples, against values that do not come from this code."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launch import mpi_run, pytdnns_cli
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pytdnns import Results, load_case

EXAMPLES = Path(__file__).parents[2] / "examples"
EPSILON_0 = 8.8541878e-12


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


def test_the_plate_takes_its_whole_voltage_in_one_step_without_a_warning(tmp_path):
    done = pytdnns_cli("run", EXAMPLES / "plate/case.toml", "--set", "loading.steps=1", "--output", tmp_path)
    assert "warning" not in done.stderr
    assert Results(tmp_path).history["end.ux"] == pytest.approx([-19.9036], rel=0.005)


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


def circular_actuator_edge(voltage):
    """The displacement of the electrodes' edge, by shooting on the radial equation of an incompressible membrane.

    The film is 1 mm thick before it is stretched, and the passive ring then reaches from R = 5 to 10.
    """
    field = 4.7 * EPSILON_0 * voltage**2 / 0.05

    def stress(along, across):
        return along - along**-3 * across**-2

    def slopes(R, y):
        radial = brentq(lambda radial: stress(radial, y[0] / R) - y[1] / R, 0.1, 20)
        return [radial, stress(y[0] / R, radial)]

    def gap_at_the_frame(stretch):
        start = [5 * stretch, 5 * (stress(stretch, stretch) - field * stretch**3)]
        return solve_ivp(slopes, [5, 10], start, rtol=1e-10).y[0, -1] - 30

    return 5 * brentq(gap_at_the_frame, 3, 3.6) - 15


def test_the_circular_actuator_follows_the_membrane_equation(tmp_path, capfd):
    history = solve("circular-actuator/case.toml", tmp_path)
    assert history["edge.ux"] == pytest.approx([circular_actuator_edge(t) for t in history["t"]], rel=0.005)
    assert "warning" not in capfd.readouterr().err


def balloon_pressure(a):
    """In kPa, at the inner radius a: a thick incompressible sphere, less the pull of a spherical capacitor."""
    b = np.cbrt(a**3 + 10.1**3 - 10**3)
    elastic = 2 * 0.4 * (10.1 / b + (10.1 / b) ** 4 / 4 - 10 / a - (10 / a) ** 4 / 4)
    return 1000 * (elastic - 2.8 * EPSILON_0 * 2000**2 / 2 * (a**-4 - b**-4) / (1 / a - 1 / b) ** 2)


def test_the_balloon_passes_its_largest_pressure_on_the_closed_form(tmp_path, capfd):
    history = solve("balloon/case.toml", tmp_path)
    assert history["t"] == pytest.approx(balloon_pressure(10 + history["wall.ux"]), rel=0.002)
    assert history["t"][-1] < 0.95 * history["t"].max()
    assert "warning" not in capfd.readouterr().err


def poled_tube():
    """The radial equations of a long tube with free ends, in the strain-charge form. They are linear."""
    compliance = np.array([[18.8, -7.22, -7.22], [-7.22, 16.4, -5.74], [-7.22, -5.74, 16.4]]) * 1e-12  # r, hoop, axis
    d = np.array([[374, -171, -171]]) * 1e-12
    law = np.block([[compliance, d.T], [d, 1700 * EPSILON_0]])  # from stress and field to strain and flux

    def outside(bore, axial_strain, flux):
        def slopes(r, y):
            u, radial, _, _ = y
            hoop, axial, field = np.linalg.solve(law[1:, 1:], [u / r, axial_strain, flux / r] - law[1:, 0] * radial)
            return [law[0] @ [radial, hoop, axial, field], (hoop - radial) / r, axial * r, field]

        return solve_ivp(slopes, [0.005, 0.007], [bore, 0, 0, 0], rtol=1e-10, atol=1e-18).y[:, -1]

    units = np.diag([1e-8, 1e-6, 1e-6])
    responses = np.array([outside(*unit) for unit in units]).T
    weights = np.linalg.solve(responses[1:], [0, 0, 100])  # no radial stress, no axial force, and the voltage
    bore, axial_strain, _ = units @ weights
    return {"bore.ux": bore, "outside.ux": responses[0] @ weights, "quarter.uy": 0.015 * axial_strain}


def test_the_poled_tube_follows_the_radial_equations(tmp_path):
    history = solve("poled-tube/case.toml", tmp_path)
    for column, expected in poled_tube().items():
        assert history[column][-1] == pytest.approx(expected, rel=0.002)


def test_the_adapted_charge_is_the_limit_of_uniform_meshes(tmp_path):
    """At the edge of an electrode the error of the charge is proportional to the cells' size."""
    from pytdnns import Simulation

    problem = load_case(EXAMPLES / "electrode-edge/case.toml")
    uniform = (Simulation(replace(problem, adapt=None, refine=level)).advance(1) for level in (1, 2))
    coarse, fine = (row["spot.charge"] for row in uniform)
    assert Simulation(problem).advance(1)["spot.charge"] == pytest.approx(2 * fine - coarse, rel=2e-4)
    assert fine != pytest.approx(2 * fine - coarse, rel=2e-3)


def test_the_fit_finds_the_parameters_of_the_closed_form():
    fit = runpy.run_path(str(EXAMPLES / "fit/fit.py"))["fit"]
    assert fit.x == pytest.approx([0.35, 40], rel=0.01)
