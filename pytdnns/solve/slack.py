"""A first guess for a slack membrane, which has next to no stiffness until it deflects and so draws itself taut."""

from typing import TYPE_CHECKING

from ..assembly.kernel import STRESS
from .formulation import Formulation
from .state import State, blend, root_mean_squares

if TYPE_CHECKING:
    from .newton import Newton

TRIAL_SLOPE = 0.1


def may_be_slack(formulation: Formulation, state: State) -> bool:
    """Collective: whether the state is free of stress."""
    stresses = [points[..., STRESS] for points in state.get("linearisation", ())]
    return bool(stresses) and not root_mean_squares(formulation.discretisation.comm, stresses)[0]


def drawn_taut(newton: "Newton", state: State, t: float) -> State:
    """Collective: the deflection under an assumed tension, scaled until its slope would cause that tension.

    The tension is about μ times the square of the slope, and the slope is inversely proportional to the tension. It
    enters the geometric stiffness alone, so it changes the iteration but not its result.
    """
    formulation, trial = newton.formulation, _with_tension(newton.formulation, state, TRIAL_SLOPE)
    equations, residual = newton.linearise(trial, t)
    answer = newton.step.solve(equations, equations.start, residual, 1e-3)
    deflected = formulation.solved(state, answer.change, answer.linearisation)
    found = formulation.strain_between(state, deflected) or TRIAL_SLOPE
    slope = min((found * TRIAL_SLOPE**2) ** (1 / 3), 0.5)
    return formulation.adjusted(_with_tension(formulation, blend([state, deflected], [slope / found]), slope), t)


def _with_tension(formulation: Formulation, state: State, slope: float) -> State:
    points = [array.copy() for array in state["linearisation"]]
    for part, array in zip(formulation.parts, points, strict=True):
        array[..., STRESS][..., :3] += part.law.shear_modulus * slope**2
    return state | {"linearisation": points}
