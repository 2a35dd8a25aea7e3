"""Load steps to the requested values of t, cut when they fail and lengthened when they are easy."""

import math
from bisect import bisect_left, bisect_right

from ..errors import ConvergenceError, StepFailure
from ..failures import LandedUnstable, Overshoot, advice_on
from .criteria import step_is_short
from .newton import Iterate
from .path import Path
from .relaxation import relax
from .stability import unstable_modes
from .state import State, difference, extrapolate, root_mean_squares

SHORTEST = 1e-4  # of the way from one requested t to the next; the run gives up on a step this short
BRANCH_POINT = 4e-3  # of t: a step this short into an unstable state has passed no stable branch by
EASY = 5  # iterations, after which the next step is twice as long
RELAXED_STEP = 0.2  # of t: longer steps among many stable states would land in an arbitrary one
CUTS_BEFORE_RELAXING = 4  # unless the step is short already
MOST_FAILED_RELAXATIONS = 4  # in a row, on the way to one requested t
MOST_RELAXED_SOLVES = 1000  # on the way to one requested t, once the body has had to relax


class LoadSteps(Path):
    """A step is halved if Newton's method fails, or if it leaves a stable branch. See docs/method.md."""

    def done(self) -> bool:
        return self.control.finished or self._next_requested() is None

    def advance(self, target: float | None = None) -> tuple[Iterate, bool]:
        control, requested, now = self.control, self.problem.loading.requested, self.control.times[0]
        target = min(t for t in (target, self._next_requested()) if t is not None)
        passed = bisect_left(requested, target)
        interval = target - (requested[passed - 1] if passed else 0.0)
        cuts = 0
        while True:
            t = self._end_of_step(target)
            self.formulation.loads.check(t)
            self.observer.step_started(t, (passed + 1 - (target - now) / interval) / len(requested))
            try:
                reached, modes = self._try(t, cuts, interval)
                break
            except StepFailure as failure:
                self._give_up_if_hopeless(t, interval, failure)
                self.observer.step_cut(t, str(failure))
                control.length = (t - now) * (failure.fraction if isinstance(failure, Overshoot) else 0.5)
                cuts += 1
        self._report_stability(modes, t)
        self._lengthen(t, cuts)
        self._keep(reached, 1 if self.formulation.constant else 3)
        control.failed_relaxations *= t != target
        return reached, t == target

    def _next_requested(self) -> float | None:
        requested = self.problem.loading.requested
        index = bisect_right(requested, self.control.times[0] * (1 + 1e-12))
        return requested[index] if index < len(requested) else None

    def _end_of_step(self, target: float) -> float:
        """The way to the target is cut into equal steps, each at most a quarter longer than planned."""
        now, length = self.control.times[0], self.control.length
        pieces = max(1, math.ceil((target - now) / length - 0.25)) if length else 1
        return target if pieces == 1 else now + (target - now) / pieces

    def _try(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None]:
        """The state at t and its unstable modes. Raises StepFailure."""
        reached = self._converge(t, cuts)
        modes = unstable_modes(self.newton)
        at_branch_point = t - self.control.times[0] < max(BRANCH_POINT * t, 2 * SHORTEST * interval)
        if modes and self._seeks_stability and not self.control.unstable and not at_branch_point:
            raise LandedUnstable("the state is unstable")
        return reached, modes

    @property
    def _seeks_stability(self) -> bool:
        return self.problem.on_instability != "follow" and not self.formulation.constant

    def _converge(self, t: float, cuts: int) -> Iterate:
        """By Newton's method; by relaxation where that keeps failing, or an earlier step needed it."""
        control, state = self.control, self._predicted(t, cuts)
        may_relax = self._seeks_stability and control.failed_relaxations < MOST_FAILED_RELAXATIONS
        if not (control.viscosity and may_relax):
            try:
                return self.newton.converge(state, t)
            except StepFailure:
                if not (may_relax and cuts >= (1 if step_is_short(self.newton.progress) else CUTS_BEFORE_RELAXING)):
                    raise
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

    def _lengthen(self, t: float, cuts: int) -> None:
        control = self.control
        if control.length and not cuts:
            easy = len(self.newton.progress) <= EASY * (3 if control.viscosity else 1)
            control.length *= 2 if easy else 1.25
        if control.viscosity:
            control.length = min(control.length or math.inf, RELAXED_STEP * t)

    def _predicted(self, t: float, cuts: int) -> State:
        """A parabola through the last states, but a line or the last state itself after a kink in the path.

        A kink shows in how well a line would have predicted the last step, beside assuming no change at all.
        """
        times, count = self.control.times, len(self.states)
        if count == 3:
            positions = [{"position": self.formulation.position(state)} for state in self.states]
            guesses = positions[1], extrapolate(positions[1:], times[1:], times[0])
            misses = (difference(guess["position"], positions[0]["position"]) for guess in guesses)
            by_rest, by_line = root_mean_squares(self.formulation.discretisation.comm, *misses)
            count = 1 if by_line > by_rest else 2 if by_line > 0.75 * by_rest or cuts else 3
        if count == 1:
            return self.states[0]
        return self.formulation.admissible(extrapolate(self.states[:count], times[:count], t))

    def _give_up_if_hopeless(self, t: float, interval: float, failure: StepFailure) -> None:
        control, now = self.control, self.control.times[0]
        if self.formulation.constant:
            problem = f'no solution at t = {t:.6g}: {failure}. Check the supports, or try solver = "direct".'
        elif t - now < SHORTEST * interval:
            problem = (
                f"no convergence beyond t = {now:.6g}: {failure}, even in a step of {t - now:.2g}. "
                f"{advice_on(failure)} All converged steps are kept."
            )
        elif control.viscosity and control.iterations + self.newton.solves > MOST_RELAXED_SOLVES:
            problem = (
                f"no stable state beyond t = {now:.6g} after {MOST_RELAXED_SOLVES:,} iterations: the body keeps "
                'snapping or wrinkling. Set on_instability = "follow" to stay on the smooth branch, follow the path by '
                "arc length, or add inertia. All converged steps are kept."
            )
        else:
            return
        raise ConvergenceError(problem) from None
