"""Boundary conditions on bodies of revolution, against closed forms."""

import numpy as np
import pytest
from supported_boxes import METHODS, PLANE, box, final

from pytdnns import Boundary, IdealDielectric, Material, NeoHooke, Problem, SaintVenant


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cell_type", PLANE)
def test_a_solid_cylinder_under_pressure_and_a_total_force(tmp_path, cell_type, method):
    radial, axial, radius = 0.85, 1.2, 2.0
    stretches = np.array([radial, axial, radial])
    nominal = stretches + (2 * np.log(stretches.prod()) - 1) / stretches
    cauchy = nominal * stretches / stretches.prod()
    if method == "linear":
        nominal = cauchy = 2 * (stretches - 1) + 2 * (stretches - 1).sum()
    force = np.pi * radius**2 * nominal[1]
    boundaries = [Boundary("y1", force=[0, force]), Boundary("x1", pressure=-cauchy[0])]
    boundaries += [
        Boundary("y0", spring=3, traction=[f"3 * {radial - 1} * x * t", 0])
    ]  # the traction lets the spring slide
    mesh, options = box(tmp_path, cell_type, (2, 2), (radius, 1)), {"geometry": "axisymmetric", "method": method}
    row = final(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, probes={"p": [radius, 1]}, **options))
    assert (row["p.ux"], row["p.uy"]) == pytest.approx((radius * (radial - 1), axial - 1 + nominal[1] / 3), rel=1e-4)
    assert (row["y0.fx"], row["y0.fy"]) == pytest.approx((2 * np.pi * (1 - radial) * radius**3, -force), rel=1e-4)


@pytest.mark.parametrize("load_radius", [0.0, 0.5])
def test_a_thin_disc_on_a_ring_bends_under_a_ring_load(tmp_path, load_radius):
    """Timoshenko and Woinowsky-Krieger, Theory of Plates and Shells, section 17."""
    thickness, poisson, b = 1e-3, 0.3, load_radius
    rigidity = thickness**3 / 12 / (1 - poisson**2)
    boundaries = [Boundary(at=[1, 0], displacement={"y": 0}, name="ring"), Boundary(at=[b, 0], force=[0, rigidity])]
    mesh = box(tmp_path, "quadrilateral", (16, 1), (1, thickness))
    material, options = Material(SaintVenant(young=1, poisson=poisson)), {"geometry": "axisymmetric", "order": 2}
    row = final(Problem(mesh, [material], boundaries, probes={"p": [0, 0]}, method="linear", **options))
    expected = ((b and b * b * np.log(b)) + (1 - b * b) * (3 + poisson) / (2 + 2 * poisson)) / (8 * np.pi)
    assert (row["p.uy"], row["ring.fy"] / rigidity) == pytest.approx((expected, -1), rel=1e-3)


def test_touching_rings_report_their_own_charges(tmp_path):
    boundaries = [Boundary("y0", "x < 0.51", "disc", potential=0), Boundary("y0", "x > 0.49", "ring", potential=0)]
    boundaries += [Boundary("y1", displacement=[0, 0], surface_charge=1)]
    material = Material(NeoHooke(1e12, 1e12), IdealDielectric(1))
    row = final(Problem(box(tmp_path, "mixed", (2, 2)), [material], boundaries, geometry="axisymmetric"))
    assert (row["disc.charge"], row["ring.charge"]) == pytest.approx((-np.pi / 4, -3 * np.pi / 4))
