"""Load steps or time steps to the requested values of t, cut when they fail and lengthened when they are easy."""

import math
from bisect import bisect_left, bisect_right
from functools import cached_property

from ..errors import ConvergenceError, StepFailure
from ..failures import LandedUnstable, Overshoot, advice_on
from .criteria import step_is_short
from .newton import Iterate
from .path import Path
from .relaxation import relax
from .stability import unstable_modes
from .state import State, difference, extrapolate, root_mean_squares
from .transient import Outcome, Transient

SHORTEST = 1e-4  # of the way from one requested t to the next; the run gives up on a step this short
BRANCH_POINT = 4e-3  # of t: a step this short into an unstable state has passed no stable branch by
EASY = 5  # iterations, after which the next step is twice as long
RELAXED_STEP = 0.2  # of t: longer steps among many stable states would land in an arbitrary one
CUTS_BEFORE_RELAXING = 4  # unless the step is short already
MOST_FAILED_RELAXATIONS = 4  # in a row, on the way to one requested t
MOST_RELAXED_SOLVES = 1000  # on the way to one requested t, once the body has had to relax

# Where t is the time. Shares are of the way from one requested t to the next.
SHORTEST_IN_TIME = 1e-8  # a snap may be far quicker than the loading
SUDDEN = 1e-3  # a viscous body, or one behind a resistor, that is unstable in so short a step really snaps
FIRST_SHARE = 1 / 8  # for the first step, if the run chooses its steps or a resistor is switched on at t = 0
MOST_GROWTH = 4  # from one step to the next, since inertia and resistors are integrated over two steps
AT_A_KINK = 1e-6  # a kink this near to the start or the end of a step needs no step of its own


class Inaccurate(StepFailure):
    """The error of a time step is `excess` times the tolerance. It grows as the cube of the step."""

    def __init__(self, excess: float) -> None:
        super().__init__("its error is above step_tolerance")
        self.fraction = 0.5 ** min(4, math.ceil(math.log2(1.5 * excess) / 3))


