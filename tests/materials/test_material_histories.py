"""Maxwell branches and a user's internal variables, at single points."""

import functools

import numpy as np
import pytest
from closed_forms import COLUMNS, ROWS, assert_derivatives_match_differences, variables
from scipy.integrate import solve_ivp

from pytdnns import InputError
from pytdnns.materials import Dissipative, IdealDielectric, Law, NeoHooke
from pytdnns.materials.law import RELAXED, UNDEFORMED
from pytdnns.model import Material

BRANCHES = [{"mu": 3.0, "tau": 0.5}, {"mu": 2.0, "tau": 4.0}]
ELASTIC = NeoHooke(1.0, 5.0), IdealDielectric(2.0)
GRADIENT = np.array([[0.9, 0.5, -0.2], [0.1, -0.3, 0.3], [0.2, -0.1, -0.25]])
POINT = np.zeros((1, 3))


def linear_solid(s, q, rate, mu, tau):
    return mu * ((s.S - q) ** 2).trace(), mu * tau * (rate**2).trace()


def nonlinear_solid(s, q, rate):
    """A bar along x whose viscous stretch q flows by a cubic law."""
    return s.C[0, 0] / q**2 - s.log(s.C[0, 0] / q**2) - 1, (rate / q) ** 2 / 2 + (rate / q) ** 4


@functools.cache
def law_of(name):
    if name == "linear solid":
        return Law([*ELASTIC, Dissipative(linear_solid, np.zeros((3, 3)), BRANCHES[0])])
    if name == "nonlinear solid":
        return Law([*ELASTIC, Dissipative(nonlinear_solid, 1.0)])
    if name == "all at once":
        return Material(
            *ELASTIC,
            Dissipative(nonlinear_solid, 1.0),
            viscous=[{"mu": "3 + x", "tau": "0.5 + y"}],
            prestretch={"x": "1.3 + z", "y": 1.1, "z": 0.9},
            field_stretch="1 - 0.3 * I4",
        ).law()
    return Material(*ELASTIC, viscous=BRANCHES, loss_factor=0.1).law(small_strain=name == "small strain")


def state(t, amplitude=1.0):
    F = np.eye(3) + amplitude * (np.sin(t) * GRADIENT + 0.3 * np.sin(2 * t) * GRADIENT.T)
    return variables(F.T @ F, amplitude * np.sin(t) * np.array([0.3, -0.4, 0.2]))


def follow(law, times, path=state):
    """The last history and gradient, and the balance of energy: work, stored and dissipated."""
    values = law.values_at(POINT)
    history, work, dissipated = law.initial_history(values), 0.0, 0.0
    z, last = path(times[0]), None
    for earlier, t in zip([times[0], *times], times, strict=False):
        before, z = z, path(t)
        gradient = law.derivatives(z[None], law.point_data(values, history, t - earlier))[1][0]
        history, stored, lost = law.accept(z[None], values, history, t - earlier)
        if last is None:
            start = stored[0]
        else:  # the field works on the change of D, which is minus the gradient
            work += np.delete((gradient + last) / 2 * (z - before), [6, 7, 8]).sum()
            work -= (z + before)[6:9] / 2 @ (gradient - last)[6:9]
        last, dissipated = gradient, dissipated + lost[0]
    return history, gradient, (work, stored[0] - start, dissipated)


def uneven(steps):
    spacing = np.linspace(0, 1, steps + 1)
    spacing[1:-1:2] += 0.3 / steps
    return 2 * spacing


def tensor(entries):
    result = np.zeros((3, 3))
    result[ROWS, COLUMNS] = result[COLUMNS, ROWS] = entries[:6]
    return result


def rates(errors):
    return np.log2(np.array(errors[:-1]) / errors[1:])


def test_the_viscous_strain_is_of_second_order_in_uneven_steps():
    def evolution(t, entries):
        C, Cv = tensor(state(t)), tensor(entries)
        C /= np.cbrt(np.linalg.det(C))
        return ((C - np.sum(C * np.linalg.inv(Cv)) / 3 * Cv) / 0.5)[ROWS, COLUMNS]

    exact = solve_ivp(evolution, (0, 2), UNDEFORMED[:6], rtol=1e-11, atol=1e-12).y[:, -1]
    errors = [np.abs(follow(law_of("branches"), uneven(n))[0][0, 7:13] - exact).max() for n in (20, 40, 80)]
    assert errors[-1] < 3e-4 and min(rates(errors)) > 1.9


def test_a_users_internal_variable_is_of_second_order_in_uneven_steps():
    def evolution(t, q):
        force = 2 * state(t)[0] / q[0] ** 2 - 2
        roots = np.roots([4, 0, 1, -force])
        return q * roots[np.abs(roots.imag).argmin()].real

    exact = solve_ivp(evolution, (0, 2), [1.0], rtol=1e-10, atol=1e-12).y[0, -1]
    errors = [abs(follow(law_of("nonlinear solid"), uneven(n))[0][0, 0] - exact) for n in (40, 80, 160)]
    assert errors[-1] < 3e-4 and min(rates(errors)) > 1.8


def test_a_strain_that_is_there_from_the_start_keeps_the_second_order():
    law, z = law_of("small strain"), state(1.0, 0.1)[None]
    values, errors = law.values_at(POINT), []
    for steps in (40, 80, 160):
        history = law.initial_history(values)
        for _ in range(steps):
            history = law.accept(z, values, history, 1 / steps)[0]
        errors.append(abs(history[0, 10] - z[0, 3] * -np.expm1(-2)))
    assert min(rates(errors)) > 1.9


