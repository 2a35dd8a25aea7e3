"""Materials as data sheets give them, parameters that vary in space, prestretch and the field stretch."""

import closed_forms
import numpy as np
import pytest
from closed_forms import MATERIALS, PIEZO, assert_derivatives_match_differences, cauchy_stress, law_of, variables

from pytdnns import InputError
from pytdnns.materials import IdealDielectric, Law, NeoHooke, Piezoelectric, term_from_case
from pytdnns.materials.law import UNDEFORMED
from pytdnns.model import Material

F = np.array([[1.2, 0.1, -0.2], [0.05, 0.8, 0.1], [0.15, -0.1, 1.1]])
C, E = F.T @ F, np.array([0.3, -0.4, 0.2])
Z = variables(C, E)[None]
POINTS = np.random.default_rng(0).uniform(0.5, 1, (11, 3))
VOIGT = [0, 1, 2, 5, 4, 3]  # the places in z of 11, 22, 33, 23, 13, 12
SHEET = {
    "poling": [0, 0, 1],
    "compliance": {"s11": 16.4e-12, "s12": -5.74e-12, "s13": -7.22e-12, "s33": 18.8e-12, "s44": 47.5e-12},
    "coupling": {"d31": -171e-12, "d33": 374e-12, "d15": 584e-12},
    "relative_permittivity": {"eps11": 1730, "eps33": 1700},
}


def constants(term):
    """c, e and ε in x, y and z, read from the hessian."""
    hessian = Law([term]).derivatives(UNDEFORMED[None])[2][0]
    per_strain = np.array([2, 2, 2, 1, 1, 1])
    stiffness = hessian[np.ix_(VOIGT, VOIGT)] * np.outer(per_strain, per_strain)
    return stiffness, -hessian[6:9][:, VOIGT] * per_strain, -hessian[6:9, 6:9]


@pytest.mark.parametrize(
    ("key", "shape"),
    [("neo_hooke", {}), ("saint_venant", {}), ("gent", {"Jm": 3}), ("arruda_boyce", {"N": 4}), ("ogden", {"alpha": 3})],
)
def test_young_and_poisson_are_the_constants_at_small_strain(key, shape):
    law = law_of({key: {"young": 2.6, "poisson": 0.3, **shape}})
    assert (law.shear_modulus, law.bulk_modulus) == pytest.approx((1, 2.6 / 1.2))


def test_a_free_ceramic_has_the_strain_and_charge_of_its_data_sheet():
    c, e, clamped = constants(term_from_case("piezoelectric", SHEET))
    s = np.linalg.inv(c)
    d, free = e @ s, clamped + e @ s @ e.T
    np.testing.assert_allclose(s[[0, 0, 0, 2, 3], [0, 1, 2, 2, 3]], list(SHEET["compliance"].values()), rtol=1e-12)
    np.testing.assert_allclose(d[[2, 2, 0], [0, 2, 4]], list(SHEET["coupling"].values()), rtol=1e-12)
    np.testing.assert_allclose(np.diag(free) / 8.8541878128e-12, [1730, 1730, 1700], rtol=1e-12)
    # The published stress-charge constants of PZT-5A.
    assert (c[0, 0], c[2, 2], e[2, 2], e[0, 4]) == pytest.approx((121e9, 111e9, 15.8, 12.3), rel=0.006)
    as_arrays = Piezoelectric([0, 0, 1], compliance=s, coupling=d, permittivity=free)
    for same in (Piezoelectric([0, 0, 1], preset="pzt5a"), as_arrays):
        for found, expected in zip(constants(same), (c, e, clamped), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())


def test_keys_beside_a_preset_override_it():
    c, e, _ = constants(Piezoelectric([0, 0, 1], preset="PZT-5A", coupling={"d33": 300e-12}))
    assert (e @ np.linalg.inv(c))[2, [0, 2]] * 1e12 == pytest.approx([-171, 300])
    assert constants(Piezoelectric([0, 0, 1], preset="PZT-5A", coupling={"e33": 12}))[1][2, 2] == pytest.approx(12)
    ceramic = Piezoelectric([0, 0, 1], preset="PZT-5A")
    assert [Material(ceramic, density=given).law().density_at(POINTS)[0] for given in (None, 9)] == [7750, 9]


