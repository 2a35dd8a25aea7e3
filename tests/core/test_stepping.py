"""Limit points, buckling and snapping, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from boxes import box_mesh
from scipy.optimize import brentq
from scipy.special import ellipk
from solving import METHODS, Log, final, history, mirrors

import pytdnns
from pytdnns import ArcLength, Boundary, Gent, IdealDielectric, Loading, Material, NeoHooke, Problem, SaintVenant
from pytdnns.solve import Simulation

every_method = pytest.mark.parametrize("method", METHODS)
PULL_IN = np.sqrt(3) / 2 ** (4 / 3)


def capacitor(folder, loading, method, rubber=None):
    """An incompressible unit cube at the voltage t. For a neo-Hookean one, t² = λ⁻² − λ⁻⁸ at the lateral stretch λ."""
    mesh = box_mesh(folder / "cube.msh", "hexahedron", (1, 1, 1))
    material = Material(rubber or NeoHooke(1.0, 1e7), IdealDielectric(1.0))
    boundaries = [Boundary(mirrors(3), symmetry=True), Boundary("z0", potential=0.0), Boundary("z1", potential="t")]
    return Problem(mesh, [material], boundaries, loading, {"corner": [1, 1, 1]}, method=method)


@every_method
def test_arc_length_follows_the_path_through_pull_in(tmp_path, method):
    log = Log()
    rows = history(capacitor(tmp_path, Loading(arc_length=ArcLength(0.3, "corner.ux > 0.5")), method), log)
    t, stretch = np.array([[row["t"], 1 + row["corner.ux"]] for row in rows]).T
    np.testing.assert_allclose(t**2, stretch**-2 - stretch**-8, rtol=1e-4)
    assert t.max() == pytest.approx(PULL_IN, rel=1e-4) and stretch[-2] <= 1.5 < stretch[-1]
    assert sum("limit point" in text for text in log.messages) == 1 and "unstable" in log.warnings[0]


def test_load_steps_give_up_at_pull_in_with_advice_and_keep_their_rows(tmp_path):
    steps = []
    with pytest.raises(pytdnns.ConvergenceError, match=r"beyond t = 0\.687.*arc length"):
        steps.extend(Simulation(capacitor(tmp_path, Loading(times=[0.4, 0.6, 0.8]), METHODS[0])).steps())
    assert [step.t for step in steps if step.row] == [0.4, 0.6]
    assert steps[-1].t == pytest.approx(PULL_IN, rel=1e-3)


def column(folder, method, side_load, times):
    """Clamped at one end and free at the other, at t times Euler's load."""
    thickness = 0.01
    mesh = box_mesh(folder / "column.msh", "quadrilateral", (12, 1), (1, thickness))
    euler = np.pi**2 / 4 * thickness**2 / 12
    end = Boundary("x1", traction=[f"-{euler!r} * t", f"{side_load * euler!r} * t"])
    boundaries, probes = [Boundary("x0", displacement=[0, 0]), end], {"tip": [1, thickness / 2]}
    return Problem(mesh, [Material(SaintVenant(0.5, 0))], boundaries, Loading(times=times), probes, 2, method=method)


@every_method
@pytest.mark.parametrize("side_load", [1e-3, -1e-4])
def test_an_imperfect_column_buckles_onto_the_elastica(tmp_path, method, side_load):
    log = Log()
    row = final(column(tmp_path, method, side_load, [0.5, 1.3]), log)
    m = brentq(lambda m: (2 * ellipk(m) / np.pi) ** 2 - 1.3, 0, 0.99)
    assert row["tip.uy"] == pytest.approx(np.sign(side_load) * 2 * np.sqrt(m) / ellipk(m), rel=5e-3)
    assert log.cuts and not any("follows the unstable" in text for text in log.warnings)


@every_method
def test_a_perfect_column_is_reported_unstable_at_eulers_load(tmp_path, method):
    log = Log()
    assert abs(final(column(tmp_path, method, 0.0, [0.5, 1.3]), log)["tip.uy"]) < 1e-6
    (warning,) = log.warnings
    assert float(warning.split()[5]) == pytest.approx(1, abs=0.01)


def test_a_shallow_arch_snaps_through_to_its_stable_state_and_says_so(tmp_path):
    rise = 0.04

    def arch(points):
        return points + [0, rise] * (1 + np.cos(np.pi * points[:, :1])) / 2

    mesh = box_mesh(tmp_path / "arch.msh", "quadrilateral", (8, 1), (1, 0.01), transform=arch)
    boundaries = [Boundary("x0", symmetry=True), Boundary("x1", displacement=[0, 0])]
    loading, log = Loading(steps=2, body_force=[0, "-4e-5 * t"]), Log()
    snapping = Problem(mesh, [Material(SaintVenant(0.5, 0))], boundaries, loading, {"top": [0, rise]}, 2)
    snapped = final(snapping, log)["top.uy"]
    assert any("snap" in text for text in log.warnings)
    rows = history(replace(snapping, loading=replace(loading, steps=None, arc_length=ArcLength(0.1, "t > 1"))))
    t, deflection = np.array([[row["t"], row["top.uy"]] for row in rows]).T
    assert np.diff(t).min() < 0
    assert snapped == pytest.approx(np.interp(1, t[-2:], deflection[-2:]), rel=5e-3)


@every_method
def test_a_step_past_a_materials_limit_is_cut_and_grows_again(tmp_path, method):
    mesh, log = box_mesh(tmp_path / "box.msh", "quadrilateral", (1, 1)), Log()
    boundaries = [Boundary(mirrors(2), symmetry=True), Boundary("x1", traction=["20 * sqrt(t)", 0])]
    problem = Problem(mesh, [Material(Gent(1.0, 2.0, 1e7))], boundaries, probes={"p": [1, 1]}, method=method)
    steps = list(Simulation(problem, observer=log).steps())
    stretch = brentq(lambda s: (s - s**-3) / (1 - (s**2 + s**-2 - 2) / 2) - 20, 1, 1.93)
    assert steps[-1].row["p.ux"] == pytest.approx(stretch - 1, rel=1e-4)
    lengths = np.diff([0, *(step.t for step in steps)])
    assert log.cuts and lengths[-1] > 2 * lengths.min()


def test_a_load_that_does_not_depend_on_t_is_eased_in(tmp_path):
    mesh, log = box_mesh(tmp_path / "box.msh", "quadrilateral", (1, 1)), Log()
    boundaries = [*(Boundary(name, symmetry=True) for name in mirrors(2)), Boundary("x1", traction=["20", "0"])]
    problem = Problem(mesh, [Material(Gent(1.0, 2.0, 1e7))], boundaries, Loading(steps=2))
    assert [row["x0.fx"] for row in history(problem, log)] == pytest.approx([-20, -20]) and log.cuts


def test_a_coarse_membrane_that_bends_far_beyond_its_thickness_keeps_its_moving_mesh(tmp_path):
    mesh, log = box_mesh(tmp_path / "membrane.msh", "hexahedron", (3, 3, 1), (4, 4, 0.01)), Log()
    boundaries = [Boundary(["x1", "y1"], displacement=[0, 0, 0]), Boundary(["x0", "y0"], symmetry=True)]
    loading = Loading(steps=2, body_force=[0, 0, 1e-5])
    membrane = Problem(mesh, [Material(NeoHooke(0.02, 100))], boundaries, loading, {"centre": [0, 0, 0.005]})
    row = final(membrane, log)
    assert not log.messages and not log.warnings
    assert row["centre.uz"] == pytest.approx(final(replace(membrane, method=METHODS[1]))["centre.uz"], rel=3e-3)
