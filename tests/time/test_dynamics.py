"""Inertia at large strain and rotation, against closed forms and published results."""

import numpy as np
import pytest
from boxes import CELL_TYPES, box_mesh
from scipy.integrate import solve_ivp
from scipy.special import ellipk
from timed import METHODS, Log, energy, solved

from pytdnns import Boundary, Loading, Material, NeoHooke, Problem, SaintVenant

EVERY_KIND = [
    (cell, METHODS[n % 3], ("direct", "multigrid", "fieldsplit")[n // 2]) for n, cell in enumerate(CELL_TYPES)
]


@pytest.mark.parametrize("cell_type, method, solver", EVERY_KIND)
def test_a_free_body_falls_exactly(tmp_path, cell_type, method, solver):
    dim = 2 if cell_type in CELL_TYPES[:2] else 3
    mesh = box_mesh(tmp_path / "box.msh", cell_type, (2, 1, 1)[:dim])
    loading = Loading(steps=4, end=2, inertia=True, body_force=["0", "-6", "0"][:dim])
    material = Material(NeoHooke(1.0, 10.0), density=2)
    history = solved(Problem(mesh, [material], [], loading, {"p": [1] * dim}, method=method, solver=solver))
    np.testing.assert_allclose(history["p.uy"], -1.5 * history["t"] ** 2, rtol=1e-5)
    np.testing.assert_allclose(history["kinetic_energy"], 9 * history["t"] ** 2, rtol=1e-5)


def test_a_support_feels_the_mass_that_it_accelerates(tmp_path):
    mesh = box_mesh(tmp_path / "ring.msh", "triangle", (1, 1), transform=lambda points: points + [1, 0])
    base, material = Boundary("y0", displacement=[0, "t^3 / 6"]), Material(NeoHooke(1e8, 1e8), density=2)
    history = solved(Problem(mesh, [material], [base], Loading(20, inertia=True, damping=0.7), geometry="axisymmetric"))
    np.testing.assert_allclose(history["y0.fy"][10:], 2 * 3 * np.pi * history["t"][10:], rtol=1e-3)


def test_a_sudden_load_sends_a_square_wave_down_a_bar(tmp_path):
    """The end moves at a constant speed until the reflection returns, and the clamp then feels twice the load."""
    mesh = box_mesh(tmp_path / "bar.msh", "quadrilateral", (16, 1), (1, 0.1))
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary("x1", traction=["1", 0])]
    material, loading = Material(SaintVenant(0.5, 0), density=1), Loading(steps=90, end=3, inertia=True)
    history = solved(Problem(mesh, [material], boundaries, loading, {"p": [1, 0]}, method="linear"))
    np.testing.assert_allclose(history["p.ux"], 2 - np.abs(history["t"] - 2), atol=0.06)
    assert history["x0.fx"][45:75].mean() == pytest.approx(-0.2, rel=0.02)
    np.testing.assert_allclose(energy(history)[20:], 0.1 * history["p.ux"][20:], rtol=0.03)


def test_a_pendulum_swings_through_half_a_turn(tmp_path):
    mesh = box_mesh(tmp_path / "rod.msh", "quadrilateral", (2, 1), (1, 0.2))
    half_period = 2 * ellipk(0.5) * np.sqrt((1 / 3 + 0.2**2 / 12) / 0.5)
    loading = Loading(steps=40, end=half_period, inertia=True, body_force=["0", "-1"])
    hinge, material = Boundary(at=[0, 0.1], displacement=[0, 0]), Material(SaintVenant(1e5, 0), density=1)
    history = solved(Problem(mesh, [material], [hinge], loading, {"tip": [1, 0.1]}))
    assert (history["tip.ux"][19], history["tip.uy"][19]) == pytest.approx((-1, -1), abs=0.01)
    assert (history["tip.ux"][-1], history["tip.uy"][-1]) == pytest.approx((-2, 0), abs=5e-3)
    np.testing.assert_allclose(energy(history), -0.1 * history["tip.uy"], atol=1e-3)


def test_a_beam_that_is_spun_up_lags_as_published(tmp_path):
    """The spin-up manoeuvre of Kane, Ryan and Banerjee (1987) and Simo and Vu-Quoc (1987). The tip lags by 0.573."""
    depth = (12 * 1.4e4 / 2.8e7) ** 0.5
    mesh = box_mesh(tmp_path / "beam.msh", "quadrilateral", (4, 1), (10, depth), transform=lambda x: x - [0, depth / 2])

    def angle(t):
        return 0.4 * (t**2 / 2 + (7.5 / np.pi) ** 2 * (np.cos(np.pi * t / 7.5) - 1))

    def hub(points, t):
        return points[:, 1:2] * [-np.sin(angle(t)), np.cos(angle(t)) - 1]

    material, loading = (
        Material(SaintVenant(1.4e7 / depth, 0), density=1.2 / depth),
        Loading(150, end=7.5, inertia=True),
    )
    history = solved(Problem(mesh, [material], [Boundary("x0", displacement=hub)], loading, {"tip": [10, 0]}, order=2))
    turned = angle(history["t"])
    lag = (10 + history["tip.ux"]) * np.sin(turned) - history["tip.uy"] * np.cos(turned)
    assert lag.max() == pytest.approx(0.573, rel=0.02)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_thick_sphere_swings_under_a_sudden_pressure(tmp_path, method):
    """The radial motion of an incompressible shell, after Knowles and Jakub (1965)."""

    def shell(points):
        return (1 + points[:, :1] / 2) * np.hstack(
            [np.sin(np.pi / 2 * (1 - points[:, 1:])), np.sin(np.pi / 2 * points[:, 1:])]
        )

    def motion(_, state):
        a, speed = state
        b = np.cbrt(a**3 + 1.5**3 - 1)
        elastic = 2 * (1.5 / b - 1 / a) + ((1.5 / b) ** 4 - a**-4) / 2
        return speed, (0.35 - elastic - (1.5 - 2 * a / b + (a / b) ** 4 / 2) * speed**2) / (a * (1 - a / b))

    mesh = box_mesh(tmp_path / "shell.msh", "quadrilateral", (2, 12), transform=shell)
    boundaries = [Boundary("y0", symmetry=True), Boundary("x0", pressure="0.35")]
    material, loading = Material(NeoHooke(1.0, 1e4), density=1), Loading(steps=30, end=2.4, inertia=True)
    history = solved(
        Problem(mesh, [material], boundaries, loading, {"p": [1, 0]}, method=method, geometry="axisymmetric")
    )
    radius = solve_ivp(motion, (0, 2.4), [1, 0], t_eval=history["t"], rtol=1e-9).y[0]
    np.testing.assert_allclose(history["p.ux"], radius - 1, atol=0.015 * (radius.max() - 1))


def test_an_arch_snaps_through_dynamically_however_long_the_requested_steps(tmp_path):
    def arch(points):
        return points + np.sin(np.pi / 2 * (1 - points[:, :1])) ** 2 * [0, 0.1]

    mesh = box_mesh(tmp_path / "arch.msh", "quadrilateral", (6, 1), (1, 0.02), transform=arch)
    boundaries = [Boundary("x0", symmetry=True), Boundary("x1", displacement=[0, 0])]
    loading = Loading(steps=5, end=5000, inertia=True, body_force=[0, -4e-4])
    history = solved(
        Problem(mesh, [Material(SaintVenant(0.5, 0), density=1)], boundaries, loading, {"p": [0, 0.11]}), log := Log()
    )
    assert history["p.uy"][0] > -0.03 and history["p.uy"][-1] < -0.17 and not log.warnings