class LoadSteps(Path):
    """A step is halved if Newton's method fails, or if it leaves a stable branch. See docs/method.md."""

    def done(self) -> bool:
        return self.control.finished or self._next_requested() is None

    def advance(self, target: float | None = None) -> tuple[Iterate, bool]:
        control, requested, now = self.control, self.problem.loading.requested, self.control.times[0]
        target = min(t for t in (target, self._next_requested()) if t is not None)
        passed = bisect_left(requested, target)
        interval = target - (requested[passed - 1] if passed else 0.0)
        cuts, stop = 0, self._next_stop(target, interval)
        self._limit_time_step(interval)
        while True:
            t = self._end_of_step(stop)
            self.formulation.loads.check(t)
            self.observer.step_started(t, (passed + 1 - (target - now) / interval) / len(requested))
            try:
                reached, modes, outcome = self._step_to(t, cuts, interval)
                break
            except StepFailure as failure:
                self._give_up_if_hopeless(t, interval, failure)
                self.observer.step_cut(t, str(failure))
                control.length = (t - now) * (failure.fraction if isinstance(failure, Overshoot | Inaccurate) else 0.5)
                cuts += not isinstance(failure, Inaccurate)
        self._report_stability(modes, t)
        self._lengthen(t, cuts, outcome.error if outcome else 0.0)
        if outcome:
            self._transient.accept(outcome)
        self._keep(reached, 1 if self.formulation.constant else 3)
        control.failed_relaxations *= t != target
        return reached, t == target

    def _next_requested(self) -> float | None:
        requested = self.problem.loading.requested
        index = bisect_right(requested, self.control.times[0] * (1 + 1e-12))
        return requested[index] if index < len(requested) else None

    @cached_property
    def _timed(self) -> bool:
        return bool(self.problem.rates)

    @cached_property
    def _transient(self) -> Transient:
        return Transient(self.newton, self.control)

    @cached_property
    def _kinks(self) -> tuple[float, ...]:
        return self.problem.kinks if self._timed else ()

    def _next_stop(self, target: float, interval: float) -> float:
        """A step across a kink of a load would be of first order."""
        index = bisect_right(self._kinks, self.control.times[0] + AT_A_KINK * interval)
        return next((t for t in self._kinks[index : index + 1] if t < target - AT_A_KINK * interval), target)

    def _limit_time_step(self, interval: float) -> None:
        if not self._timed:
            return
        control, loading, transient = self.control, self.problem.loading, self._transient
        if not control.last_lengths:
            if loading.step_tolerance or (transient.resistors and transient.starts_suddenly):
                control.length = FIRST_SHARE * interval
        elif loading.inertia or transient.resistors:
            control.length = min(control.length or math.inf, MOST_GROWTH * control.last_lengths[0])

    def _end_of_step(self, target: float) -> float:
        """The way to the target is cut into equal steps, each at most a quarter longer than planned."""
        now, length = self.control.times[0], self.control.length
        pieces = max(1, math.ceil((target - now) / length - 0.25)) if length else 1
        return target if pieces == 1 else now + (target - now) / pieces

    def _step_to(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None, Outcome | None]:
        """As `_try`, and with what the step would leave behind if t is the time. It accepts nothing."""
        if not self._timed:
            return *self._try(t, cuts, interval), None
        with self._transient.step_to(t, self.states[0]) as start:
            before, self.states[0] = self.states[0], start
            try:
                reached, modes = self._try(t, cuts, interval)
                outcome = self._transient.outcome(reached)
                self._check_accuracy(outcome, interval)
            except BaseException:
                self.states[0] = before
                raise
        return outcome.reached, modes, outcome

    def _check_accuracy(self, outcome: Outcome, interval: float) -> None:
        tolerance = self.problem.loading.step_tolerance
        if not tolerance or outcome.error <= tolerance:
            return
        if outcome.length > 100 * SHORTEST_IN_TIME * interval:
            raise Inaccurate(outcome.error / tolerance)
        if self.control.last_lengths and self._first_time("step_tolerance"):
            self.observer.warning(
                f"at t = {outcome.reached.t:.6g} even a step of {outcome.length:.2g} has an error of "
                f"{outcome.error:.2g}, above loading.step_tolerance. Request times that lie closer together there."
            )

    def _try(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None]:
        """The state at t and its unstable modes. Raises StepFailure."""
        step = t - self.control.times[0]
        if self._timed:
            # A step's tangent is indefinite if the step is longer than the time in which an instability grows.
            at_branch_point = step < (100 * SHORTEST_IN_TIME if self.problem.loading.inertia else SUDDEN) * interval
            rates_govern = self.problem.loading.inertia or not (at_branch_point or self.control.viscosity)
        else:
            at_branch_point, rates_govern = step < max(BRANCH_POINT * t, 2 * SHORTEST * interval), False
        reached = self.newton.converge(self._predicted(t, cuts), t) if rates_govern else self._converge(t, cuts)
        modes = unstable_modes(self.newton)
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

    def _lengthen(self, t: float, cuts: int, error: float) -> None:
        """With step_tolerance, steps only double or halve, so that a linear run keeps its matrix for many of them."""
        control, loading = self.control, self.problem.loading
        if loading.step_tolerance and error > loading.step_tolerance / 12:
            control.length = t - control.times[0]
        elif control.length and not cuts:
            easy = len(self.newton.progress) <= EASY * (3 if control.viscosity else 1)
            longest = 2 * (t - control.times[0]) if loading.step_tolerance and error else 2 * loading.final_time
            control.length = min(longest, control.length * (2 if easy else 1.25))
        if control.viscosity:
            control.length = min(control.length or math.inf, RELAXED_STEP * t)

    def _predicted(self, t: float, cuts: int) -> State:
        """A parabola through the last states, but a line or the last state itself after a kink in the path.

        A kink shows in how well a line would have predicted the last step, beside assuming no change at all.
        """
        guess, self.guess = self.guess, None
        if guess and guess[0] == t:
            return guess[1]
        times, count = self.control.times, len(self.states)
        if count == 3:
            positions = [{"position": self.formulation.position(state)} for state in self.states]
            guesses = positions[1], extrapolate(positions[1:], times[1:], times[0])
            misses = (difference(guess["position"], positions[0]["position"]) for guess in guesses)
            by_rest, by_line = root_mean_squares(self.formulation.discretisation.comm, *misses)
            count = 1 if by_line > by_rest else 2 if by_line > 0.75 * by_rest or cuts else 3
        if count == 1:
            return self.states[0]
        return self.formulation.predicted(self.states[:count], times[:count], t)

    def _give_up_if_hopeless(self, t: float, interval: float, failure: StepFailure) -> None:
        control, now = self.control, self.control.times[0]
        if isinstance(failure, Inaccurate):
            return
        if self.formulation.constant:
            problem = f'no solution at t = {t:.6g}: {failure}. Check the supports, or try solver = "direct".'
        elif t - now < (SHORTEST_IN_TIME if self.problem.loading.inertia else SHORTEST) * interval:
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
