"""The user's own energies."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from closed_forms import assert_derivatives_match_differences, cauchy_stress, variables

from pytdnns.errors import InputError
from pytdnns.materials import Energy, Law, NeoHooke, Term

F = np.array([[1.2, 0.1, -0.2], [0.05, 0.8, 0.1], [0.15, -0.1, 1.1]])
C, E = F.T @ F, np.array([0.3, -0.4, 0.2])
J, I1 = np.linalg.det(F), np.trace(C)


def spelt_out(s, mu, K):
    J = sympy.sqrt(s.C.det())
    return mu / 2 * (J ** (-2 / 3) * s.C.trace() - 3) + K / 2 * (J - 1) ** 2


@pytest.mark.parametrize(
    ("energy", "pressure"),
    [
        ("mu/2 * (J^(-2/3) * I1 - 3) + K/2 * (J - 1)^2", lambda theta: np.expm1(theta) * np.exp(theta)),
        ("mu * ((I1 / J^(2/3) - 3)/2 + K/mu/4 * (J^2 - 1 - 2*log(J)))", lambda theta: np.expm1(2 * theta) / 2),
        (spelt_out, lambda theta: np.expm1(theta) * np.exp(theta)),
    ],
    ids=["formula", "in one bracket", "function of det C"],
)
def test_the_stiff_volumetric_part_is_split_off(energy, pressure):
    soft, stiff = (Law([Energy(energy, {"mu": 2.0, "K": K})]) for K in (1.0, 1e10))
    z = variables(C)
    assert_derivatives_match_differences(soft, z)
    # Nothing of the size of K is left in the part that depends on C, not even its rounding error.
    for of_soft, of_stiff in zip(soft.derivatives(z[None])[1:], stiff.derivatives(z[None])[1:], strict=True):
        np.testing.assert_allclose(of_stiff[0, :9], of_soft[0, :9], rtol=1e-12, atol=1e-14)
    assert (stiff.shear_modulus, stiff.bulk_modulus, stiff.warnings) == (pytest.approx(2), pytest.approx(1e10), [])
    thetas = np.array([-0.3, -0.011, -1e-12, 1e-9, 1e-4, 0.009, 0.2])
    states = np.column_stack([np.tile(z[:9], (len(thetas), 1)), thetas])
    np.testing.assert_allclose(stiff.derivatives(states)[1][:, 9], 1e10 * pressure(thetas), rtol=1e-12)
    b = F @ F.T * J ** (-2 / 3)
    expected = (2 * (b - np.trace(b) / 3 * np.eye(3)) + pressure(np.log(J)) * np.eye(3)) / J
    np.testing.assert_allclose(cauchy_stress(soft, F), expected, atol=1e-13)


def test_a_formula_with_every_invariant_and_many_functions():
    text = (
        "a*(exp(I1 - 3) - 1) + (I2 - 3)^n/10 + cosh(J - 1) + J^(-b) + max(I1 - 3.1, 0)^3 + sqrt(I1) "
        "- I4 + a*tanh(I5)/4 - I6 * I2^0.37"
    )
    law = Law([Energy(text, {"a": 0.7, "n": 2, "b": 1.9, "spare": 1})])
    I2, I6 = (I1**2 - np.trace(C @ C)) / 2, E @ np.linalg.solve(C, E)
    elastic = 0.7 * np.expm1(I1 - 3) + (I2 - 3) ** 2 / 10 + np.cosh(J - 1) + J**-1.9 + (I1 - 3.1) ** 3 + np.sqrt(I1)
    electric = -E @ E + 0.7 * np.tanh(E @ C @ E) / 4 - I6 * I2**0.37
    assert law.derivatives(variables(C, E)[None])[0][0] == pytest.approx(elastic + electric, rel=1e-13)
    assert_derivatives_match_differences(law, variables(C, E))
    assert law.electric
    assert "does not use its parameter 'spare'" in law.warnings[0]
    stress = 2 * (0.7 + 0.5 / np.sqrt(3)) - 1.9
    assert f"add the term {-stress:+.6g} * log(J)" in law.warnings[1]


@dataclass(frozen=True)
class Fibres(Term):
    key = "fibres"
    lists = ("direction",)
    stiffness: float
    direction: tuple

    def energy(self, s):
        axis = s.vector(self.direction)
        return self.stiffness / 4 * (axis.dot(s.C * axis) - 1) ** 2


def test_a_term_of_ones_own():
    axis = np.array([0.6, 0.0, 0.8])
    law = Law([NeoHooke(mu=1, lam=2), Fibres(5, axis)])
    fibre = F @ axis
    expected = F @ F.T - (1 - 2 * np.log(J)) * np.eye(3) + 5 * (fibre @ fibre - 1) * np.outer(fibre, fibre)
    np.testing.assert_allclose(cauchy_stress(law, F), expected / J, atol=1e-13)


@dataclass(frozen=True)
class Angled(Fibres):
    def check(self):
        if math.copysign(1, self.stiffness) < 0:
            raise InputError("fibres.stiffness: is negative.")
        object.__setattr__(self, "direction", tuple(map(math.cos, self.direction)))


def test_a_check_of_ones_own_runs_once_and_may_be_written_for_single_numbers():
    law = Law([NeoHooke(mu=1, lam=2), Angled(5, [0, 0, 0])])
    assert law.description[1]["fibres"]["direction"] == law.parameters[3:].tolist() == [1, 1, 1]
    with pytest.raises(InputError, match=r"is negative, at \(3, 0\)"):
        Angled("2 - x", [0, 0, 0]).at(np.array([[1.0, 0], [3, 0]]))


def test_a_function_whose_closure_changes_is_not_mistaken_for_the_old_one():
    def neo_hooke(mu):
        return lambda s: mu / 2 * (s.I1 - 3) - mu * s.log(s.J) + s.log(s.J) ** 2

    assert [Law([Energy(neo_hooke(mu))]).shear_modulus for mu in (1, 3)] == pytest.approx([1, 3])


def test_a_stiff_term_that_cannot_be_split_off_gets_a_warning():
    (warning,) = Law([Energy("(I1 - 3)/2 - log(J) + K * (I1 - 3)^2", {"K": 1e5})]).warnings
    assert "may lock" in warning


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        ("I1 - 3 + nu", "energy: .*nu"),
        (5, "energy: must be a formula in quotes"),
        (lambda s: math.log(s.J), "use sympy.log"),
        (lambda s: s.C, "one scalar expression"),
        (lambda s: s.I1 * sympy.Symbol("k"), "symbol k, which is not among its parameters"),
        (lambda s: s.stretch_sum(s.J), "parameters only"),
        ("I1 - 3 - 2*log(J) + sqrt(I4)", "not finite at the undeformed state"),
        ("(J - 1)^2", "no positive stiffness"),
        ("I1 - 3 - 2*log(J) + I4^2", "nothing determines the potential"),
    ],
)
def test_an_unusable_energy_is_refused(energy, message):
    with pytest.raises(InputError, match=message):
        Law([Energy(energy)])
