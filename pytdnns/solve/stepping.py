"""Load steps to the requested values of t, cut when they fail and lengthened when they are easy."""

import math

from ..errors import ConvergenceError, StepFailure
from .newton import Iterate, Stalled
from .path import Path
from .relaxation import can_relax, relax
from .stability import unstable_modes
from .state import State, difference, extrapolate, root_mean_squares

SHORTEST = 1e-4  # of the way from one requested t to the next
BRANCH_POINT = 4e-3  # of t: a step this short into an unstable state has passed no stable branch by
MOST_RELAXATIONS = 4  # that may fail in a row, on the way to one requested t
RELAXED_STEP = 0.2  # of t: longer steps among many stable states would land in an arbitrary one
EASY = 5  # iterations


class LoadSteps(Path):
    def done(self) -> bool:
        return self._target() is None

    def advance(self) -> tuple[Iterate, bool]:
        control, target, now = self.control, self._target(), self.control.times[0]
        assert target is not None
        requested = self.problem.loading.requested
        interval = target - max((t for t in requested if t < target), default=0.0)
        cuts, lifted = 0, control.lifted
        while True:
            pieces = max(1, math.ceil((target - now) / control.length - 0.25)) if control.length else 1
            t = target if pieces == 1 else now + (target - now) / pieces
            self.formulation.loads.check(t)
            self.observer.step_started(t, (requested.index(target) + 1 - (target - now) / interval) / len(requested))
            short = t - now < max(BRANCH_POINT * t, 2 * SHORTEST * interval)
            try:
                reached = self._converge(t, cuts)
                modes = unstable_modes(self.newton)
                if modes and not control.unstable and not short:
                    raise StepFailure("the state is unstable")
            except StepFailure as failure:
                hopeless = t - now < SHORTEST * interval
                if (hopeless or isinstance(failure, Stalled)) and self._stop_moving_the_mesh():
                    control.length = None if hopeless else control.length
                    continue
                if hopeless or self.formulation.constant:
                    raise ConvergenceError(self._explain(t, str(failure))) from None
                self.observer.step_cut(t, str(failure))
                control.length, cuts = (t - now) / 2, cuts + 1
                continue
            self._report_stability(modes, t)
            if control.length and not cuts:
                control.length *= 2 if len(self.newton.changes) <= EASY * (3 if control.viscosity else 1) else 1.25
            if control.viscosity:
                control.length = min(control.length or math.inf, RELAXED_STEP * t)
            # States from the moving mesh would look like a kink in the path.
            self._keep(reached, 1 if self.formulation.constant or control.lifted != lifted else 3)
            control.failed_relaxations *= t != target
            return reached, t == target

    def _converge(self, t: float, cuts: int) -> Iterate:
        """By Newton's method; by relaxation where that has failed repeatedly, or an earlier step needed it."""
        control, state = self.control, self._predicted(t, cuts)
        may_relax = control.failed_relaxations < MOST_RELAXATIONS
        if not (control.viscosity and may_relax):
            try:
                return self.newton.converge(state, t)
            except StepFailure as failure:
                if isinstance(failure, Stalled) or not (cuts and may_relax and can_relax(self.newton)):
                    raise
                if self.formulation.may_stall:
                    raise Stalled(str(failure)) from None
        guess = control.viscosity
        control.failed_relaxations += 1  # until it has succeeded
        reached, control.viscosity = relax(self.newton, state, t, guess)
        control.failed_relaxations = 0
        if control.viscosity and not guess:
            self.observer.warning(
                f"between t = {control.times[0]:.6g} and {t:.6g} the tangent turns unstable, so the body may snap or "
                "wrinkle. From here on, each step relaxes to a stable state; there may be others."
            )
        return reached

    def _target(self) -> float | None:
        return next((t for t in self.problem.loading.requested if t > self.control.times[0] * (1 + 1e-12)), None)

    def _predicted(self, t: float, cuts: int) -> State:
        """A parabola through the last states, but a line or the last state itself after a kink in the path."""
        times, count = self.control.times, len(self.states)
        if count == 3:
            positions = [{"position": self.formulation.position(state)} for state in self.states]
            guesses = positions[1], extrapolate(positions[1:], times[1:], times[0])
            misses = (difference(guess["position"], positions[0]["position"]) for guess in guesses)
            by_rest, by_line = root_mean_squares(self.formulation.discretisation.comm, *misses)
            count = 1 if by_line > by_rest else 2 if by_line > 0.75 * by_rest or cuts else 3
        if count == 1:
            return self.states[0]
        state = extrapolate(self.states[:count], times[:count], t)
        self.formulation.discretisation.conform(state["dofs"])
        return state

    def _explain(self, t: float, reason: str) -> str:
        now = self.control.times[0]
        if self.formulation.constant:
            return f'no solution at t = {t:.6g}: {reason}. Check the supports, or try solver = "direct".'
        if "linear s" in reason:
            advice = 'Try solver = "direct", or check PETSc\'s options.'
        elif "limit" in reason:
            advice = "The load is more than the material can bear there: lower it, or check the material's parameters."
        else:
            advice = (
                "If the load has reached a maximum there, as at pull-in or snap-through, follow the path by arc "
                'length: set loading.arc_length = { first_step, until }. Otherwise try method = "total-lagrangian", '
                "or a finer mesh where the strain is largest."
            )
        return (
            f"no convergence beyond t = {now:.6g}: {reason}, even in a step of {t - now:.2g}. {advice} "
            "All converged steps are kept."
        )
