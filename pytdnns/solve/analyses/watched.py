"""Load steps and arc length that look out for critical points, and do there what `on_instability` says."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...errors import ConvergenceError, InputError, StepFailure
from ...formula import Formula
from ...model import Problem
from ...petsc_versions import slepc
from ..arc_length import ArcLengthSteps
from ..continuation import Station
from ..newton import Iterate, Newton
from ..observer import Observer
from ..path import Control, Path
from ..relaxation import relax
from ..stability import unstable_modes
from ..state import State, blend, difference, root_mean_squares
from ..stepping import LoadSteps
from .branching import displaced, follow, leave
from .critical import MOST_MODES, CriticalPoint, Locator

BEYOND = 1.05  # a step goes at most this far past the t at which the lowest eigenvalue is expected to vanish
FIRST_SHARE = 0.25  # of the way to the first requested t, so that there is a slope to compare the next step with
JUMP = 2.5  # a step in which the displacement grows this much faster than before may have passed a limit point
STEPS_TO_A_LIMIT, STEPS_ON_A_BRANCH = 20, 80
CLEAR_OF_THE_POINT = 0.05  # of t: from there on, load steps can follow the new branch
SUDDEN = 2e-3  # of the way to the next requested t: a time step that fails though it is so short has met a snap


def check_instability(problem: Problem) -> None:
    """Refuse what cannot work, before any step is solved."""
    if problem.on_instability in ("stop", "branch"):
        if problem.loading.inertia:
            raise problem.error(
                "on_instability",
                "conflicts with loading.inertia: a body in motion has no critical point. Remove one of the two.",
            )
        slepc(f'on_instability = "{problem.on_instability}"')


def take_critical_points(path: Path) -> list[CriticalPoint]:
    """Those that the path has found since the last call."""
    if not isinstance(path, WatchedSteps | WatchedArcLength):
        return []
    points, path.watch.points = path.watch.points, []
    return points


class Watch:
    """What both kinds of steps need. `points` are those that have been found and not yet taken. All is collective."""

    def __init__(self, path: Path) -> None:
        self._path, self.locator = path, Locator(path.newton, path.observer)
        self.choice = path.problem.on_instability
        self.acts = self.choice in ("stop", "branch")
        self.points: list[CriticalPoint] = []
        self._negative: int | None = None if path.control.unstable or not path.control.rising else 0
        self._possible = True

    @property
    def last(self) -> Station:
        return Station(self._path.states[0], self._path.control.times[0])

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For work that only adds to the list of points. It leaves no trace in the run, and may fail."""
        newton, observer = self._path.newton, self._path.observer
        kept = newton.solves, newton.progress, newton.step.iterations, newton.step.matrix_error
        reports, newton.reports = newton.reports, False
        try:
            yield
        except StepFailure as failure:
            self._negative = None
            observer.message(f"A critical point beyond t = {self.last.t:.6g} is missing from the list: {failure}.")
        finally:
            newton.solves, newton.progress, newton.step.iterations, newton.step.matrix_error = kept
            newton.reports = reports

    def can_locate(self) -> bool:
        if self._possible:
            try:
                slepc("Locating a critical point")
            except InputError as error:
                self._path.observer.message(str(error))
                self._possible = False
        return self._possible

    def count(self, reached: Iterate, hint: int | None) -> int:
        """The unstable modes of a state, given what the solver has said."""
        exact = self._path.newton.step.solver.counts_modes and not self.locator.doubts_matrix
        if hint is None or (hint and not exact) or (self.acts and self.locator.doubts_matrix):
            return self.locator.unstable_modes(reached, hint or 0)
        return min(hint, MOST_MODES)

    def crossings(self, reached: Iterate, hint: int | None, turned: bool | None = None) -> Iterator[CriticalPoint]:
        """The critical points between the last state and this one, in their order.

        With arc length, `turned` says whether t has changed its direction.
        """
        before = self._negative
        if hint is None and not (self.acts or turned) or before == hint == 0 and not (self.acts or turned):
            return
        if (before or 0) >= MOST_MODES <= (hint or 0) or not self.can_locate():
            return
        after = self.count(reached, hint if hint or not turned else None)
        if before is None:
            before = self.locator.unstable_modes(self.last, after)
        index, end = before, Station(reached.state, reached.t)
        while (after - index) * (after - before) > 0:
            rises = after > before
            limit = bool(turned) and index == before
            point = self.locator.between(self.last, end, index if rises else index - 1, turned is not None, limit)
            yield point
            index += len(point.modes) * (1 if rises else -1)
        self._negative = after

    def record(self, point: CriticalPoint) -> None:
        self.points.append(point)
        kind, count = "limit point" if point.limit else "bifurcation", len(point.modes)
        ending = " The run stops there." * (self.choice == "stop")
        self._path.observer.message(
            f"There is a {kind} at t = {point.t:.6g}, with {count} mode{'s' * (count > 1)}.{ending}"
        )

    def forget(self) -> None:
        """The path has changed its branch, so its unstable modes must be counted again."""
        self._negative = None


