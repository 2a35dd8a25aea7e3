"""The derived loads and the error norms, without a solver."""

import numpy as np
import pytest
from mpi4py import MPI

from pytdnns import Exact, IdealDielectric, InputError, Loading, Material, NeoHooke, Piezoelectric, Problem
from pytdnns.elements.lagrange import lagrange
from pytdnns.fields import CellFields
from pytdnns.study import with_derived_loads
from pytdnns.study.exact import ExactSolution
from pytdnns.study.norms import relative_errors

MU, LAMBDA, EPSILON = 1.3, 7.0, 2.5
DIELECTRIC = Material(NeoHooke(MU, LAMBDA), IdealDielectric(EPSILON))
EXACT = Exact(["0.1 * t^2 * sin(2*y + z)", "0.2 * x * cos(z)", "0.1 * exp(x - y) * z"], "t * sin(x + 2*y) * cos(z)")
T = 0.8


def fields(points):
    """ux, uy, uz and φ of EXACT at T, where the formulas without t are ramped."""
    x, y, z = points.T
    u = [0.1 * T**2 * np.sin(2 * y + z), T * 0.2 * x * np.cos(z), T * 0.1 * np.exp(x - y) * z]
    return np.stack([*u, T * np.sin(x + 2 * y) * np.cos(z)], axis=1)


def gradients(points):
    return np.stack([fields(points + 1e-30j * step).imag * 1e30 for step in np.eye(3)], axis=2)


def dielectric(gradient):
    """The Cauchy stress, the spatial field, and the rows of −P and D."""
    F = np.eye(3) + gradient[:3]
    J, e = np.linalg.det(F), np.linalg.solve(F.T, -gradient[3])
    stress = (MU * (F @ F.T - np.eye(3)) + LAMBDA * np.log(J) * np.eye(3)) / J
    stress += EPSILON * (np.outer(e, e) - e @ e / 2 * np.eye(3))
    return stress, e, np.vstack([-stress, EPSILON * e]) @ np.linalg.inv(F).T * J


def piezoelectric(gradient):
    """The same at small strain, for an isotropic stiffness and e31 = −0.5, e33 = 1.5, e15 = 1.2."""
    strain, E = (gradient[:3] + gradient[:3].T) / 2, -gradient[3]
    coupling = np.zeros((3, 3, 3))
    coupling[2] = np.diag([-0.5, -0.5, 1.5])
    coupling[[0, 0, 1, 1], [0, 2, 1, 2], [2, 0, 2, 1]] = 1.2
    stress = 2 * strain + 3 * np.trace(strain) * np.eye(3) - np.tensordot(E, coupling, 1)
    return stress, E, np.vstack([-stress, np.tensordot(coupling, strain) + [0.8, 0.8, 0.7] * E])


def small_strain(gradient):
    strain, E = (gradient[:3] + gradient[:3].T) / 2, -gradient[3]
    stress = 2 * MU * strain + LAMBDA * np.trace(strain) * np.eye(3)
    return stress, E, np.vstack([-stress, EPSILON * E])


CERAMIC = Piezoelectric(
    (0, 0, 1),
    {"c11": 5, "c12": 3, "c13": 3, "c33": 5, "c44": 1},
    {"e31": -0.5, "e33": 1.5, "e15": 1.2},
    {"eps11": 0.8, "eps33": 0.7},
)


@pytest.mark.parametrize(
    ("material", "method", "closed_form"),
    [
        (DIELECTRIC, "updated-lagrangian", dielectric),
        (DIELECTRIC, "linear", small_strain),
        (Material(CERAMIC), "linear", piezoelectric),
    ],
)
def test_loads_are_the_divergence_of_closed_form_fluxes(material, method, closed_form):
    problem = Problem("none.msh", [material], exact=EXACT, method=method)
    loaded, points = with_derived_loads(problem), np.random.default_rng(0).random((7, 3))

    def fluxes(points):
        return np.array([closed_form(gradient)[2] for gradient in gradients(points)])

    divergence = sum((fluxes(points + h) - fluxes(points - h)) @ h / 2e-10 for h in 1e-5 * np.eye(3))
    (boundary,) = loaded.boundaries
    for value, expected in [
        (loaded.loading.value("body_force"), divergence[:, :3]),
        (loaded.loading.value("charge_density"), divergence[:, 3]),
        (boundary.value("displacement"), fields(points)[:, :3]),
        (boundary.value("potential"), fields(points)[:, 3]),
    ]:
        np.testing.assert_allclose(value(points, T, 1.0), expected, atol=1e-7)
        assert value(points[:0], T, 1.0).size == 0
    found = ExactSolution(problem).fields(points, T)
    stress, field, _ = map(np.array, zip(*map(closed_form, gradients(points)), strict=True))
    np.testing.assert_allclose(found["stress"], stress[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], atol=1e-13)
    np.testing.assert_allclose(found["electric_field"], field, atol=1e-13)


