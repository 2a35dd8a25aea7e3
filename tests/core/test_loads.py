"""Every boundary condition and load, against closed forms and the invariances of the physics."""

from dataclasses import replace

import numpy as np
import pytest
from boxes import box_mesh
from solving import METHODS, final, mirrors

from pytdnns import Boundary, IdealDielectric, Loading, Material, NeoHooke, Piezoelectric, Problem, SaintVenant

every_method = pytest.mark.parametrize("method", METHODS)
RUBBER = NeoHooke(1.0, 3.0)


@every_method
@pytest.mark.parametrize("cell_type, counts", [("mixed", (2, 2)), ("prism", (1, 1, 1))])
def test_a_traction_is_dead_and_a_pressure_follows(tmp_path, method, cell_type, counts):
    dim = len(counts)
    mesh, stretches = box_mesh(tmp_path / "box.msh", cell_type, counts, shuffle=1), np.array([1.3, 0.8, 0.9][:dim])
    nominal = stretches + (3 * np.log(stretches.prod()) - 1) / stretches
    cauchy = nominal * stretches / stretches.prod()
    boundaries = [Boundary(name, symmetry=True) for name in mirrors(dim)]
    boundaries += [Boundary("x1", traction=[nominal[0], 0, 0][:dim])]
    boundaries += [Boundary(f"{axis}1", pressure=-stress) for axis, stress in zip("yz", cauchy[1:], strict=False)]
    row = final(Problem(mesh, [Material(RUBBER)], boundaries, probes={"p": [1] * dim}, method=method, tolerance=1e-8))
    for axis, stretch, force, stress in zip("xyz", stretches, nominal, cauchy, strict=False):
        found = row[f"p.u{axis}"], row[f"{axis}0.f{axis}"], row[f"p.s{axis}{axis}"]
        assert found == pytest.approx((stretch - 1, -force, stress), abs=1e-6)


@every_method
def test_a_follower_pressure_on_a_cantilever_keeps_its_moment_and_its_quick_convergence(tmp_path, method):
    mesh, pressure = box_mesh(tmp_path / "beam.msh", "quadrilateral", (10, 1), (10, 0.1)), 4e-7
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary("y0", pressure=pressure)]
    beam = Problem(
        mesh, [Material(SaintVenant(0.5, 0))], boundaries, Loading(steps=4), {"tip": [10, 0]}, 2, method=method
    )
    row = final(beam)
    # The resultant of a uniform pressure depends only on the chord of the loaded curve.
    chord = np.array([10 + row["tip.ux"], row["tip.uy"]])
    assert row["tip.uy"] > 5 and row["iterations"] <= 6
    assert [row["x0.fx"], row["x0.fy"]] == pytest.approx(pressure * np.array([chord[1], -chord[0]]), rel=2e-3)


@pytest.mark.parametrize("method", [*METHODS, "linear"])
def test_the_supports_carry_the_body_force(tmp_path, method):
    mesh = box_mesh(tmp_path / "box.msh", "mixed", (2, 2, 2), shuffle=1)
    clamp, loading = Boundary("z0", displacement=[0, 0, 0]), Loading(body_force=["0.04 * t * y", 0, -0.1])
    row = final(Problem(mesh, [Material(RUBBER)], [clamp], loading, method=method))
    volume = 0.75
    assert [row["z0.fx"], row["z0.fy"], row["z0.fz"]] == pytest.approx([-0.02 * volume, 0, 0.1 * volume], abs=2e-5)


def layered(mesh, *electrodes):
    """Stiff layers of permittivity 1 and 3, under a passive one; each is 1 thick and 2 wide."""
    materials = [
        Material(NeoHooke(1e9, 1e9), IdealDielectric(1.0), where="y < 1"),
        Material(NeoHooke(1e9, 1e9), IdealDielectric(3.0), where="y > 1 and y < 2"),
        Material(RUBBER, where="y > 2"),
    ]
    boundaries = [Boundary("y0", displacement=[0, 0], potential=0.0), *electrodes]
    return final(Problem(mesh, materials, boundaries, probes={"middle": [1, 1], "passive": [1, 2.5]}))


def test_inner_and_floating_electrodes_on_layers(tmp_path):
    mesh = box_mesh(tmp_path / "layers.msh", "mixed", (2, 3), (2, 3), shuffle=1)
    top = Boundary(where="abs(y - 2) < 1e-9", potential=8.0, name="top")
    row = layered(mesh, top)
    assert (row["middle.phi"], row["top.charge"], row["y0.charge"]) == pytest.approx((6, 12, -12))
    assert "passive.ux" in row and "passive.phi" not in row
    row = layered(mesh, top, Boundary(where="abs(y - 1) < 1e-9", charge=4.0, name="sheet"))
    assert (row["sheet.potential"], row["sheet.charge"], row["top.charge"]) == pytest.approx((6.5, 4, 9))


