"""Follow the equilibrium path through limit points, with t as an unknown."""

from ..errors import ConvergenceError, StepFailure
from ..formula import Formula
from .continuation import Secant, Station, size_of
from .newton import Iterate, Newton
from .observer import Observer
from .path import Control, Path
from .stability import unstable_modes
from .state import State

# Lengths are relative to the largest t and displacement so far, so they are free of units.
LONGEST = 0.25
AT_A_LIMIT = 0.02
SHORTEST = 1e-5


class ArcLengthSteps(Path):
    """Each step goes along the last secant, and is corrected in the plane normal to it."""

    def __init__(
        self, newton: Newton, observer: Observer, control: Control, states: list[State], until: Formula
    ) -> None:
        super().__init__(newton, observer, control, states)
        self._until = until

    def done(self) -> bool:
        return self.control.finished

    def recorded(self, row: dict[str, float]) -> None:
        super().recorded(row)
        self.control.finished = bool(self._until(row))

    def advance(self, target: float | None = None) -> tuple[Iterate, bool]:
        control, settings = self.control, self.problem.loading.arc_length
        assert settings
        if control.rows >= settings.max_steps:
            raise ConvergenceError(
                f'"{settings.until}" does not hold after {control.rows} steps, at t = {control.times[0]:.6g}. Check '
                "the condition, or raise loading.arc_length.max_steps and go on with --restart. All steps are kept."
            )
        length, cut = control.length or LONGEST, False
        while True:
            try:
                if len(self.states) == 1:
                    reached, rising = self._first(settings.first_step * length / LONGEST), True
                else:
                    reached, rising, length = self._along(length)
                if rising != control.rising and length > AT_A_LIMIT:
                    raise StepFailure("a limit point is near")
                reached, rising, modes = self._examined(reached, rising, unstable_modes(self.newton))
                break
            except StepFailure as failure:
                if length < SHORTEST:
                    raise ConvergenceError(
                        f"no convergence along the path beyond t = {control.times[0]:.6g}: {failure}, even in a very "
                        "short step. Refine the mesh where the strain is largest. All converged steps are kept."
                    ) from None
                self.observer.step_cut(control.times[0], str(failure))
                length, cut = length / 2, True
        # Where t falls, one mode is unstable at a fixed load. That is what a limit point means, and no surprise.
        self._report_stability(modes and max(0, modes - (not rising)), reached.t)
        size = size_of(self.newton, self.formulation.displacement(reached.state, reached.state["dofs"]))
        control.largest = [max(control.largest[0], abs(reached.t)), max(control.largest[1], size)]
        control.length, control.rising = length if cut else min(LONGEST, 1.5 * length), rising
        self._keep(reached, 2)
        return reached, True

    def _first(self, t: float) -> Iterate:
        self.formulation.loads.check(t)
        self.observer.step_started(t, None)
        return self.newton.converge(self.states[0], t)

    def _along(self, length: float) -> tuple[Iterate, bool, float]:
        """The step's end, whether t rises there, and the length that the step really had."""
        last, before = map(Station, self.states, self.control.times)
        secant = Secant(self.newton, last, before, self.control.largest)
        ratio = min(2.0, length / secant.length)
        self.formulation.loads.check(secant.t_at(ratio))
        self.observer.step_started(secant.t_at(ratio), None)
        return *secant.solve(ratio), ratio * secant.length

    def _examined(self, reached: Iterate, rising: bool, modes: int | None) -> tuple[Iterate, bool, int | None]:
        """A subclass may end the step elsewhere, or raise StepFailure."""
        return reached, rising, modes
