"""Published problems whose point is their supports or loads. The cases are those of scripts/reference/supports."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from supported_boxes import box, curved_box, final, with_groups

from pytdnns import Boundary, Loading, Material, Problem, SaintVenant, load_case

CASES = Path(__file__).parents[2] / "scripts" / "reference" / "supports"


def solved_on(mesh, name):
    return final(replace(load_case(CASES / f"{name}.toml"), mesh=mesh))


def quarter_turn(share):
    """An angle that rises to 90 degrees, slowly at first."""
    return np.pi / 4 * (share + share**2)


def test_the_pinched_cylinder_between_diaphragms(tmp_path):
    """Belytschko and others (1985), after Flügge."""

    def shell(x, y, z):
        radius, angle = 298.5 + 3 * z, quarter_turn(y)
        return np.column_stack([75 * (x + 3 * x * x), radius * np.sin(angle), radius * np.cos(angle)])

    row = solved_on(curved_box(tmp_path, (4, 4, 1), shell), "pinched-cylinder")
    assert row["p.uz"] == pytest.approx(-1.8248e-5, rel=0.02)


def test_the_thick_elliptic_plate_of_nafems_le10(tmp_path):
    def plate(x, y, z):
        outward, angle = (x + x * x) / 2, quarter_turn(y)
        axes = (2 + 1.25 * outward) * np.cos(angle), (1 + 1.75 * outward) * np.sin(angle)
        return np.column_stack([*axes, 0.6 * z - 0.3])

    rim = plate(np.ones(7), np.linspace(0, 1, 7), np.full(7, 0.5))
    mesh = curved_box(tmp_path, (4, 6, 4), plate)
    with_groups(mesh, rim=lambda *x: np.abs(np.column_stack(x)[:, None] - rim).max(axis=2).min(axis=1) < 1e-7)
    row = solved_on(mesh, "elliptic-plate")
    assert row["d.syy"] == pytest.approx(-5.38e6, rel=0.01)


def test_a_ring_under_water_buckles_at_levys_pressure(tmp_path):
    """A dead load would buckle it a third later. An ovality grows by p / (critical - p), which gives the pressure."""
    thickness, ovality, share = 0.02, 1e-3, 0.9

    def ring(x, y):
        radius = 1 + thickness * (x - 0.5) + ovality * np.cos(np.pi * y)
        return np.column_stack([radius * np.cos(np.pi / 2 * y), radius * np.sin(np.pi / 2 * y)])

    boundaries = [Boundary(["y0", "y1"], symmetry=True), Boundary("x1", pressure=share * thickness**3 / 4)]
    mesh, material = curved_box(tmp_path, (1, 12), ring), Material(SaintVenant(young=1, poisson=0))
    row = final(Problem(mesh, [material], boundaries, Loading(steps=3), {"a": [1.001, 0], "b": [0, 0.999]}, order=2))
    growth = (row["a.ux"] - row["b.uy"]) / (2 * ovality)
    assert share * (1 + growth) / growth == pytest.approx(1, rel=2e-3)


def test_a_beam_on_an_elastic_foundation(tmp_path):
    """Hetényi (1946): the deflection under a force P is P β / 2k, where β⁴ = k / 4EI, which is 1 here."""
    spring = 4 * 0.02**3 / 12
    row = solved_on(box(tmp_path, "quadrilateral", (20, 1), (10, 0.02)), "foundation")
    assert (row["p.uy"], row["y0.fy"]) == pytest.approx((-1, spring), rel=1e-3)