def test_any_crystal_in_any_orientation():
    random = np.random.default_rng(1)
    c, eps = (root @ root.T + np.eye(len(root)) for root in (random.normal(size=(n, n)) for n in (6, 3)))
    e, axes = random.normal(size=(3, 6)), np.array([[2, 2, 1], [-2, 1, 2], [1, -2, 2]]) / 3
    law = Law([Piezoelectric(3 * axes[2], c, e, eps, axis1=axes[0] + axes[2])])
    S, field = axes @ (C - np.eye(3)) @ axes.T / 2, axes @ E
    strain = np.array([S[0, 0], S[1, 1], S[2, 2], 2 * S[1, 2], 2 * S[0, 2], 2 * S[0, 1]])
    expected = strain @ c @ strain / 2 - field @ e @ strain - field @ eps @ field / 2
    assert law.derivatives(Z)[0][0] == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="axis1: is missing"):
        Piezoelectric(axes[2], c, e, eps)


@pytest.mark.parametrize(
    ("key", "varying", "at"),
    [
        ("neo_hooke", {"young": "1 + x", "poisson": 0.3}, lambda x, y, z: {"young": 1 + x, "poisson": 0.3}),
        (
            "ogden",
            {"mu": [1], "alpha": ["2 + y"], "lambda": lambda points: points[:, 2]},
            lambda x, y, z: {"mu": [1], "alpha": [2 + y], "lambda": z},
        ),
        ("piezoelectric", PIEZO | {"poling": ["x", "y"]}, lambda x, y, z: PIEZO | {"poling": [x, y]}),
    ],
)
def test_a_varying_law_is_the_uniform_one_of_each_point(key, varying, at):
    law = law_of({key: varying})
    values = law.values_at(POINTS)
    found = law.derivatives(np.repeat(Z, len(POINTS), 0), law.point_data(values, law.initial_history(values), 1.0))
    uniform = [law_of({key: at(*point)}) for point in POINTS]
    np.testing.assert_allclose(found[2], [each.derivatives(Z)[2][0] for each in uniform], atol=1e-12)
    law.calibrate(POINTS)
    assert law.shear_modulus == pytest.approx(np.mean([each.shear_modulus for each in uniform]))
    assert law.accept(Z[:0], law.values_at(POINTS[:0]), np.empty((0, 0)), 1.0)[1].shape == (0,)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("neo_hooke", {"young": 1, "poisson": "x / 4"}, r"neo_hooke.poisson: must be .*not 0.75, at \(3, 0\)"),
        ("neo_hooke", {"mu": "sqrt(2 - x)", "lambda": 1}, r"neo_hooke.mu: .* has no finite value at \(3, 0\)"),
        ("piezoelectric", PIEZO | {"poling": ["x - 3", "y"]}, r"poling: must be a direction.* at \(3, 0\)"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(key, value, message):
    with pytest.raises(InputError, match=message):
        law_of({key: value}).values_at(np.array([[1.0, 0], [3, 0]]))


def test_a_users_energy_is_checked_at_every_point():
    law = Law([term_from_case("energy", "mu * (I1 - 3 - 2 * log(J))", {"mu": "2 - x"})])
    with pytest.raises(InputError, match=r"no positive stiffness at the undeformed state at \(3, 0\)"):
        law.values_at(np.array([[1.0, 0], [3, 0]]))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("neo_hooke", {"young": 1, "poisson": 0.5}, "poisson: must be above -1 and below 0.5"),
        ("neo_hooke", {"young": 1, "lambda": 1}, "poisson: is missing"),
        ("neo_hooke", {"young": 1, "mu": 1, "poisson": 0}, "young: stands in place of mu"),
        ("neo_hooke", {"young": 1, "nu": 0.3}, "Poisson's ratio is `poisson`"),
        ("ideal_dielectric", {"relative_permittivity": 4e-11}, "An absolute value goes under `permittivity`"),
        ("piezoelectric", PIEZO | {"coupling": SHEET["coupling"]}, "d31: unknown parameter. The d constants go with"),
        ("piezoelectric", SHEET | {"coupling": PIEZO["coupling"]}, "e31: unknown parameter. The e constants go with"),
        ("piezoelectric", SHEET | {"stiffness": PIEZO["stiffness"], "coupling": PIEZO["coupling"]}, "Keep one"),
        ("piezoelectric", SHEET | {"coupling": {"d31": -171, "d33": 374, "d15": 584}}, "coupling factor of 1 or more"),
        ("piezoelectric", SHEET | {"coupling": np.ones((3, 6))}, "coupling factor of 1 or more"),
        ("piezoelectric", SHEET | {"compliance": np.ones((6, 6))}, "compliance: must be positive definite"),
        ("piezoelectric", PIEZO | {"stiffness": np.triu(np.ones((6, 6)))}, "stiffness: must be symmetric"),
        ("piezoelectric", PIEZO | {"coupling": np.ones((6, 3))}, "must have 3 rows, each a list of 6"),
        ("piezoelectric", {"poling": [0, 1], "preset": "PZT-5J"}, "is unknown. There are: PZT-4"),
    ],
)
def test_a_mistake_is_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        term_from_case(key, value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"viscous": [{"mu": 1, "tau": 1}, {"mu": 1, "tau": 0}]}, "viscous.1.tau: must be positive"),
        ({"prestretch": {"x": -1}}, "prestretch.x: is a ratio of lengths"),
        ({"density": -1}, "density: cannot be negative"),
        ({"field_stretch": "0.9 - I4"}, "field_stretch: must be 1 at no field, where I4 = 0, not 0.9"),
        ({"field_stretch": "1 - I4"}, "field_stretch needs a field"),
    ],
)
def test_a_bad_property_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Material(NeoHooke(1, 1), **keys).law()


