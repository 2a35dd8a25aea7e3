"""Every rate is of second order, against closed forms, and the energies balance the work."""

from dataclasses import replace

import numpy as np
import pytest
from boxes import box_mesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from timed import METHODS, Log, capacitor, energy, orders, oscillator, solved, square, work

from pytdnns import (
    Boundary,
    Dissipative,
    Gent,
    IdealDielectric,
    Loading,
    Material,
    NeoHooke,
    Problem,
    SaintVenant,
    Viscous,
)
from pytdnns.solve import Simulation
from pytdnns.solve.time_rule import Moment, TimeRule

STANDARD_SOLID = Material(NeoHooke(1.0, 1e5), viscous=[Viscous(3.0, 0.25)])  # it creeps in a time of 1


def uneven(count, end):
    """Steps that are alternately long and short."""
    return list(np.cumsum(np.tile([1.2, 0.8], count // 2)) * end / count)


@given(st.floats(0, 1), st.floats(-3, 6), st.floats(0, np.pi / 2))
def test_the_rule_lets_no_linear_motion_grow(radius, log_step, angle):
    rule, root = TimeRule(radius, 1.0, 1.0), 10**log_step * 1j * np.exp(1j * angle)
    start = Moment(*np.eye(3, dtype=complex))
    amplification = np.array(rule.end(start, rule.known(start) / (1 - rule.weight * root)))
    largest = np.abs(np.linalg.eigvals(amplification)).max()
    assert largest <= 1 + 1e-5
    if log_step > 5:
        assert largest == pytest.approx(radius, abs=0.01)


@pytest.mark.parametrize(
    "force, exact, damping",
    [("1", lambda t: 1 - np.cos(t), None), ("t", lambda t: t - np.sin(t), 0.0), ("1", lambda t: 1 - np.cos(t), 1.0)],
)
def test_inertia_is_of_second_order_on_uneven_steps(tmp_path, force, exact, damping):
    errors = []
    for count in (20, 40):
        loading = Loading(times=uneven(count, 2), inertia=True, damping=damping)
        history = solved(oscillator(tmp_path, loading, force, method="linear"))
        errors.append(np.abs(history["p.ux"] - exact(history["t"])).max())
    assert orders(errors) > 1.8 and errors[-1] < 2e-3


@pytest.mark.parametrize("source, exact", [("1", lambda t: 1 - np.exp(-t)), ("t", lambda t: t - 1 + np.exp(-t))])
def test_a_resistor_is_of_second_order(tmp_path, source, exact):
    errors = []
    for count in (20, 40):
        history = solved(capacitor(tmp_path, Loading(times=uneven(count, 2)), source, 1.0, method="linear"))
        errors.append(np.abs(history["y1.potential"] - exact(history["t"])).max())
        np.testing.assert_allclose(history["y1.charge"], history["y1.potential"], rtol=1e-9)
    assert orders(errors) > 1.7 and errors[-1] < 1e-3


def test_a_resistor_far_faster_than_the_step_does_not_ring_and_takes_half_the_work(tmp_path):
    history = solved(capacitor(tmp_path, Loading(steps=4), "2", 1e-7, method="linear"))
    np.testing.assert_allclose(history["y1.potential"], 2, rtol=1e-5)
    np.testing.assert_allclose([history["stored_energy"], history["dissipation"]], 2, rtol=1e-4)


def test_resistors_alone_ground_a_capacitor(tmp_path):
    electrodes = Boundary("y0", potential="3", resistance=0.25), Boundary("y1", potential="4", resistance=0.75)
    material = Material(NeoHooke(1.0, 1.0), IdealDielectric(1.0))
    history = solved(square(tmp_path, material, Loading(steps=20), *electrodes, method="linear"))
    current = np.exp(-history["t"])
    np.testing.assert_allclose(history["y1.charge"], 1 - current, atol=2e-3)
    np.testing.assert_allclose(history["y0.potential"], 3 + current / 4, atol=2e-3)
    np.testing.assert_allclose(history["dissipation"], (1 - current**2) / 2, atol=2e-3)


def test_a_soft_capacitor_behind_a_resistor_follows_its_equation_and_balances_the_source(tmp_path):
    """In plane strain the charge Q stretches it to λ⁴ = 1 + Q², and its voltage is Q / λ²."""
    history = solved(capacitor(tmp_path, Loading(steps=30, end=3), "0.9", 1.0, stiffness=1.0))
    charging = solve_ivp(lambda t, Q: 0.9 - Q / np.hypot(1, Q), (0, 3), [0], t_eval=history["t"], rtol=1e-9)
    np.testing.assert_allclose(history["y1.charge"], charging.y[0], rtol=4e-3)
    np.testing.assert_allclose(energy(history), 0.9 * history["y1.charge"], rtol=2e-3)


@pytest.mark.parametrize("method", METHODS[::2])
def test_creep_under_a_sudden_load_is_of_second_order(tmp_path, method):
    errors, pull = [], Boundary("x1", traction=["4e-6", 0])
    for count in (10, 20):
        history = solved(square(tmp_path, STANDARD_SOLID, Loading(steps=count), pull, method=method))
        errors.append(np.abs(history["p.ux"] / 1e-6 - (1 - 0.75 * np.exp(-history["t"]))).max())
    assert orders(errors) > 1.8 and errors[-1] < 2e-3
    # Half of the load's work on the sudden quarter of the stretch is all that the body gets of it.
    np.testing.assert_allclose(energy(history), 4e-6 * (history["p.ux"] - 1e-6 / 8), rtol=3e-3)


def test_large_viscous_strain_is_of_second_order_across_a_kink_and_balances_the_work(tmp_path):
    material, ends = Material(NeoHooke(1.0, 1e3), viscous=[Viscous(3.0, 0.5)]), []
    pull = Boundary("x1", displacement={"x": "table(t, 0, 0, 0.43, 0.8, 1, 0.2)"})
    for count in (10, 20, 40):
        history = solved(square(tmp_path, material, Loading(steps=count), pull), log := Log())
        ends.append(history["x1.fx"][-1])
    assert 0.43 in log.times and len(log.times) == 41
    assert orders(np.diff(ends)) > 1.7
    assert energy(history)[-1] == pytest.approx(work(history["x1.fx"], history["p.ux"])[-1], rel=0.01)
    assert history["dissipation"][-1] > 0.5 * energy(history)[-1]


@pytest.mark.parametrize("method", METHODS)
def test_the_stored_energy_of_a_static_run_is_the_work_of_its_loads(tmp_path, method):
    """With a spring, a source, and a pre-stretch whose tension resists the shear."""
    material = Material(NeoHooke(1.0, 2.0), IdealDielectric(1.0), prestretch={"x": 1.3})
    mesh = box_mesh(tmp_path / "box.msh", "quadrilateral", (3, 3))
    boundaries = [
        Boundary("x0", displacement=[0, 0], potential=0.0),
        Boundary("x1", displacement=[0, 0.1], potential=0.05),
        Boundary("y1", spring=1.0),
    ]
    history = solved(Problem(mesh, [material], boundaries, Loading(steps=4), method=method))
    done = work(history["x1.fy"], 0.1 * history["t"]) + work(history["x1.potential"], history["x1.charge"])
    np.testing.assert_allclose(np.diff(history["stored_energy"]), np.diff(done), rtol=0.01)
    assert not history["kinetic_energy"].any() and not history["dissipation"].any()


def test_a_linear_transient_assembles_once(tmp_path):
    material = Material(SaintVenant(1.0, 1.0), IdealDielectric(1.0), density=1, viscous=[Viscous(1.0, 1.0)])
    boundaries = Boundary("y0", potential=0.0), Boundary("y1", potential="t", resistance=1, traction=[0, "t"])
    problem = square(tmp_path, material, Loading(steps=30, end=0.7, inertia=True), *boundaries, method="linear")
    simulation = Simulation(problem)
    assert len(list(simulation.steps())) == 30 and simulation.setup.newton.step.system.version == 1


def debye(s, P, rate, tau):
    return P.dot(P) / 2 - s.E.dot(P), tau / 2 * rate.dot(rate)


def chosen_steps_cases(folder, loading):
    """A problem of each kind, a column, and its closed form."""
    yield capacitor(folder, loading, "1", 1.0, method="linear"), "y1.charge", lambda t: 1 - np.exp(-t)
    swinging = oscillator(folder, replace(loading, inertia=True), "1", method="linear")
    yield swinging, "p.ux", lambda t: 1 - np.cos(t)
    creeping = square(folder, STANDARD_SOLID, loading, Boundary("x1", traction=["4", 0]), method="linear")
    yield creeping, "p.ux", lambda t: 1 - 0.75 * np.exp(-t)
    lossy = Material(NeoHooke(1e9, 1e9), IdealDielectric(1.0), Dissipative(debye, [0, 0, 0], {"tau": 1.0}))
    electrodes = Boundary("y0", potential=0.0), Boundary("y1", potential="1")
    yield square(folder, lossy, loading, *electrodes, method=METHODS[1]), "y1.charge", lambda t: 2 - np.exp(-t)


@pytest.mark.parametrize("kind", range(4))
def test_the_run_chooses_steps_that_meet_its_tolerance(tmp_path, kind):
    errors, counts = [], []
    for tolerance in (2e-3, 1e-4):
        problem, column, exact = list(chosen_steps_cases(tmp_path, Loading(times=[1, 4], step_tolerance=tolerance)))[
            kind
        ]
        history = solved(problem, log := Log())
        assert list(history["t"]) == [1, 4] and not log.warnings
        errors.append(np.abs(history[column] - exact(history["t"])).max())
        counts.append(len(log.times))
    assert errors[0] < 0.02 and errors[1] < min(3e-3, errors[0] / 3) and counts[1] < 100


def test_a_pre_stretched_body_with_a_free_edge_is_released_gradually(tmp_path):
    """Let go, it shrinks to a fifth, which is too far for one step."""
    material = Material(NeoHooke(1.0, 1e3), prestretch={"x": 5, "y": 0.2, "z": 1})
    history = solved(square(tmp_path, material, Loading()), log := Log())
    assert (history["p.ux"][0], history["p.uy"][0]) == pytest.approx((-0.8, 4), rel=1e-5)
    assert log.cuts and not log.warnings and abs(history["stored_energy"][0]) < 1e-8


def test_a_large_sudden_load_meets_the_instantaneous_stiffness(tmp_path):
    material = Material(NeoHooke(1.0, 1e6), viscous=[Viscous(3.0, 1e9)])
    history = solved(square(tmp_path, material, Loading(steps=2), Boundary("x1", traction=["4 * (3 - 1 / 27)", 0])))
    assert history["p.ux"][0] == pytest.approx(2, rel=1e-4)


def test_a_viscous_cube_creeps_through_pull_in_without_relaxing(tmp_path):
    """Above the static limit of 1, it thins until the stiffening of its chains stops it."""
    material = Material(Gent(1.0, 20.0, 1e4), IdealDielectric(1.0), viscous=[Viscous(20.0, 0.01)])
    electrodes = Boundary("y0", potential=0.0), Boundary("y1", potential="1.5")
    history = solved(square(tmp_path, material, Loading(steps=2, end=20), *electrodes))
    stretch = 1 + history["p.ux"][-1]
    assert (1 - stretch**-4) / (1 - (stretch - 1 / stretch) ** 2 / 20) == pytest.approx(1.5**2, rel=5e-3)
