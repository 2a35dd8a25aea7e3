"""Iterate from a predicted state to equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..assembly.discretisation import CellVectors
from ..assembly.equations import Equations
from ..assembly.kernel import UNSTRAINED
from ..errors import StepFailure
from .formulation import Formulation, Solution
from .linear_step import Answer, LinearStep
from .observer import Observer
from .state import Field, State, blend, difference, root_mean_squares

MOST_ITERATIONS = 25
MOST_BACKTRACKS = 4
LINEAR_TOLERANCE = 1e-8
NEGLIGIBLE = 1e-8  # a strain below which changes are measured absolutely, since rounding would hide relative ones

# Given the state, t, and the answer at that t, a constraint moves t and returns it with its answer.
Constraint = Callable[[State, float, Answer], tuple[float, Answer]]


class Stalled(StepFailure):
    """The iteration has come close, but gets no closer."""


@dataclass(frozen=True, eq=False)
class Iterate:
    state: State
    t: float
    solution: Solution
    distance: float  # by which the displacement has moved
    change: float  # of the displacement or the potential, relative to its size
    lag: float  # the stress's relative error from where the material was linearised
    mostly_jumps: bool  # whether the update is ten times its projection


class Newton:
    """`solves` counts the linear solves of all tries, and `changes` lists those of the last one. All is collective."""

    def __init__(self, formulation: Formulation, step: LinearStep, observer: Observer) -> None:
        self.formulation, self.step, self._observer = formulation, step, observer
        self._discretisation = formulation.discretisation
        self.solves = 0
        self.changes: list[float] = []

    def converge(self, state: State, t: float, constraint: Constraint | None = None) -> Iterate:
        """Raises StepFailure."""
        self.begin(state)
        last: Iterate | None = None
        before, backtracks, shortest = (state, t), 0, np.inf
        for number in range(1, MOST_ITERATIONS + 1):
            try:
                new = self._iterate(state, t, constraint)
                grows = last and number > 2 and new.change > 1e-3 and new.distance > 2 * last.distance > 0
                if grows and (self.formulation.line_search or new.distance > 10 * shortest):
                    raise StepFailure("the iteration diverges")
            except StepFailure:
                if not (last and self.formulation.line_search) or backtracks == MOST_BACKTRACKS:
                    raise
                # The line search measures a state by the length of its correction, which is free of units.
                state, t, backtracks = blend([before[0], state], [0.5]), (before[1] + t) / 2, backtracks + 1
                continue
            if self.formulation.constant or self.converged(new, last):
                return new
            recent = np.array(self.changes[-3:])
            if (
                self.formulation.may_stall
                and number > 3
                and recent.max() < 3e-3
                and all(recent[1:] > 0.6 * recent[:-1])
            ):
                raise Stalled("the iteration stalls")
            if number > 8 and new.change > 0.7 * min(self.changes[-6:-3]):
                break
            before, state, t, last = (state, t), new.state, new.t, new
            shortest = min(shortest, new.distance) if number > 1 else np.inf
        raise StepFailure("the iteration does not converge")

    def begin(self, state: State) -> None:
        """Start a try. Its changes are measured against this state, should the solution pass through zero."""
        units = np.array([self._discretisation.displacement_unit, self._discretisation.potential_unit])
        floors = NEGLIGIBLE * self._discretisation.mesh.size * units / units[0]
        self._least_sizes = np.maximum(floors, root_mean_squares(self._discretisation.comm, *self._fields(state)))
        self.changes = []

    def linearise(self, state: State, t: float) -> tuple[Equations, CellVectors]:
        """The equations, now in the system's matrix, and the residual at their start."""
        self._observer.poll()
        equations, system = self.formulation.equations(state, t), self.step.system
        self.solves += 1
        self._counted = self.step.iterations
        known = self.formulation.constant and system.version
        return equations, equations.residual(equations.start) if known else system.assemble(equations)

    def advance(self, state: State, t: float, answer: Answer) -> Iterate:
        """Where the answer to a state's equations leads."""
        formulation = self.formulation
        dofs = formulation.dofs(state, answer.change)
        solution = Solution(formulation.motion(state), dofs, answer.residual, answer.outputs)
        new, update = formulation.advanced(state, dofs, answer.carried, t)
        fields = self._fields(new)
        steps = map(difference, fields, self._fields(state))
        *sizes, jumps, distance, voltage = root_mean_squares(self._discretisation.comm, *fields, update, *steps)
        change = float(np.max([distance, voltage] / np.maximum(sizes, self._least_sizes)))
        if not np.isfinite(change):
            raise StepFailure("the iteration diverges")
        self.changes.append(change)
        self._observer.iteration(len(self.changes), change, self.step.iterations - self._counted)
        return Iterate(new, t, solution, distance, change, self._lag(state, new), jumps > 10 * distance)

    def converged(self, new: Iterate, last: Iterate | None) -> bool:
        tolerance = self._discretisation.problem.tolerance
        if new.lag > tolerance:
            return False
        if new.change < tolerance:
            return True
        # What a linearisation leaves out is of second order. This bound keeps a diverging iteration from passing.
        if not last or new.change > min(tolerance**0.5, last.change):
            return False
        rate = new.change / last.change
        return new.mostly_jumps or new.change * rate < tolerance * (1 - rate)

    def _iterate(self, state: State, t: float, constraint: Constraint | None) -> Iterate:
        exact = self.formulation.constant or constraint
        equations, residual = self.linearise(state, t)
        tolerance = LINEAR_TOLERANCE if exact else 1e-4 if self.changes else 1e-3
        start = equations.start
        if self.formulation.constant and self.formulation.loads.moves_stiff_springs:
            # Until the springs are relaxed, their energy hides the errors of all else.
            rough = self.step.solve(equations, start, residual, tolerance**0.5)
            start, residual = rough.change, rough.residual
        answer = self.step.solve(equations, start, residual, tolerance)
        if constraint:
            t, answer = constraint(state, t, answer)
        return self.advance(state, t, answer)

    def _lag(self, before: State, after: State) -> float:
        """It is of second order in the change of the carried C, which goes on even if all displacements are given."""
        if self.formulation.constant:
            return 0.0
        old, new = ([carried[..., :6] - UNSTRAINED[:6] for carried in state["carried"]] for state in (before, after))
        step, strain = root_mean_squares(self._discretisation.comm, difference(new, old), new)
        return float(step**2 / max(strain, NEGLIGIBLE))

    def _fields(self, state: State) -> tuple[Field, Field]:
        pairs = zip(self.formulation.parts, state["dofs"], strict=True)
        return self.formulation.position(state), [dofs[:, part.tables.mechanical :] for part, dofs in pairs]
