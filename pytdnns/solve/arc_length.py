"""Follow the equilibrium path through limit points, with t as an unknown."""

from ..errors import ConvergenceError, StepFailure
from ..formula import Formula
from .criteria import EXACT, NEGLIGIBLE
from .linear_step import Answer
from .newton import Iterate, Newton
from .observer import Observer
from .path import Control, Path
from .stability import unstable_modes
from .state import Field, State, blend, difference, mean_products

# Lengths are relative to the largest t and displacement so far, so they are free of units.
LONGEST = 0.25
AT_A_LIMIT = 0.02
SHORTEST = 1e-5
PROBE = 1e-4  # the relative change of t by which its effect is found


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
                modes = unstable_modes(self.newton)
                break
            except StepFailure as failure:
                if length < SHORTEST:
                    raise ConvergenceError(
                        f"no convergence along the path beyond t = {control.times[0]:.6g}: {failure}, even in a very "
                        "short step. Refine the mesh where the strain is largest. All converged steps are kept."
                    ) from None
                self.observer.step_cut(control.times[0], str(failure))
                length, cut = length / 2, True
        if rising != control.rising:
            self.observer.message(f"The path has passed a limit point, at about t = {reached.t:.6g}.")
        # Where t falls, one mode is unstable at a fixed load. That is what a limit point means, and no surprise.
        self._report_stability(modes and max(0, modes - (not rising)), reached.t)
        position = self.formulation.displacement(reached.state, reached.state["dofs"])
        size = max(self._mean(position, position) ** 0.5, NEGLIGIBLE * self.formulation.discretisation.mesh.size)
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
        formulation, (t_scale, u_scale), (now, before) = self.formulation, self.control.largest, self.control.times
        secant = difference(*(self.formulation.displacement(state, state["dofs"]) for state in self.states))

        def along(field: Field, t: float) -> float:
            return self._mean(field, secant) / u_scale**2 + t * (now - before) / t_scale**2

        last_length = along(secant, now - before) ** 0.5
        ratio = min(2.0, length / last_length)
        predicted, predicted_t = blend(self.states, [-ratio]), now + ratio * (now - before)
        predicted = formulation.admissible(predicted)
        origin, probe, slopes = self.formulation.displacement(predicted, predicted["dofs"]), PROBE * t_scale, []

        def constrain(state: State, t: float, answer: Answer) -> tuple[float, Answer]:
            equations = formulation.equations(state, t + probe)
            pairs = zip(answer.change, equations.start, formulation.equations(state, t).start, strict=True)
            start = [solved + (new - old) for solved, new, old in pairs]
            further = self.newton.step.solve(equations, start, equations.residual(start), EXACT**0.75)
            here, there = (formulation.displacement(state, one.change) for one in (answer, further))
            slopes.append(along(difference(there, here), probe))
            if not slopes[-1]:
                raise StepFailure("the load has no effect")
            steps = -along(difference(here, origin), t - predicted_t) / slopes[-1]
            change = [a + steps * (b - a) for a, b in zip(answer.change, further.change, strict=True)]
            return t + steps * probe, self.newton.step.evaluate(formulation.equations(state, t + steps * probe), change)

        formulation.loads.check(predicted_t)
        self.observer.step_started(predicted_t, None)
        reached = self.newton.converge(predicted, predicted_t, constrain)
        return reached, slopes[-1] > 0, ratio * last_length

    def _mean(self, first: Field, second: Field) -> float:
        return float(mean_products(self.formulation.discretisation.comm, (first, second))[0])
