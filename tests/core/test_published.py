"""The classical large-deformation problems of scripts/reference/published, on each cell type that they can have."""

from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve
from solving import Log, final

from pytdnns import load_case

CASES = Path(__file__).parents[2] / "scripts" / "reference" / "published"
GEOMETRY_SWITCH = {"quadrilateral": 0, "triangle": 1, "hexahedron": 0, "prism": 1, "tetrahedron": 2}


def torsion():
    """Rivlin's moment and axial force for a Mooney-Rivlin cylinder with radius, length and twist 1."""
    c10, c01 = 0.4, 0.1
    return {"top.mz": np.pi * (c10 + c01), "top.fz": -np.pi / 2 * (c10 + 2 * c01)}


def flexure():
    """Rivlin's solution. The moment is the derivative of the energy by the curvature."""
    k = np.pi / 4
    mean = np.hypot(1, k)
    moment = quad(lambda x: (1 - (mean + 2 * k * x) ** -2) * (x + k / (2 * mean)), -0.5, 0.5)[0]
    outside = np.sqrt(mean + k)
    return {"end.mz": moment, "outside.uy": outside / k * np.sin(0.6 * k) - 0.6}


def hencky():
    """Föppl's membrane equations, by shooting on the stress at the centre, with E h, the radius and the pressure 1."""

    def rim(stress):
        def slopes(r, y):
            radial, rise, _ = y
            return [rise, -3 * rise / r - 1 / (8 * radial**2), r / (2 * radial)]

        return solve_ivp(slopes, [1e-6, 1], [stress, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]

    stress = brentq(lambda stress: rim(stress) @ [1 - 0.3, 1, 0], 0.4, 0.6)  # no hoop strain at the rim
    return {"centre.uy": rim(stress)[2] * (2.5e-8 / 2e-4) ** (1 / 3)}


def bend():
    """The equations of an inextensible rod, by shooting on the place of the tip.

    Bathe and Bolourchi (1979) give (13.4, -23.5, 53.4). Their beam twists with the polar moment 1/6, whereas a solid
    square warps, and has the torsion constant 0.1406.
    """
    stiffness = np.array([1e7 / 12, 5e6 * 0.1406, 1e7 / 12])  # about the radius, the tangent and z

    def end(tip):
        def slopes(_, y):
            place, frame = y[:3], y[3:].reshape(3, 3)
            curvature = frame.T @ np.cross(tip - place, [0, 0, 600]) / stiffness + [0, 0, 0.01]
            return [*frame[:, 1], *np.cross(frame, curvature).ravel()]

        return solve_ivp(slopes, [0, 25 * np.pi], [100, 0, 0, *np.eye(3).ravel()], rtol=1e-9, atol=1e-9).y[:3, -1]

    tip = fsolve(lambda tip: end(tip) - tip, [84, 47, 53]) - [50 * 2**0.5, 50 * 2**0.5, 0]
    return dict(zip(["tip.ux", "tip.uy", "tip.uz"], tip, strict=True))


def curl():
    """Rivlin's flexure with a cylindrical capacitor. The energy is stationary in a stretch and the curvature."""

    def energy(lowest, k):
        low, middle, high = (lowest**2 + 2 * k * y for y in (0, 0.1, 0.2))  # squared stretches
        return 0.05 * (low + high) + np.log(high / low) / (4 * k) - 0.035**2 * k / np.log(high / middle)

    lowest, k = fsolve(lambda x: [energy(*(x + 1e-20j * way)).imag * 1e20 for way in np.eye(2)], [1, 0.2])
    return {"p.ux": lowest / k * np.sin(15 * k) - 15, "p.uy": lowest / k * (np.cos(15 * k) - 1)}


def meshed(name, cell_type, folder):
    gmsh.initialize(["gmsh", "-v", "2", "-setnumber", "cells", str(GEOMETRY_SWITCH[cell_type])], readConfigFiles=False)
    try:
        gmsh.merge(str(CASES / f"{name}.geo"))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(folder / "mesh.msh"))
    finally:
        gmsh.finalize()
    return folder / "mesh.msh"


@pytest.mark.parametrize(
    "reference, cell_type, order, tolerance",
    [
        (torsion, "hexahedron", 1, 0.01),
        (torsion, "prism", 1, 0.02),
        (torsion, "tetrahedron", 2, 0.003),
        (flexure, "quadrilateral", 1, 0.05),
        (flexure, "quadrilateral", 2, 0.002),
        (flexure, "triangle", 2, 0.002),
        (hencky, "quadrilateral", 1, 0.002),
        (hencky, "triangle", 2, 0.002),
        (bend, "hexahedron", 1, 0.015),
        (bend, "prism", 2, 0.005),
        (bend, "tetrahedron", 2, 0.02),
        (curl, "quadrilateral", 2, 0.001),
        (curl, "triangle", 2, 0.001),
    ],
)
def test_the_result_is_the_published_one_and_only_flat_triangles_warn(reference, cell_type, order, tolerance, tmp_path):
    name, log = reference.__name__, Log()
    problem = replace(load_case(CASES / f"{name}.toml"), mesh=meshed(name, cell_type, tmp_path), order=order)
    row, expected = final(problem, log), reference()
    assert {column: row[column] for column in expected} == pytest.approx(expected, rel=tolerance)
    is_film_of_triangles = (reference, cell_type) == (hencky, "triangle")
    assert len(log.warnings) == is_film_of_triangles and all("as long as thick" in text for text in log.warnings)