def test_in_a_plane_nothing_varies_with_z_and_numbers_are_ramped():
    elastic, loading = Material(NeoHooke(MU, LAMBDA)), Loading(times=[1, 4])
    problem = Problem("none.msh", [elastic], exact=Exact(["x^2 + z^2 + y*z", 3]), method="linear", loading=loading)
    loaded, points = with_derived_loads(problem), np.full((5000, 2), 0.5)
    np.testing.assert_allclose(loaded.loading.value("body_force")(points, 2, 4), [[-2 * MU - LAMBDA, 0]] * 5000)
    np.testing.assert_allclose(loaded.boundaries[0].value("displacement")(points[:1], 2, 4), [[0.125, 1.5]])
    assert loaded.loading.requested == (1, 4)
    assert loaded.loading.charge_density is None


@pytest.mark.parametrize(
    ("materials", "exact", "message"),
    [
        ([DIELECTRIC], None, "exact: is missing"),
        ([DIELECTRIC], Exact(["x", "y"]), "exact.potential: is missing"),
        ([Material(NeoHooke(MU, LAMBDA))], EXACT, "exact.potential: the material has no electric term"),
        ([DIELECTRIC, Material(NeoHooke(MU, LAMBDA))], EXACT, "exact: needs the same energy in every cell"),
        ([DIELECTRIC], Exact(["x", "y"], lambda points, t: 0), "exact: needs formulas"),
        ([DIELECTRIC], Exact(["x / (y - y)", "y"], 0), "exact: .* cannot be used"),
    ],
)
def test_what_cannot_be_derived_is_refused(materials, exact, message):
    with pytest.raises(InputError, match=f"^case.toml: {message}"):
        with_derived_loads(Problem("none.msh", materials, exact=exact, source="case.toml"))


def test_error_norms_equal_integrals_done_by_hand():
    """On [0, 2] × [0, 1], as a square, two triangles of which one is mirrored, and a block without cells."""

    def block(cell_type, points):
        points = np.array(points, dtype=float).reshape(-1, len(lagrange(cell_type, 1).points), 2)
        x, numbers = points[..., :1], np.arange(len(points))
        values = {"potential": x, "stress": np.ones(6) + 0 * x, "displacement": 3 + 0 * x}
        return CellFields(cell_type, 1, numbers, numbers, points, values)

    def exact(points):
        x = points[:, :1]
        return {"potential": x**2, "stress": [1, 1, 1, 1, 1, 0] + 0 * x, "displacement": 0 * x}

    blocks = [
        block("quadrilateral", [0, 0, 1, 0, 0, 1, 1, 1]),
        block("triangle", [1, 0, 2, 0, 2, 1, 1, 0, 1, 1, 2, 1]),
        block("triangle", []),
    ]
    expected = {"potential": np.sqrt(16 / 15 / (32 / 5)), "stress": np.sqrt(2 / 7), "displacement": 3 * np.sqrt(2)}
    assert relative_errors(MPI.COMM_SELF, blocks, exact) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("method", ["linear", "updated-lagrangian"])
def test_an_axisymmetric_solution_has_the_loads_of_the_same_one_in_space(method):
    def solution(exact, **options):
        return ExactSolution(Problem("none.msh", [DIELECTRIC], method=method, exact=exact, **options))

    hoop, axial, potential = "0.1 * cos({r} + 2*y)", "0.2 * {r}^2 * exp(y)", "sin({r}^2 + y)"
    plane = [text.format(r="x") for text in (f"x * {hoop}", axial, potential)]
    solid = [text.format(r="sqrt(x^2 + z^2)") for text in (f"x * {hoop}", axial, f"z * {hoop}", potential)]
    section, body = solution(Exact(plane[:2], plane[2]), geometry="axisymmetric"), solution(Exact(solid[:3], solid[3]))
    points = np.random.default_rng(0).uniform(0.1, 1, (20, 3)) * [1, 1, 0]
    assert section.body_force(points[:, :2], T) == pytest.approx(body.body_force(points, T)[:, :2])
    assert section.charge_density(points[:, :2], T) == pytest.approx(body.charge_density(points, T))
    assert section.fields(points[:, :2], T)["stress"] == pytest.approx(body.fields(points, T)["stress"])


@pytest.mark.parametrize("given", [{"viscous": [{"mu": 1, "tau": 1}]}, {"density": 1}])
def test_loads_are_not_derived_with_rates(given):
    material, loading = Material(NeoHooke(MU, LAMBDA), **given), Loading(inertia="density" in given)
    with pytest.raises(InputError, match="static body"):
        with_derived_loads(Problem("none.msh", [material], loading=loading, exact=Exact(["x * t", 0])))
