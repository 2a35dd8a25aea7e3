import functools
from dataclasses import dataclass

import closed_forms
import numpy as np
import pytest
from closed_forms import MATERIALS, assert_derivatives_match_differences, cauchy_stress, law_of, variables
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pytdnns.materials import TERMS, Gent, IdealDielectric, Law, NeoHooke, Ogden

briefly = settings(max_examples=20)
vectors = arrays(float, 3, elements=st.floats(-1, 1))
every_material = pytest.mark.parametrize("name", MATERIALS)


def rotation(axis):
    skew = np.cross(np.eye(3), axis)
    return np.linalg.solve(np.eye(3) - skew, np.eye(3) + skew)


def right_cauchy_green(stretches, axis):
    return rotation(axis) @ np.diag(np.square(stretches)) @ rotation(axis).T


deformations = st.builds(right_cauchy_green, arrays(float, 3, elements=st.floats(0.6, 2.2)), vectors)


@functools.cache
def law(name):
    return law_of(MATERIALS[name])


def test_every_term_of_the_catalogue_has_a_closed_form():
    assert set(MATERIALS) == set(TERMS) - {"energy"}


@every_material
@briefly
@given(C=deformations, E=vectors)
def test_energy_equals_the_closed_form_and_derivatives_equal_differences(name, C, E):
    z = variables(C, E)
    expected = closed_forms.energy(MATERIALS[name], C, E)
    assert law(name).derivatives(z[None])[0][0] == pytest.approx(expected, rel=1e-12, abs=1e-13)
    assert_derivatives_match_differences(law(name), z)


@every_material
def test_the_undeformed_state_is_free_of_stress(name):
    assert np.abs(cauchy_stress(law(name), np.eye(3))).max() < 1e-14
    assert law(name).warnings == []
    assert law(name).electric == (name in list(MATERIALS)[7:])


@pytest.mark.parametrize(
    ("name", "shear", "lame"),
    [
        ("neo_hooke", 1.3, 7),
        ("saint_venant", 1.3, 7),
        ("gent", 1.3, 7 + 2 * 1.3 / 30),
        ("mooney_rivlin", 2 * (0.4 + 0.15), 7 + 4 * 0.15),
        ("yeoh", 2 * 0.5, 7 - 8 * 0.02),
        ("ogden", (0.63 * 1.3 + 0.0012 * 5 + 0.01 * 2) / 2, 7),
    ],
)
def test_small_strain_moduli(name, shear, lame):
    assert (law(name).shear_modulus, law(name).bulk_modulus) == pytest.approx((shear, lame + 2 * shear / 3))


def test_permittivity_of_either_sign():
    found = [law(name).permittivity for name in ("ideal_dielectric", "polarizable_dielectric", "electrostriction")]
    assert found == pytest.approx([2.5, 4.7 * 0.4, -2 * 1.6])


@briefly
@given(gradient=arrays(float, (3, 3), elements=st.floats(-0.25, 0.25)), E=vectors)
def test_an_ideal_dielectric_adds_the_maxwell_stress(gradient, E):
    F = np.eye(3) + gradient
    J, e = np.linalg.det(F), np.linalg.solve(F.T, E)
    elastic = (1.3 * (F @ F.T - np.eye(3)) + 7 * np.log(J) * np.eye(3)) / J
    maxwell = 2.5 * (np.outer(e, e) - e @ e / 2 * np.eye(3))
    np.testing.assert_allclose(cauchy_stress(law("ideal_dielectric"), F, E), elastic + maxwell, atol=1e-11)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-8, 1e-4])
@pytest.mark.parametrize("pattern", [(1, 1, 1), (1.4, 1.4, 1.4), (0.8, 0.8, 1.5), (1.5, 0.8, 1.5)])
def test_ogden_where_stretches_coincide(pattern, gap):
    """With the exponents 2 and 4 the stretches sum to a polynomial in C."""
    C = right_cauchy_green(np.array(pattern) + gap * np.array([0, 1, -2]), np.array([0.3, -0.5, 0.7]))
    z = variables(C)
    assert_derivatives_match_differences(law("ogden"), z)
    ogden = Law([Ogden(mu=(1.0, 0.3, 0.0), alpha=(2.0, 4.0, 1.0), lam=7.0)]).derivatives(z[None])[2][0]
    # 0.3/4 tr C² has a constant hessian, and neo-Hooke has the same term in ln J.
    expected = law("neo_hooke").derivatives(z[None])[2][0] + np.diag([0.15] * 3 + [0.3] * 3 + [0] * 4)
    np.testing.assert_allclose(ogden, expected, atol=1e-13)


def test_a_point_does_not_depend_on_its_neighbours_in_the_vector():
    random = np.random.default_rng(1)
    states = [right_cauchy_green(random.uniform(0.6, 2, 3), random.normal(size=3)) for _ in range(8)]
    z = np.array([variables(C) for C in [np.eye(3), np.diag([4.0, 1, 1]), *states, np.eye(3)]])
    z[3] = np.nan
    together = law("ogden").derivatives(z)[2]
    np.testing.assert_allclose(together, [law("ogden").derivatives(row[None])[2][0] for row in z], atol=1e-13)
    assert np.isfinite(np.delete(together, 3, axis=0)).all()


def test_past_the_limit_of_gent_all_is_undefined():
    gent = Law([Gent(mu=1, Jm=2, lam=10)])
    energy, gradient, _ = gent.derivatives(np.array([variables(np.diag([c, 1, 1])) for c in (2.999, 3.001)]))
    assert np.isfinite([energy[0], *gradient[0]]).all()
    assert np.isnan([energy[1], *gradient[1]]).all()


def test_si_units_scale_the_law():
    z = variables(right_cauchy_green([0.8, 1.1, 1.3], np.ones(3)), (0.3, -0.2, 0.5))
    pascal, volt_per_metre = 1e6, 1e8
    si = Law([NeoHooke(1.3 * pascal, 7 * pascal), IdealDielectric(2.5 * pascal / volt_per_metre**2)])
    units = np.array([1] * 6 + [volt_per_metre] * 3 + [1])
    hessian = si.derivatives((z * units)[None])[2][0] * np.outer(units, units) / pascal
    np.testing.assert_allclose(hessian, law("ideal_dielectric").derivatives(z[None])[2][0], atol=1e-13)


def test_a_subclass_of_a_built_in_term_may_add_fields_without_defaults():
    @dataclass(frozen=True)
    class Stiffening(NeoHooke):
        c: float

        def energy(self, s):
            return super().energy(s) + self.c * (s.I1 - 3) ** 2

    assert Stiffening(1.0, 2.0, 3.0).description == {"neo_hooke": {"mu": 1.0, "lambda": 2.0, "c": 3.0}}
    with pytest.raises(TypeError, match="'c'"):
        Stiffening(1.0, 2.0)
