"""Iterate from a predicted state to equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..assembly.equations import Equations
from ..errors import StepFailure
from .formulation import Linear, Solution
from .linear_step import Answer, LinearStep
from .observer import Observer
from .state import State, blend, difference, root_mean_squares

MOST_ITERATIONS = 25
MOST_BACKTRACKS = 4
LINEAR_TOLERANCE = 1e-8
NEGLIGIBLE = 1e-8  # a strain below which changes are measured absolutely, since rounding would hide relative ones

# Given the state, t, and the answer at that t, a constraint moves t and returns it with its answer.
Constraint = Callable[[State, float, Answer], tuple[float, Answer]]


@dataclass(frozen=True, eq=False)
class Iterate:
    state: State
    t: float
    solution: Solution
    distance: float  # by which the displacement has moved
    change: float  # of the displacement or the potential, relative to its size
    mostly_jumps: bool  # whether the update is ten times its projection


class Newton:
    """`solves` counts the linear solves of all tries, and `changes` lists those of the last one."""

    def __init__(self, formulation: Linear, step: LinearStep, observer: Observer) -> None:
        self.formulation, self.step, self._observer = formulation, step, observer
        self._discretisation = formulation.discretisation
        self.solves = 0
        self.changes: list[float] = []

    def converge(self, state: State, t: float, constraint: Constraint | None = None) -> Iterate:
        """Collective. Raises StepFailure."""
        self.changes = []
        start = root_mean_squares(self._discretisation.comm, self.formulation.position(state), self._potentials(state))
        last: Iterate | None = None
        before, backtracks, shortest = (state, t), 0, np.inf
        for number in range(1, MOST_ITERATIONS + 1):
            self._observer.poll()
            try:
                new = self._iterate(state, t, start, constraint, number)
                if last and number > 2 and new.change > 1e-3 and new.distance > 2 * last.distance > 0:
                    if self.formulation.line_search or new.distance > 10 * shortest:
                        raise StepFailure("the iteration diverges")
            except StepFailure:
                if not (last and self.formulation.line_search) or backtracks == MOST_BACKTRACKS:
                    raise
                # The line search measures a state by the length of its correction, which is free of units.
                state, t, backtracks = blend([before[0], state], [0.5]), (before[1] + t) / 2, backtracks + 1
                continue
            if self.formulation.constant or self._converged(new, last):
                return new
            if number > 8 and new.change > 0.7 * min(self.changes[-6:-3]):
                break
            before, state, t, last = (state, t), new.state, new.t, new
            shortest = min(shortest, new.distance) if number > 1 else np.inf
        raise StepFailure("the iteration does not converge")

    def answer(self, equations: Equations, tolerance: float) -> Answer:
        system = self.step.system
        fresh = not (self.formulation.constant and system.version)
        residual = system.assemble(equations) if fresh else equations.residual(equations.start)
        self.solves += 1
        return self.step.solve(equations, equations.start, residual, tolerance)

    def _iterate(
        self, state: State, t: float, start: np.ndarray, constraint: Constraint | None, number: int
    ) -> Iterate:
        formulation, counted = self.formulation, self.step.iterations
        tolerance = LINEAR_TOLERANCE if formulation.constant or constraint else 1e-3 if number == 1 else 1e-4
        answer = self.answer(formulation.equations(state, t), tolerance)
        if constraint:
            t, answer = constraint(state, t, answer)
        dofs = formulation.dofs(state, answer.change)
        solution = Solution(formulation.motion(state), dofs, answer.residual, answer.outputs)
        new, update = formulation.advanced(state, dofs, answer.carried, t)
        fields = formulation.position(new), self._potentials(new)
        earlier = formulation.position(state), self._potentials(state)
        steps = map(difference, fields, earlier)
        *sizes, jumps, distance, voltage = root_mean_squares(self._discretisation.comm, *fields, update, *steps)
        floors = np.array([self._discretisation.displacement_unit, self._discretisation.potential_unit])
        floors *= NEGLIGIBLE * self._discretisation.mesh.size / floors[0]
        change = float(np.max([distance, voltage] / np.max([sizes, start, floors], axis=0)))
        if not np.isfinite(change):
            raise StepFailure("the iteration diverges")
        self.changes.append(change)
        self._observer.iteration(number, change, self.step.iterations - counted)
        return Iterate(new, t, solution, distance, change, jumps > 10 * distance)

    def _converged(self, new: Iterate, last: Iterate | None) -> bool:
        tolerance = self._discretisation.problem.tolerance
        if new.change < tolerance:
            return True
        # What a linearisation leaves out is of second order. This bound keeps a diverging iteration from passing.
        if not last or new.change > min(tolerance**0.5, last.change):
            return False
        rate = new.change / last.change
        return new.mostly_jumps or new.change * rate < tolerance * (1 - rate)

    def _potentials(self, state: State) -> list[np.ndarray]:
        return [
            dofs[:, part.tables.mechanical :] for part, dofs in zip(self.formulation.parts, state["dofs"], strict=True)
        ]
