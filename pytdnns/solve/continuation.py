"""Equilibrium states near two known ones, with t as an unknown. All is collective."""

from dataclasses import dataclass

from ..errors import StepFailure
from .criteria import EXACT, NEGLIGIBLE
from .linear_step import Answer
from .newton import Iterate, Newton
from .state import Field, State, blend, difference, mean_products

# The derivative of the equations by t is a finite difference with this relative step.
PROBE = 1e-4


@dataclass(frozen=True, eq=False)
class Station:
    """A state and its t."""

    state: State
    t: float


class Secant:
    """The line from `before` to `last`. Lengths along it are relative to `scales`, of t and of the displacement."""

    def __init__(self, newton: Newton, last: Station, before: Station, scales: list[float] | None = None) -> None:
        self._newton, self._last, self._before = newton, last, before
        ends = [newton.formulation.displacement(end.state, end.state["dofs"]) for end in (last, before)]
        self._direction = difference(*ends)
        self._scales = scales or [max(abs(last.t), abs(before.t)), max(size_of(newton, end) for end in ends)]
        self.length = self._along(self._direction, last.t - before.t) ** 0.5

    def t_at(self, ratio: float) -> float:
        return self._last.t + ratio * (self._last.t - self._before.t)

    def solve(self, ratio: float) -> tuple[Iterate, bool]:
        """The state `ratio` lengths beyond the last, and whether t rises there. Raises StepFailure."""
        newton, formulation = self._newton, self._newton.formulation
        predicted = formulation.admissible(blend([self._last.state, self._before.state], [-ratio]))
        predicted_t, probe, slopes = self.t_at(ratio), PROBE * self._scales[0], []
        origin = formulation.displacement(predicted, predicted["dofs"])

        def constrain(state: State, t: float, answer: Answer) -> tuple[float, Answer]:
            equations = formulation.equations(state, t + probe)
            pairs = zip(answer.change, equations.start, formulation.equations(state, t).start, strict=True)
            start = [solved + (new - old) for solved, new, old in pairs]
            further = newton.step.solve(equations, start, equations.residual(start), EXACT**0.75)
            here, there = (formulation.displacement(state, one.change) for one in (answer, further))
            slopes.append(self._along(difference(there, here), probe))
            if not slopes[-1]:
                raise StepFailure("the load has no effect")
            steps = -self._along(difference(here, origin), t - predicted_t) / slopes[-1]
            change = [a + steps * (b - a) for a, b in zip(answer.change, further.change, strict=True)]
            return t + steps * probe, newton.step.evaluate(formulation.equations(state, t + steps * probe), change)

        return newton.converge(predicted, predicted_t, constrain), slopes[-1] > 0

    def _along(self, field: Field, t: float) -> float:
        (mean,) = mean_products(self._newton.formulation.discretisation.comm, (field, self._direction))
        return float(mean) / self._scales[1] ** 2 + t * (self._last.t - self._before.t) / self._scales[0] ** 2


def size_of(newton: Newton, displacement: Field) -> float:
    """Its root mean square, or a negligible length if that is less."""
    discretisation = newton.formulation.discretisation
    (square,) = mean_products(discretisation.comm, (displacement, displacement))
    return max(float(square) ** 0.5, NEGLIGIBLE * discretisation.mesh.size)
