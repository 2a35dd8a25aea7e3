"""The estimate against manufactured solutions, and where it must be zero or must warn."""

import numpy as np
import pytest
from adaptive_cases import solved
from boxes import CELL_TYPES, box_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from true_errors import true_error

from pytdnns import Boundary, Exact, IdealDielectric, Loading, Material, NeoHooke, Problem
from pytdnns.study.exact import ExactSolution

PLANE = ("triangle", "quadrilateral")
GENERAL = {
    2: ["0.1 * x * cos(x + 2*y)", "0.1 * cos(2*x) * sin(2*y)"],
    3: ["0.1 * sin(x + y + z)", "0.1 * x * cos(y - z)", "0.05 * exp(x - y) * z^2"],
}
ISOCHORIC = {
    2: ["sin(3*x) * cos(3*y)", "-cos(3*x) * sin(3*y)"],
    3: ["sin(2*x) * cos(2*y) * cos(2*z)", "cos(2*x) * sin(2*y) * cos(2*z)", "-2 * cos(2*x) * cos(2*y) * sin(2*z)"],
}
POTENTIAL = "0.2 * sin(x + 2*y) * cos(2*z + x)"


def effectivity(path, cell_type, order, kind, seed=1, warp=0.0):
    dim = 2 if cell_type in PLANE else 3
    counts, size = np.full(dim, 5 if dim == 2 else 4 - order), np.ones(dim)
    if kind == "thin":
        counts[-1], size[-1] = 1, 0.01 / counts[0]
    lam, electric = 1e4 if kind == "incompressible" else 2.0, kind in ("electric", "large strain")
    displacement = ["0"] * dim if kind == "electric" else ISOCHORIC[dim] if kind == "incompressible" else GENERAL[dim]
    random = np.random.default_rng(seed)

    def warped(points):
        return points + warp / counts * random.uniform(-1, 1, points.shape) * ((points > 0) & (points < 1))

    exact = ExactSolution(
        Problem(
            box_mesh(path / "box.msh", cell_type, counts, size, shuffle=seed, transform=warped),
            [Material(NeoHooke(1, lam), *[IdealDielectric(1)] * electric)],
            exact=Exact(displacement, POTENTIAL if electric else None),
            order=order,
            method="updated-lagrangian" if kind == "large strain" else "linear",
            **({"geometry": "axisymmetric"} if kind == "axisymmetric" else {}),
        )
    )

    def fields(points):
        found = exact.fields(points, 1.0)
        return np.hstack([found["stress"], found.get("electric_field", np.zeros((len(points), 3)))])

    simulation, _ = solved(exact.loaded_problem())
    return simulation.history["estimated_error"][-1] / true_error(simulation, fields, 1, lam, electric)


KINDS = [(c, kind) for c in CELL_TYPES for kind in ("incompressible", "thin", "electric", "large strain")]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("cell_type", "kind"), KINDS + [(cell_type, "axisymmetric") for cell_type in PLANE])
def test_the_estimate_is_between_half_and_three_times_the_error(cell_type, kind, order, tmp_path):
    assert 0.5 < effectivity(tmp_path, cell_type, order, kind) < 3


@settings(max_examples=12)
@given(st.sampled_from([*PLANE]), st.integers(1, 3), st.integers(0, 1000), st.floats(0, 0.25))
def test_also_on_distorted_meshes(tmp_path_factory, cell_type, order, seed, warp):
    assert 0.5 < effectivity(tmp_path_factory.mktemp("warped"), cell_type, order, "plain", seed, warp) < 3


@pytest.mark.parametrize("counts", [(4, 4), (2, 2, 2)])
def test_the_numbering_of_a_mixed_mesh_does_not_matter(counts, tmp_path):
    estimates, zero = [], [0] * len(counts)
    for seed in (None, 3):
        mesh = box_mesh(tmp_path / f"{seed}.msh", "mixed", counts, shuffle=seed)
        loading, clamp = Loading(body_force=[*zero[1:], -1]), Boundary(on="x0", displacement=zero)
        simulation, _ = solved(Problem(mesh, [Material(NeoHooke(1, 2))], [clamp], loading, method="linear"))
        estimates.append(simulation.history["estimated_error"][-1])
        cells = np.concatenate([block.cell_values["estimated_error"] for block in simulation.fields()])
        assert np.linalg.norm(cells) == pytest.approx(estimates[-1])
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-6)


@pytest.mark.parametrize("method", ["linear", "updated-lagrangian"])
def test_a_body_without_stress_has_no_error(method, tmp_path):
    turned = ["x * (cos(t) - 1) - y * sin(t)", "x * sin(t) + y * (cos(t) - 1)"]
    moved = Boundary(on="x0", displacement=["1 - y", "2 + x"] if method == "linear" else turned)
    mesh, material = box_mesh(tmp_path / "box.msh", "triangle", (3, 3)), Material(NeoHooke(1, 1e4))
    simulation, log = solved(Problem(mesh, [material], [moved], Loading(steps=2), method=method))
    assert simulation.history["estimated_error"].tolist() == [0, 0] and not log.warnings


def test_an_unloaded_body_has_no_error(tmp_path):
    mesh, clamp = box_mesh(tmp_path / "box.msh", "triangle", (4, 4)), Boundary(on="x0", displacement=[0, 0])
    loading = Loading(steps=2, body_force=[0, "0.3 * t * (1 - t)"])
    loaded, unloaded = solved(Problem(mesh, [Material(NeoHooke(1, 2))], [clamp], loading, order=2))[0].history[
        "estimated_error"
    ]
    assert loaded > 0.01 and unloaded == 0


@pytest.mark.parametrize("cell_type", PLANE)
def test_true_jumps_at_interfaces_and_inner_electrodes_are_no_error(cell_type, tmp_path):
    materials = [
        Material(NeoHooke(mu, 0), IdealDielectric(mu), where=where) for mu, where in ((1, "y < 0.5"), (9, "y > 0.5"))
    ]
    boundaries = [Boundary(on=["x0", "y0"], symmetry=True), Boundary(on="x1", displacement={"x": 0.1})]
    boundaries += [Boundary(on=["y0", "y1"], potential=0), Boundary(where="abs(y - 0.25) < 1e-6", potential=1)]
    mesh = box_mesh(tmp_path / "box.msh", cell_type, (2, 4))
    assert solved(Problem(mesh, materials, boundaries, method="linear"))[0].history["estimated_error"] < 1e-10


def test_a_mesh_that_is_too_coarse_gets_a_warning(tmp_path):
    mesh, loading = box_mesh(tmp_path / "box.msh", "triangle", (3, 3)), Loading(body_force=["sin(12 * y)", 0])
    problem = {"boundaries": [Boundary(displacement=[0, 0])], "loading": loading, "method": "linear"}
    for refine in (0, 3):
        simulation, log = solved(Problem(mesh, [Material(NeoHooke(1, 2))], refine=refine, **problem))
        assert (simulation.history["estimated_error"][0] > 0.5) == (refine == 0)
        assert ["too coarse" in warning for warning in log.warnings] == [True] * (refine == 0)


def test_one_cell_does_not_pass_for_exact(tmp_path):
    boundaries = [Boundary(on="x0", displacement=[0, 0, 0]), Boundary(on="x1", traction=[0, 0, 1])]
    mesh = box_mesh(tmp_path / "box.msh", "hexahedron", (1, 1, 1))
    simulation, _ = solved(Problem(mesh, [Material(NeoHooke(1, 2))], boundaries, method="linear"))
    assert simulation.history["estimated_error"] > 0.1
