"""On a fixed mesh, the error stays level as a part gets thin or incompressible."""

import numpy as np
import pytest
from boxes import box_mesh
from solving import METHODS, final

from pytdnns import Boundary, Energy, Loading, Material, NeoHooke, Problem, SaintVenant


def cantilever(folder, cell_type, order, slenderness, method, load):
    """The tip's deflection under an end force of `load` EI / L², for L = 1."""
    thickness, width = 1 / slenderness, 0.1
    mesh = box_mesh(folder / "beam.msh", cell_type, (6, 1, 1), (1, width, thickness))
    boundaries = [Boundary("x0", displacement=[0, 0, 0]), Boundary("x1", traction=[0, 0, load * thickness**2 / 12])]
    probes = {"tip": [1, width / 2, thickness / 2]}
    problem = Problem(mesh, [Material(SaintVenant(0.5, 0))], boundaries, probes=probes, order=order, method=method)
    return final(problem)["tip.uz"]


@pytest.mark.parametrize("order, bound", [(1, 2e-3), (2, 1e-4)])
@pytest.mark.parametrize("cell_type", ["hexahedron", "prism"])
def test_a_cantilever_does_not_lock_in_shear(tmp_path, cell_type, order, bound):
    errors = []
    for slenderness in (10, 100, 1000, 10_000):
        timoshenko = 1 / 3 + 1 / (5 * slenderness**2)
        errors.append(abs(cantilever(tmp_path, cell_type, order, slenderness, "linear", 1.0) / timoshenko - 1))
    assert max(errors) < bound


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("slenderness", [100, 1000])
def test_a_thin_cantilever_follows_the_elastica(tmp_path, method, slenderness):
    # Mattiasson (1981), Int. J. Numer. Meth. Eng. 17, table I: w / L at P L² / EI = 1.
    assert cantilever(tmp_path, "hexahedron", 2, slenderness, method, 1.0) == pytest.approx(0.30172, rel=3e-3)


def tube(folder, material, method):
    """The bore's radius, 1 at first, in a quarter of a tube of outer radius 2 under the pressure 0.3."""

    def bend(points):
        radius, angle = 1 + points[:, :1], points[:, 1] * np.pi / 2
        return radius * np.column_stack([np.cos(angle), np.sin(angle)])

    mesh = box_mesh(folder / "tube.msh", "triangle", (4, 16), transform=bend)
    boundaries = [Boundary(["y0", "y1"], symmetry=True), Boundary("x0", pressure=0.3)]
    problem = Problem(mesh, [Material(material)], boundaries, Loading(steps=2), {"bore": [1, 0]}, 2, method=method)
    return 1 + final(problem)["bore.ux"]


def bore_by_shooting(lam):
    """The same for μ = 1, from the ordinary differential equation of radial equilibrium."""
    from scipy.integrate import solve_ivp
    from scipy.optimize import brentq

    def radial_stretch(hoop, stress):
        """From the nominal radial stress; solved for λ ln J, which stays of order one."""
        p = brentq(lambda p: (a := np.exp(p / lam) / hoop) + (p - 1) / a - stress, -5, 5, xtol=1e-14)
        return np.exp(p / lam) / hoop, p

    def slopes(R, y):
        hoop = y[0] / R
        radial, p = radial_stretch(hoop, y[1])
        return radial, (hoop + (p - 1) / hoop - y[1]) / R

    return brentq(lambda r: solve_ivp(slopes, (1, 2), [r, -0.3 * r], rtol=1e-9, atol=1e-11).y[1, -1], 1.05, 1.7)


@pytest.mark.parametrize("method", METHODS)
def test_a_tube_does_not_lock_in_volume(tmp_path, method):
    errors = [
        abs((tube(tmp_path, NeoHooke(1.0, lam), method) - 1) / (bore_by_shooting(lam) - 1) - 1)
        for lam in (1.0, 1e2, 1e4, 1e6, 1e8)
    ]
    assert max(errors) < 2e-2 and max(errors) < 1.1 * errors[0]  # the mesh is a polygon


def test_nor_does_a_users_energy(tmp_path):
    energy = Energy("(I1 * J^(-2/3) - 3) / 2 + K / 2 * (J - 1)^2", {"K": 1e7})
    assert tube(tmp_path, energy, METHODS[0]) - 1 == pytest.approx(bore_by_shooting(1e7) - 1, rel=2e-2)
