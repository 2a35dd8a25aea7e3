"""What supports and electrodes report where they touch, surface charges, and the harmonic amplitudes."""

import numpy as np
import pytest
from supported_boxes import PLANE, SOLID, box, final, vector

from pytdnns import Boundary, IdealDielectric, Loading, Material, NeoHooke, Problem
from pytdnns.assembly.loads import Loads
from pytdnns.solve import Simulation

STIFF = NeoHooke(1e12, 1e12)


def graded(x):
    return np.column_stack([x[:, 0] ** 2, x[:, 1:]])


@pytest.mark.parametrize("cell_type", PLANE + SOLID)
def test_touching_electrodes_on_two_materials_report_their_own_charges(tmp_path, cell_type):
    dim = 2 if cell_type in PLANE else 3
    left, right = "x < 0.2501", "x > 0.2499"
    materials = [Material(STIFF, IdealDielectric(1), where=left), Material(STIFF, IdealDielectric(1e3), where=right)]
    boundaries = [Boundary("y0", where, name, potential=0) for name, where in (("a", left), ("b", right))]
    boundaries += [Boundary("y1", displacement=[0] * dim, potential=2)]
    row = final(Problem(box(tmp_path, cell_type, (2, 2, 2), transform=graded), materials, boundaries))
    assert (row["a.charge"], row["b.charge"], row["y1.charge"]) == pytest.approx((-0.5, -1500, 1500.5), rel=1e-6)


@pytest.mark.parametrize("method", ["updated-lagrangian", "linear"])
@pytest.mark.parametrize("cell_type", SOLID)
def test_clamps_that_meet_in_an_edge_report_their_own_forces_and_moments(tmp_path, cell_type, method):
    shear = np.array([[0, 0.3, 0.1], [0, 0, 0.2], [0, 0, 0]])
    F = np.eye(3) + shear
    stress = shear + shear.T if method == "linear" else F - np.linalg.inv(F).T
    boundaries = [Boundary(a + end, displacement=lambda X, t: t * X @ shear.T) for a in "xyz" for end in "01"]
    mesh = box(tmp_path, cell_type, (2, 2, 2), transform=graded)
    row = final(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, method=method, tolerance=1e-8))
    for axis, normal in zip("xyz", np.eye(3), strict=True):
        centre = (np.eye(3) if method == "linear" else F) @ (1 + normal) / 2
        assert vector(row, f"{axis}1.f", 3) == pytest.approx(stress @ normal, abs=1e-7)
        assert vector(row, f"{axis}1.m", 3) == pytest.approx(np.cross(centre, stress @ normal), abs=1e-7)


def test_touching_clamps_balance_an_uneven_load_exactly(tmp_path):
    boundaries = [Boundary(name, displacement=[0, 0, 0]) for name in ("x0", "y0", "z0")]
    boundaries += [Boundary("x1", traction=["y", 1, "z^2"])]
    mesh = box(tmp_path, "tetrahedron", (2, 2, 2), transform=graded)
    row = final(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, order=2, method="linear"))
    assert sum(vector(row, f"{axis}0.f", 3) for axis in "xyz") == pytest.approx([-1 / 2, -1, -1 / 3], rel=1e-10)


@pytest.mark.parametrize("cell_type", ["triangle", "prism"])
def test_surface_charges_lie_on_the_surface_or_inside_and_add_up(tmp_path, cell_type):
    dim = 2 if cell_type in PLANE else 3
    boundaries = [Boundary("y0", displacement=[0] * dim, potential=0), Boundary("y1", surface_charge=1)]
    boundaries += [Boundary("y1", surface_charge="2 * t"), Boundary(where="abs(y - 0.5) < 1e-9", surface_charge=4)]
    mesh, material = box(tmp_path, cell_type, (1, 2, 1), (3, 1, 1)), Material(STIFF, IdealDielectric(2))
    row = final(Problem(mesh, [material], boundaries, probes={"p": [1] * dim}))
    assert (row["p.phi"], row["y0.charge"]) == pytest.approx((3.5 / 2 + 1.5 / 2, -21))


def test_amplitudes_add_to_the_values_of_the_same_problem(tmp_path):
    def loads(amplitude, held, voltage, force, weight, **harmonic):
        boundaries = [
            Boundary("x0", displacement={"y": held}, spring=1, potential=voltage, harmonic=harmonic.get("x0")),
            Boundary("y0", displacement={"y": held}, harmonic=harmonic.get("y0")),
            Boundary("x1", force=force, charge=voltage, harmonic=harmonic.get("x1")),
        ]
        loading = Loading(body_force=weight, harmonic=harmonic.get("loading"))
        problem = Problem(mesh, [Material(NeoHooke(1, 1), IdealDielectric(1))], boundaries, loading)
        discretisation = Simulation(problem).discretisation
        made, dofs, forces = Loads(discretisation, amplitude), discretisation.zeros(), discretisation.zeros()
        made.prescribed.impose(dofs, 1.0, [None])
        for term in made.surface_terms(1.0, [None], None, False)[0]:
            forces[0][term.entries] += term.force
        return np.concatenate([array.ravel() for array in (*dofs, *forces, *made.volume(1.0), made.charges(1.0))])

    mesh, shaken = box(tmp_path, "triangle", (2, 2)), {"displacement": {"y": 1}}
    harmonic = {"x0": shaken | {"potential": 2}, "y0": shaken, "x1": {"force": [1, 2], "charge": 2}}
    perturbed = loads(0.5, 0.1, 1, None, None, **harmonic, loading={"body_force": [2, 4]})
    assert perturbed == pytest.approx(loads(0.0, 0.6, 2, [0.5, 1], [1, 2]))