@pytest.mark.parametrize("name", ["branches", "small strain", "linear solid", "nonlinear solid", "all at once"])
@pytest.mark.parametrize("time_step", [0, 0.3, 1e9])
def test_the_tangent_is_consistent_and_symmetric(name, time_step):
    law = law_of(name)
    data = law.point_data(law.values_at(POINT), follow(law, [0, 0.2, 0.5])[0], time_step)
    assert_derivatives_match_differences(law, state(0.8), data=data)
    hessian = law.derivatives(state(0.8)[None], data)[2][0]
    np.testing.assert_allclose(hessian, hessian.T, atol=1e-13)


@pytest.mark.parametrize("name", ["branches", "linear solid", "nonlinear solid", "all at once"])
def test_work_is_stored_or_dissipated(name):
    balances = [follow(law_of(name), uneven(n))[2] for n in (40, 160)]
    coarse, fine = (abs(work - stored - lost) / lost for work, stored, lost in balances)
    assert fine < 3e-3 and fine < coarse / 10


def test_the_stress_is_that_of_the_branch_energy():
    law = law_of("branches")
    history, gradient, _ = follow(law, [0, 0.4, 0.9])
    C = tensor(state(0.9))
    expected = np.zeros((3, 3))
    for branch, entries in zip(BRANCHES, history[0, 7:].reshape(2, 6), strict=True):
        inverse = np.linalg.inv(tensor(entries))
        expected += (
            branch["mu"] / 2 * (inverse - np.sum(C * inverse) / 3 * np.linalg.inv(C)) / np.cbrt(np.linalg.det(C))
        )
    overstress = gradient - Law(ELASTIC).derivatives(state(0.9)[None])[1][0]
    np.testing.assert_allclose(overstress[:6], expected[ROWS, COLUMNS] * [1, 1, 1, 2, 2, 2], atol=1e-13)


@pytest.mark.parametrize("name", ["branches", "nonlinear solid"])
def test_steps_far_longer_than_the_relaxation_time_give_the_elastic_body(name):
    def path(t):
        stretch = {0: 1.0, 1e20: 6.0, 2e20: 0.2}[t]
        return variables(np.diag([stretch**2, 1 / stretch, 1 / stretch]))

    _, gradient, _ = follow(law_of(name), [0, 1e20, 2e20], path)
    np.testing.assert_allclose(gradient, Law(ELASTIC).derivatives(path(2e20)[None])[1][0], atol=1e-9)


def test_prestretched_branches_start_relaxed():
    stretched = Material(*ELASTIC, viscous=BRANCHES, prestretch={"x": 3, "y": 2}).law()
    values = stretched.values_at(POINT)
    history = stretched.initial_history(values)
    frozen, relaxed = (
        stretched.derivatives(UNDEFORMED[None], stretched.point_data(values, history, step))[1] for step in (0, RELAXED)
    )
    np.testing.assert_allclose(frozen, relaxed, atol=1e-12)


@pytest.mark.parametrize("name", ["branches", "small strain"])
def test_the_complex_shear_modulus_of_the_branches(name):
    law, omega = law_of(name), 1.7
    values = law.values_at(POINT)
    moduli = law.harmonic_moduli(UNDEFORMED[None], values, law.initial_history(values), omega)[0]
    maxwell = sum(branch["mu"] / (1 + 1 / (1j * omega * branch["tau"])) for branch in BRANCHES)
    assert moduli[3, 3] == pytest.approx(1 + 0.1j + maxwell)
    assert (moduli[9, 9], moduli[6, 6]) == pytest.approx((5 + 0.5j, -2))


def test_the_complex_shear_modulus_of_a_users_law():
    law = law_of("linear solid")
    values = law.values_at(POINT)
    moduli = law.harmonic_moduli(UNDEFORMED[None], values, law.initial_history(values), 1.7)[0]
    assert moduli[3, 3] == pytest.approx(1 + 3 / (1 + 1 / (0.85j)))


def test_the_loss_acts_on_the_whole_stiffness_under_pressure():
    """The neo-Hookean solid has ∂²Ψ/∂Cxy² = (μ − λ ln J) / c² at C = c I."""
    law, z = law_of("branches"), variables(1.1 * np.eye(3))[None]
    values = law.values_at(POINT)
    moduli = law.harmonic_moduli(z, values, law.initial_history(values), 0.0)[0]
    assert moduli[3, 3].imag == pytest.approx(0.1 * (1 - 5 * z[0, 9]) / 1.1**2)


def test_a_polarisation_relaxes_after_debye_in_si_units():
    def debye(s, P, rate, chi, tau):
        return P.dot(P) / (2 * chi) - s.E.dot(P), tau / (2 * chi) * rate.dot(rate)

    law = Law([NeoHooke(1e6, 1e7), IdealDielectric(1e-11), Dissipative(debye, [0, 0, 0], {"chi": 3e-11, "tau": 2})])
    for field in (1e-3, 1e7):
        history = follow(law, np.linspace(0, 2, 101), lambda t, field=field: UNDEFORMED + field * np.eye(10)[6])[0]
        assert history[0, 0] / (3e-11 * field) == pytest.approx(-np.expm1(-1), rel=1e-4)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s, q, rate: q**2, "must return two things"),
        (lambda s, q, rate: (rate**2, q**2), "cannot depend on the rate"),
        (lambda s, q, rate: (q**2, s.I1 * rate**2), "not on the state"),
        (lambda s: 0, r"called as f\(state, q, rate"),
    ],
)
def test_an_unusable_law_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        Law([*ELASTIC, Dissipative(function)])