class WatchedSteps(LoadSteps):
    """With "auto" and "follow" the steps are those of LoadSteps, and the critical points are only listed."""

    def __init__(self, newton: Newton, observer: Observer, control: Control, states: list[State]) -> None:
        super().__init__(newton, observer, control, states)
        self.watch = Watch(self)
        control.finished &= self.watch.choice == "stop"
        self._stops = self._snaps = False
        self._tried = 0.0  # the t of the last try, which may have ended short of it
        self._clear_until = 0.0  # the path has no limit point before this t, or one that is listed

    def advance(self, target: float | None = None) -> tuple[Iterate, bool]:
        control = self.control
        if self.watch.acts and not (control.times[0] or control.length or self.problem.rates):
            control.length = FIRST_SHARE * min(
                target or self.problem.loading.requested[0], self.problem.loading.requested[0]
            )
        if self.watch.acts and len(self.states) > 1:
            zero = self.watch.locator.next_zero(self.watch.last, Station(self.states[1], control.times[1]))
            if BEYOND * zero < self.problem.loading.final_time:
                control.length = min(control.length or math.inf, BEYOND * zero - control.times[0])
        try:
            reached, requested = super().advance(target)
        except ConvergenceError:
            self._list_limit_point(1.01 * control.times[0])
            raise
        control.finished |= self._stops
        return reached, self._stops or (requested and reached.t == self._tried)

    def _try(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None]:
        control, watch, self._stops, self._tried = self.control, self.watch, False, t
        if watch.acts and not (control.viscosity or control.unstable):
            return self._try_in_time(t, cuts, interval) if self.problem.rates else self._try_and_act(t, cuts, interval)
        relaxed_before = bool(control.viscosity)
        reached, modes = super()._try(t, cuts, interval)
        if control.viscosity and not relaxed_before:
            self._list_limit_point(t)
        elif not (control.viscosity or self.problem.rates):
            with watch.aside():
                for point in watch.crossings(reached, modes):
                    watch.record(point)
        return reached, modes

    def _try_and_act(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None]:
        watch = self.watch
        if self._snaps:
            reached, modes = super()._try(t, cuts, interval)
            self._snaps = t < self._clear_until
            return reached, modes
        try:
            reached = self.newton.converge(self._predicted(t, cuts), t)
            hint = None if watch.locator.doubts_matrix else unstable_modes(self.newton)
            point = self._limit_point(t) if self._may_have_jumped(reached) else None
            point = point or next(watch.crossings(reached, hint), None)
            if not point:
                return reached, 0
        except StepFailure:
            if not (cuts and (point := self._limit_point(t))):
                raise
        if watch.choice == "stop":
            watch.record(point)
            self._stops = True
            return point.reached, 0
        if point.limit:  # no branch crosses there, so the body snaps
            watch.record(point)
            with suppress(StepFailure):
                return self._beyond_fold(point, t), 0
            self._snaps, self._clear_until = True, point.t * (1 + 1e-4)
            return self._try_and_act(t, cuts, interval)
        reached = self._on_new_branch(point, t)
        watch.record(point)
        return reached, unstable_modes(self.newton)

    def _try_in_time(self, t: float, cuts: int, interval: float) -> tuple[Iterate, int | None]:
        """The history of the materials is that of whole steps. So the steps are cut until they meet the point."""
        watch = self.watch
        try:
            reached, modes = super()._try(t, cuts, interval)
            if self.control.viscosity and watch.choice == "stop":
                self.control.viscosity = 0.0
                raise StepFailure("the body snaps")
        except StepFailure:
            self._snaps |= t - self.control.times[0] < SUDDEN * interval
            raise
        if not (modes or self._snaps and watch.choice == "stop"):
            return reached, modes
        watch.record(point := watch.locator.at(reached, limit=not modes))
        self._stops = watch.choice == "stop"
        return (reached, 0) if self._stops else (self._relaxed(displaced(self.newton, point, point.modes[0]), t), 0)

    def _may_have_jumped(self, reached: Iterate) -> bool:
        """Newton's method can pass over a limit point, and converge on a distant stable branch."""
        if len(self.states) < 2:
            return False
        positions = [self.formulation.position(state) for state in (reached.state, *self.states[:2])]
        steps = difference(*positions[:2]), difference(*positions[1:])
        new, old = root_mean_squares(self.formulation.discretisation.comm, *steps)
        now, before = self.control.times[:2]
        # A voltage acts by its square, so the displacement may well grow as t².
        return bool(old and new * (now**2 - before**2) > JUMP * old * (reached.t**2 - now**2))

    def _limit_point(self, t: float) -> CriticalPoint | None:
        """Follow the path by arc length, to see whether it turns back before t."""
        if len(self.states) < 2 or t <= self._clear_until or not self.watch.can_locate():
            return None
        before = Station(self.states[1], self.control.times[1])
        with suppress(StepFailure):
            for start, reached, rising in follow(self.newton, self.watch.last, before, STEPS_TO_A_LIMIT):
                if not rising or unstable_modes(self.newton):
                    point = self.watch.locator.between(start, Station(reached.state, reached.t), 0, True, not rising)
                    if point.t <= t:
                        return point
                    self._clear_until = point.t
                    return None
                if reached.t >= t:
                    self._clear_until = reached.t
                    return None
        return None

    def _list_limit_point(self, t: float) -> None:
        """The steps have had to relax, or have given up."""
        if not (self.problem.rates or self.control.unstable or self._snaps or self.watch.choice == "stop"):
            with self.watch.aside():
                if point := self._limit_point(t):
                    self.watch.record(point)

    def _on_new_branch(self, point: CriticalPoint, t: float) -> Iterate:
        """A stable state at t or, if that is far from the point, on the way there."""
        try:
            start, reached = self._along_branch(point, t)
        except StepFailure:
            return self._relaxed(displaced(self.newton, point, point.modes[0], 4.0), t)
        return self._settled(point, start, reached, t)

    def _beyond_fold(self, point: CriticalPoint, t: float) -> Iterate:
        """The path is followed through its unstable part, until t has risen past the limit point again."""
        goal, origin = min(t, (1 + CLEAR_OF_THE_POINT) * point.t), Station(point.reached.state, point.t)
        start, reached = self._rising_to(goal, origin, self.watch.last)
        reached = self._settled(point, start, reached, t)
        self.observer.warning(f"at t = {point.t:.6g} the body snaps, to the next stable part of its path.")
        return reached

    def _settled(self, point: CriticalPoint, start: Station, reached: Iterate, t: float) -> Iterate:
        """The end of a step along a branch, brought back to t if it lies beyond, as the end of a load step."""
        if reached.t > t:
            share = max(0.0, (t - start.t) / (reached.t - start.t))
            share = share**0.5 if start.t == point.t else share  # t rises as the square of the mode's amplitude
            reached = self.newton.converge(self.formulation.admissible(blend([start.state, reached.state], [share])), t)
        if unstable_modes(self.newton):
            return self._relaxed(reached.state, reached.t)
        if start.t < reached.t:
            self.states[:], self.control.times = [start.state], [start.t]
            self.control.length = 2 * (reached.t - start.t) if reached.t < t else self.control.length
        return reached

    def _along_branch(self, point: CriticalPoint, t: float) -> tuple[Station, Iterate]:
        """The first step on the new branch that ends clear of the point, or beyond t."""
        origin, goal = Station(point.reached.state, point.t), min(t, (1 + CLEAR_OF_THE_POINT) * point.t)
        reached, _ = leave(self.newton, point)
        return (
            (origin, reached) if reached.t >= goal else self._rising_to(goal, Station(reached.state, reached.t), origin)
        )

    def _rising_to(self, goal: float, last: Station, before: Station) -> tuple[Station, Iterate]:
        for start, reached, _ in follow(self.newton, last, before, STEPS_ON_A_BRANCH):
            if reached.t >= goal:
                return start, reached
            if reached.t < goal / 4:
                break
        raise StepFailure("the new branch does not rise")

    def _relaxed(self, state: State, t: float) -> Iterate:
        reached, self.control.viscosity = relax(self.newton, state, t, 0.0)
        self.observer.warning(
            f"no stable branch leaves the bifurcation before t = {t:.6g}, so the body snaps. It has relaxed to a "
            "stable state, and there may be others. Arc length follows the unstable branch."
        )
        return reached


class WatchedArcLength(ArcLengthSteps):
    """With "branch" it leaves the path at a bifurcation of a stable state."""

    def __init__(
        self, newton: Newton, observer: Observer, control: Control, states: list[State], until: Formula
    ) -> None:
        super().__init__(newton, observer, control, states, until)
        self.watch, self._stops = Watch(self), False

    def recorded(self, row: dict[str, float]) -> None:
        super().recorded(row)
        self.control.finished |= self._stops

    def _examined(self, reached: Iterate, rising: bool, modes: int | None) -> tuple[Iterate, bool, int | None]:
        watch, control = self.watch, self.control
        crossings = watch.crossings(reached, modes, rising != control.rising)
        if not watch.acts or control.unstable or not control.rising:
            with watch.aside():
                for point in crossings:
                    watch.record(point)
            return reached, rising, modes
        for point in crossings:
            if watch.choice == "stop":
                watch.record(point)
                self._stops = True
                return point.reached, control.rising, 0
            if not point.limit:
                reached, rising = leave(self.newton, point)
                watch.record(point)
                watch.forget()
                self.states[:], control.times = [point.reached.state], [point.t]
                return reached, rising, unstable_modes(self.newton)
            watch.record(point)
        return reached, rising, modes
