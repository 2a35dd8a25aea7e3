"""Supports by components, along the normal, on lines and at points, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from supported_boxes import METHODS, PLANE, SOLID, box, final, rotation, vector, with_groups

from pytdnns import Boundary, Loading, Material, NeoHooke, Problem, SaintVenant

GRADIENT = np.array([[0.2, 0.15, -0.1], [-0.05, -0.15, 0.1], [0.1, 0.05, 0.1]])


def nominal_stress(gradient, lame, linear):
    """Of the neo-Hookean material with a shear modulus of 1."""
    identity = np.eye(len(gradient))
    if linear:
        return gradient + gradient.T + lame * np.trace(gradient) * identity
    F = identity + gradient
    return F + (lame * np.log(np.linalg.det(F)) - 1) * np.linalg.inv(F).T


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cell_type", PLANE + SOLID)
def test_components_on_oblique_faces_that_turn_take_the_force_that_the_loads_leave(tmp_path, cell_type, method):
    dim = 2 if cell_type in PLANE else 3
    Q, H = rotation(dim), GRADIENT[:dim, :dim]
    P, axes = nominal_stress(H, 2.0, method == "linear"), "xyz"[:dim]
    given = {axis: lambda X, t, i=i: t * X @ H[i] for i, axis in enumerate(axes)}
    boundaries, expected, held_on = [], {}, ["x", "y", axes[-2:], "", "", ""]
    for face, (name, held) in enumerate(zip([a + end for end in "01" for a in axes], held_on, strict=False)):
        traction, fixed = P @ Q[:, face % dim] * (-1 if face < dim else 1), np.array([axis in held for axis in axes])
        displacement = {axis: given[axis] for axis in held} or None
        load = None if fixed.all() else traction * ~fixed
        boundaries.append(Boundary(name, displacement=displacement, traction=load))
        expected |= {name: traction * fixed} if held else {}
    mesh, corner = box(tmp_path, cell_type, (2, 1, 1), transform=lambda x: x @ Q.T), Q.sum(axis=1)
    problem = Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, Loading(steps=2), {"p": corner}, method=method)
    row = final(replace(problem, tolerance=1e-7))
    assert vector(row, "p.u", dim) == pytest.approx(H @ corner, abs=1e-5)
    # Where two supports fix one component along a common edge, only their sum is determined to this accuracy.
    assert sum(vector(row, f"{name}.f", dim) for name in expected) == pytest.approx(sum(expected.values()), abs=1e-6)
    for name, force in expected.items():
        assert vector(row, f"{name}.f", dim) == pytest.approx(force, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cell_type, lame", [("quadrilateral", 1e4), ("tetrahedron", 2.0)])
def test_an_oblique_platen_moves_along_its_outward_normal(tmp_path, cell_type, lame, method):
    dim = 2 if cell_type in PLANE else 3
    Q, axes = rotation(dim), "xyz"[:dim]
    boundaries = [Boundary([f"{axis}0" for axis in axes], symmetry=True), Boundary("x1", displacement={"normal": -0.2})]
    mesh = box(tmp_path, cell_type, (2, 2, 1), transform=lambda x: x @ Q.T)
    problem = Problem(mesh, [Material(NeoHooke(1, lame))], boundaries, Loading(steps=2), {"p": Q.sum(axis=1)})
    row = final(replace(problem, method=method, tolerance=1e-8))
    strains = vector(row, "p.u", dim) @ Q
    stress = np.diag(nominal_stress(np.diag(strains), lame, method == "linear"))
    assert strains[0] == pytest.approx(-0.2) and stress[1:] == pytest.approx(0, abs=1e-4)
    assert vector(row, "x1.f", dim) == pytest.approx(stress[0] * Q[:, 0], abs=1e-4)


def quarter_ring(x):
    return (1 + x[:, :1]) * np.column_stack([np.cos(x[:, 1] * np.pi / 2), np.sin(x[:, 1] * np.pi / 2)])


def test_a_normal_displacement_widens_a_bore_in_rubber(tmp_path):
    mesh = box(tmp_path, "quadrilateral", (3, 16), transform=quarter_ring)
    boundaries = [Boundary(["y0", "y1"], symmetry=True), Boundary("x0", displacement={"normal": -0.5})]
    row = final(Problem(mesh, [Material(NeoHooke(1, 1e4))], boundaries, Loading(steps=3), {"p": [2, 0]}, order=2))
    outer = (4 + 1.5**2 - 1) ** 0.5
    pressure = np.log(1.5 / (outer / 2)) + ((2 / outer) ** 2 - 1.5**-2) / 2
    assert row["p.ux"] == pytest.approx(outer - 2, rel=5e-3)
    assert row["x0.fx"] == pytest.approx(1.5 * pressure, rel=1e-2)


@pytest.mark.parametrize("cell_type, order", [("hexahedron", 1), ("prism", 1), ("hexahedron", 2)])
@pytest.mark.parametrize("on", [["x1", "y1"], ["a", "b"]])
def test_a_very_thin_simply_supported_plate_bends_as_navier_found(tmp_path, cell_type, order, on):
    thickness = 1e-3
    mesh = box(tmp_path, cell_type, (3, 3, 1), (0.5, 0.5, thickness))
    with_groups(mesh, a=lambda x, y, z: (x == 0.5) & (z == 0), b=lambda x, y, z: (y == 0.5) & (z == 0))
    boundaries = [Boundary(["x0", "y0"], symmetry=True), Boundary(on, displacement={"z": 0}, name="rim")]
    rigidity = thickness**3 / 12 / (1 - 0.3**2)
    material, weight = Material(SaintVenant(young=1, poisson=0.3)), Loading(body_force=[0, 0, rigidity / thickness])
    row = final(Problem(mesh, [material], boundaries, weight, {"p": [0, 0, 0]}, order, method="linear"))
    assert row["p.uz"] == pytest.approx(0.00406235, rel=2e-3)
    assert row["rim.fz"] == pytest.approx(-rigidity / 4, rel=1e-4)


@pytest.mark.parametrize("cell_type", ["hexahedron", "prism"])
def test_components_clamp_a_thin_oblique_strip_of_rubber_as_a_clamp_does(tmp_path, cell_type):
    Q, thickness = rotation(3), 0.01
    mesh = box(tmp_path, cell_type, (6, 2, 1), (6, 2, thickness), transform=lambda x: x @ Q.T)
    tip = Boundary("x1", force=Q[:, 2] * thickness**3)
    strip = Problem(mesh, [Material(NeoHooke(1, 1e4))], probes={"p": Q @ [6, 1, 0]}, method="linear")
    halves = [Boundary("x0", displacement={"x": 0}, name="other"), Boundary("x0", displacement={"y": 0, "z": 0})]
    clamped, held = (
        final(replace(strip, boundaries=[*some, tip])) for some in ([Boundary("x0", displacement=[0, 0, 0])], halves)
    )
    assert vector(held, "p.u", 3) == pytest.approx(vector(clamped, "p.u", 3), rel=2e-3)


@pytest.mark.parametrize("cell_type", ["triangle", "hexahedron"])
def test_a_point_force_is_reciprocal_to_a_probe(tmp_path, cell_type):
    dim = 2 if cell_type in PLANE else 3
    mesh = box(tmp_path, cell_type, (2, 2, 1), transform=lambda x: x + 0.2 * x * x[:, ::-1] * (x[:, :1] > 0.9))
    points = {"vertex": [0.5, 0.5, 0][:dim], "inside": [0.8, 0.3, 0.4][:dim]}
    body = Problem(mesh, [Material(NeoHooke(1, 5))], probes=points, order=2, method="linear")
    clamp, axes = Boundary("x0", displacement=[0] * dim), np.eye(dim)
    first = final(replace(body, boundaries=[clamp, Boundary(at=points["vertex"], force=axes[0])]))
    second = final(replace(body, boundaries=[clamp, Boundary(at=points["inside"], force=axes[1])]))
    assert first["inside.uy"] == pytest.approx(second["vertex.ux"], rel=1e-8)
    assert vector(first, "x0.f", dim) == pytest.approx(-axes[0], abs=1e-9)


@pytest.mark.parametrize("solver", ["direct", "multigrid", "fieldsplit"])
@pytest.mark.parametrize("point", [[1, 0.5, 1], [0.8, 0.3, 1], [0.8, 0.3, 0.4]])
def test_a_point_support_moves_what_a_probe_reports(tmp_path, point, solver):
    boundaries = [Boundary("x0", displacement=[0, 0, 0]), Boundary(at=point, displacement={"z": 0.03}, name="pin")]
    mesh = box(tmp_path, "hexahedron", (2, 2, 1))
    row = final(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, probes={"p": point}, solver=solver))
    assert row["p.uz"] == pytest.approx(0.03, rel=1e-5) and row["pin.fz"] > 1e-3
    assert vector(row, "pin.f", 3) == pytest.approx(-vector(row, "x0.f", 3), abs=1e-6)
    assert vector(row, "pin.m", 3) == pytest.approx(
        np.cross(point + vector(row, "p.u", 3), vector(row, "pin.f", 3)), abs=1e-9
    )


def test_a_force_is_spread_over_a_group_of_points_or_along_a_line(tmp_path):
    mesh = box(tmp_path, "tetrahedron", (2, 3, 1), transform=lambda x: x**2)
    with_groups(mesh, line=lambda x, y, z: (x == 1) & (z == 1), corner=lambda x, y, z: x + y + z == 3)
    for group, centre in (("line", [1, 0.5, 1]), ("corner", [1, 1, 1]), ("x1", [1, 0.5, 0.5])):
        boundaries = [Boundary("x0", displacement=[0, 0, 0]), Boundary(group, force=[1, 2, 3])]
        row = final(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, method="linear"))
        assert vector(row, "x0.f", 3) == pytest.approx([-1, -2, -3])
        assert vector(row, "x0.m", 3) == pytest.approx(-np.cross(centre, [1, 2, 3]), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_spring_holds_the_body_and_reports_its_force(tmp_path, method):
    boundaries = [Boundary("x0", spring=4), Boundary("x1", force=[0.6, 0]), Boundary("x1", traction=[0.2, 0])]
    mesh = box(tmp_path, "mixed", (2, 2), (1, 2))
    row = final(Problem(mesh, [Material(NeoHooke(1, 0))], boundaries, probes={"p": [1, 1]}, method=method))
    strain = 0.25 if method == "linear" else (0.5 + 4.25**0.5) / 2 - 1
    assert (row["p.ux"], row["x0.fx"], row["x0.mz"]) == pytest.approx((0.125 + strain, -1, 1), rel=1e-5)


def test_the_moment_of_a_support_is_that_in_the_deformed_state(tmp_path):
    mesh = box(tmp_path, "quadrilateral", (10, 1), (10, 0.1))
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary(at=[10, 0.05], force=[0, 2e-6])]
    row = final(Problem(mesh, [Material(SaintVenant(0.5, 0))], boundaries, Loading(steps=4), {"p": [10, 0.05]}, 2))
    assert row["p.ux"] < -1.5
    assert row["x0.mz"] == pytest.approx(-2e-6 * (10 + row["p.ux"]), rel=1e-3)
    assert list(row).index("x0.mz") > list(row).index("x0.fy")


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_multigrid_is_as_quick_with_components_and_lines_as_with_a_clamp(tmp_path, cell_type):
    mesh = box(tmp_path, cell_type, (4, 4, 4))
    with_groups(mesh, a=lambda x, y, z: x + z == 0, b=lambda x, y, z: (x == 1) & (z == 0))
    body = Problem(mesh, [Material(NeoHooke(1, 2))], [], Loading(body_force=[1, 2, 3]), method="linear")
    clamp, components, lines = (
        final(replace(body, boundaries=boundaries, solver="multigrid"))["linear_iterations"]
        for boundaries in (
            [Boundary("x0", displacement=[0, 0, 0])],
            [Boundary("x0", displacement={"y": 0, "z": 0}), Boundary("x1", displacement={"x": 0})],
            [Boundary("a", displacement=[0, 0, 0]), Boundary("b", displacement={"z": 0})],
        )
    )
    assert max(components, lines) <= 1.5 * clamp


@pytest.mark.parametrize(
    "method, solver", [("linear", "direct"), ("linear", "multigrid"), ("updated-lagrangian", "direct")]
)
@pytest.mark.parametrize("on", ["x1", "tip"])
def test_a_support_that_bends_a_very_thin_strip_reports_the_force_it_takes(tmp_path, on, method, solver):
    thickness = 1e-3
    mesh = with_groups(box(tmp_path, "quadrilateral", (10, 1), (1, thickness)), tip=lambda x, y, z: x - y == 1)
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary(on, displacement={"y": thickness})]
    row = final(Problem(mesh, [Material(NeoHooke(0.5, 0))], boundaries, order=2, method=method, solver=solver))
    assert (row[f"{on}.fy"] / thickness**4, row["x0.fy"] / thickness**4) == pytest.approx((0.25, -0.25), rel=3e-3)


def test_a_clamp_that_shifts_the_end_of_a_very_thin_strip_bends_it_as_a_beam(tmp_path):
    mesh = box(tmp_path, "prism", (10, 1, 1), (1, 0.1, 1e-3))
    boundaries = [Boundary("x0", displacement=[0, 0, 0]), Boundary("x1", displacement=[0, 0, 1])]
    row = final(Problem(mesh, [Material(NeoHooke(0.5, 0))], boundaries, order=2, method="linear"))
    assert row["x0.fz"] / 1e-10 == pytest.approx(-1, rel=1e-4)