def test_a_free_piezoelectric_block_strains_by_its_d_coefficients(tmp_path):
    c = {"c11": 12.6e10, "c12": 7.95e10, "c13": 8.41e10, "c33": 11.7e10, "c44": 2.3e10}
    e = {"e31": -6.5, "e33": 23.3, "e15": 17.0}
    term = Piezoelectric((0, 0, 1), c, e, {"eps11": 1.5e-8, "eps33": 1.3e-8})
    mesh, size, voltage = box_mesh(tmp_path / "box.msh", "tetrahedron", (1, 1, 1), [1e-3] * 3), 1e-3, 10.0
    boundaries = [Boundary(mirrors(3), symmetry=True), Boundary("z0", potential=0.0), Boundary("z1", potential=voltage)]
    problem = Problem(mesh, [Material(term)], boundaries, Loading(steps=3), {"p": [size] * 3}, method="linear")
    d31, d33 = np.linalg.solve([[c["c11"] + c["c12"], c["c13"]], [2 * c["c13"], c["c33"]]], [e["e31"], e["e33"]])
    charge = (1.3e-8 + 2 * e["e31"] * d31 + e["e33"] * d33) * size * voltage
    for method, tolerance in (("linear", 1e-9), (METHODS[0], 1e-4)):
        row = final(replace(problem, method=method))
        expected = -d31 * voltage, -d33 * voltage, charge
        assert (row["p.ux"], row["p.uz"], row["z1.charge"]) == pytest.approx(expected, rel=tolerance, abs=0)


def test_the_linear_method_factorises_once(tmp_path, monkeypatch):
    from pytdnns.assembly.system import System

    assemblies, assemble = [], System.assemble
    monkeypatch.setattr(System, "assemble", lambda *arguments: assemblies.append(1) or assemble(*arguments))
    mesh = box_mesh(tmp_path / "box.msh", "triangle", (2, 2))
    boundaries = [Boundary(mirrors(2), symmetry=True), Boundary("x1", traction=["t^2", 0])]
    problem = Problem(mesh, [Material(NeoHooke(0.5, 0))], boundaries, Loading(times=[1, 2, 3]), {"p": [1, 1]})
    assert final(replace(problem, method="linear"))["p.ux"] == pytest.approx(9) and len(assemblies) == 1


def bent_block(folder, method, length=1.0, force=1.0, volt=1.0, rotation=None, shift=0.0, **options):
    """Displacement, reaction and charge of one problem, posed in other units and another frame, and taken back."""
    R = np.eye(3) if rotation is None else rotation
    stress = force / length**2

    def place(points):
        return length * (np.asarray(points) @ R.T + shift)

    mesh = box_mesh(folder / "box.msh", "mixed", (2, 1, 2), transform=place)
    material = Material(NeoHooke(stress, 20 * stress), IdealDielectric(force / volt**2))
    boundaries = [
        Boundary("x0", displacement=[0, 0, 0]),
        Boundary("y0", symmetry=True),
        Boundary("x1", traction=stress * R @ [0, 0, 0.02]),
        Boundary("z0", potential=0.0),
        Boundary("z1", potential=0.3 * volt),
    ]
    loading = Loading(body_force=stress / length * R @ [0.05, 0, 0])
    row = final(Problem(mesh, [material], boundaries, loading, {"p": place([1, 1, 0.5])}, method=method, **options))
    vectors = ([row[f"{name}{axis}"] / unit for axis in "xyz"] @ R for name, unit in (("p.u", length), ("x0.f", force)))
    return np.concatenate([*vectors, [row["z1.charge"] * volt / (force * length)]])


@pytest.mark.parametrize("method", [*METHODS, "linear"])
def test_units_and_the_frame_do_not_matter(tmp_path, method):
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    reference = bent_block(tmp_path, method)
    assert np.abs(reference[:3]).max() > 0.05
    for change in (
        {"length": 1e-3, "volt": 1e4},
        {"length": 1e-6, "force": 1e-9},
        {"rotation": rotation, "shift": 1e3},
    ):
        assert bent_block(tmp_path, method, **change) == pytest.approx(reference, rel=1e-6, abs=1e-8)


def test_dropping_the_geometric_stiffening_changes_no_result(tmp_path):
    options = {"method": METHODS[0], "tolerance": 1e-8}
    expected = bent_block(tmp_path, **options)
    assert bent_block(tmp_path, geometric_stiffening=False, **options) == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("cell_type, counts", [("mixed", (2, 2)), ("tetrahedron", (1, 1, 1))])
def test_the_stabilisation_is_consistent_with_a_body_force(tmp_path, cell_type, counts):
    """A bar under its own weight has a quadratic displacement, which order 2 reproduces with or without it."""
    dim = len(counts)
    mesh = box_mesh(tmp_path / "box.msh", cell_type, counts, shuffle=1)
    clamp, probes = Boundary("x0", displacement=[0] * dim), {"p": [0.9, 0.3, 0.4][:dim]}
    bar = Problem(mesh, [Material(NeoHooke(0.5, 0))], [clamp], Loading(body_force=[1, 0, 0][:dim]), probes, 2)
    bar = replace(bar, method="linear", stabilisation=5.0)
    assert final(bar)["p.ux"] == pytest.approx(0.9 - 0.9**2 / 2, rel=1e-9)
    bent = replace(bar, loading=Loading(body_force=[0, 1, 0][:dim]))
    assert 1e-4 < abs(final(bent)["p.uy"] / final(replace(bent, stabilisation=0.0))["p.uy"] - 1) < 0.5