@pytest.mark.parametrize("given", [{"x": 3.0, "y": 2.0, "z": 0.2}, {"y": 4.0}])
def test_a_prestretched_body_has_the_stress_of_the_whole_deformation(given):
    plain = law_of(MATERIALS["ideal_dielectric"])
    stretched = Material(*plain.terms, prestretch=given).law()
    F0 = np.diag([given.get(axis, 0.5) for axis in "xyz"])
    np.testing.assert_allclose(cauchy_stress(stretched, F, E), cauchy_stress(plain, F @ F0, F0 @ E), atol=1e-12)
    assert_derivatives_match_differences(stretched, Z[0])
    assert (stretched.shear_modulus, stretched.warnings) == (pytest.approx(1.3), [])


@pytest.mark.parametrize("strength", [1, 1e-2, 7e-3, 1e-9, 0])
def test_the_field_stretch_is_a_multiplicative_split(strength):
    elastic, field = MATERIALS["gent"], strength * E
    law = Material(*law_of(elastic).terms, IdealDielectric(2.5), field_stretch="exp(-0.8 * I4)").law()
    stretch, along = np.exp(-0.8 * field @ field), np.outer(E, E) / (E @ E)
    Fm = F @ np.linalg.inv(stretch * along + (np.eye(3) - along) / np.sqrt(stretch))
    expected = closed_forms.energy(elastic, Fm.T @ Fm, field)
    expected += closed_forms.energy({"ideal_dielectric": {"permittivity": 2.5}}, C, field)
    assert law.derivatives(variables(C, field)[None])[0][0] == pytest.approx(expected, rel=1e-12)
    assert_derivatives_match_differences(law, variables(C, field))


@pytest.mark.parametrize("small_strain", [False, True])
def test_the_stored_energy_of_a_tiny_strain_and_field(small_strain):
    law = Law([term_from_case("energy", "I1/2 - log(J)"), IdealDielectric(2.0)], small_strain)
    z = UNDEFORMED + [0, 0, 0, 1e-7, 0, 0, 1e-7, 0, 0, 0]
    stored = law.accept(z[None], np.empty((1, 0)), np.empty((1, 0)), 1.0)[1][0]
    assert stored * 1e14 == pytest.approx(0.5 + 1, rel=1e-6 if small_strain else 0.02)
