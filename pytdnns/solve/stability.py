"""Whether a state is stable, from its tangent. All is collective."""

from .newton import Newton

NEAR = 6e-3  # a factorisation speaks for a state that has changed by less than this since
SPOILT = 0.1  # the matrix's relative error from rounding, beyond which its eigenvalues mean nothing


def unstable_modes(newton: Newton) -> int | None:
    """For the state that the iteration has just reached. None if the matrix cannot tell.

    A solver that does not factorise may give a lower bound.
    """
    step, progress = newton.step, newton.progress
    if newton.formulation.constant or not step.system.layout.size:
        return 0
    if step.matrix_error > SPOILT:
        return None
    age = step.solver.age()
    recent = age < len(progress) and sum(one.change for one in progress[-1 - age :]) < NEAR
    modes = step.solver.unstable_modes(current=not recent) and step.solver.unstable_modes(current=True)
    newton.met_instability |= bool(modes)
    return None if modes and not step.system.equations.symmetric else modes
