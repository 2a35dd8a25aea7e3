"""Newton's method, from a predicted state to equilibrium. criteria.py has the reasons to stop.

Each iteration linearises the equations and solves them. If the body has then moved away from the mesh, the mesh is
fitted to it again. Once it has not, the mesh stays still, and the last iterations converge quadratically on it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..assembly.discretisation import CellVectors
from ..assembly.equations import Equations
from ..assembly.kernel import STRESS, UNSTRAINED
from ..errors import StepFailure
from ..failures import Overshoot
from . import criteria
from .criteria import Progress
from .formulation import Formulation, Solution
from .linear_step import Answer, LinearStep
from .observer import Observer
from .slack import drawn_taut, may_be_slack
from .state import State, difference, root_mean_squares

MOST_ITERATIONS = 25

# Given the state, t, and the answer at that t, a constraint moves t and returns it with its answer.
Constraint = Callable[[State, float, Answer], tuple[float, Answer]]


@dataclass(frozen=True, eq=False)
class Iterate:
    state: State
    t: float
    solution: Solution
    linearisation: list[np.ndarray]  # each point's C, E, ln J, S and F − I; a linear method's state lacks them


class Newton:
    """`solves` counts the linear solves of all tries, and `progress` has those of the last one. All is collective."""

    def __init__(self, formulation: Formulation, step: LinearStep, observer: Observer) -> None:
        self.formulation, self.step, self._observer = formulation, step, observer
        self._discretisation = formulation.discretisation
        self.solves = 0
        self.met_instability = False
        self.reports = True  # whether the observer hears of each iteration
        self.progress: list[Progress] = []

    def converge(self, state: State, t: float, constraint: Constraint | None = None) -> Iterate:
        """Raises StepFailure."""
        try:
            return self._converge(state, t, constraint)
        except StepFailure as failure:
            if not (criteria.bent_without_stretching(self.progress) and may_be_slack(self.formulation, state)):
                raise
            first_try = self.progress
            try:
                return self._converge(drawn_taut(self, state, t), t, constraint)
            except StepFailure:
                self.progress = first_try
                raise failure from None

    def _converge(self, state: State, t: float, constraint: Constraint | None) -> Iterate:
        self.begin(state)
        for _ in range(MOST_ITERATIONS):
            new = self._iterate(state, t, constraint)
            if self.converged():
                return self.finish(new)
            if criteria.overshoots(self.progress):
                raise Overshoot(criteria.trusted_fraction(self.progress))
            if criteria.diverges(self.progress):
                raise StepFailure("the iteration diverges")
            if criteria.stagnates(self.progress):
                break
            state, t = new.state, new.t
        raise StepFailure("the iteration does not converge")

    def begin(self, state: State) -> None:
        """Start a try. Its changes are measured against this state, should the solution pass through zero."""
        discretisation = self._discretisation
        units = np.array([1.0, discretisation.potential_unit / discretisation.displacement_unit])
        self._least_sizes = np.maximum(criteria.NEGLIGIBLE * discretisation.mesh.size * units, self._sizes(state))
        self._adjusted_to, self.progress = state, []

    def linearise(self, state: State, t: float) -> tuple[Equations, CellVectors]:
        """The equations, now in the system's matrix, and the residual at their start."""
        self._observer.poll()
        equations, system = self.formulation.equations(state, t), self.step.system
        residual = system.update(equations)
        self.solves, self._counted = self.solves + 1, self.step.iterations
        return equations, residual

    def advance(self, state: State, t: float, answer: Answer, harmless_misfit: float = 0.0) -> Iterate:
        """Where the answer to a state's equations leads. It adds to `progress`.

        The mesh and the penalties are left alone up to `harmless_misfit`, if that is more than usual.
        """
        formulation = self.formulation
        new = formulation.solved(state, answer.change, answer.linearisation)
        steps = self._distances(state, new["dofs"])
        change = float(np.max(steps / np.maximum(self._sizes(new), self._least_sizes)))
        if not np.isfinite(change):
            raise StepFailure("the iteration diverges")
        stride = formulation.strain_between(state, new)
        misfit = formulation.misfit(new, self._adjusted_to, t)
        tolerance = self._discretisation.problem.tolerance
        adjusts = misfit > harmless_misfit and criteria.needs_adjusting(misfit, change, self.progress, tolerance)
        self.progress.append(Progress(change, float(steps[0]), stride, self._lag(state, new), misfit, adjusts))
        if self.reports:
            self._observer.iteration(len(self.progress), change, self.step.iterations - self._counted)
        if adjusts:
            new = self._adjusted_to = formulation.adjusted(new, t)
        solution = Solution(formulation.motion(state), answer.change, answer.residual, answer.outputs)
        return Iterate(new, t, solution, answer.linearisation)

    def converged(self) -> bool:
        return self.formulation.constant or criteria.converged(self.progress, self._discretisation.problem.tolerance)

    def finish(self, converged: Iterate) -> Iterate:
        """The next step is predicted from states whose meshes fit them, so that it seldom has to move its own."""
        return replace(converged, state=self.formulation.adjusted(converged.state, converged.t))

    def _iterate(self, state: State, t: float, constraint: Constraint | None) -> Iterate:
        equations, residual = self.linearise(state, t)
        wanted, cheap = self._discretisation.problem.tolerance, self.step.solver.keeps_factors
        # Near an instability, a rough iterative solve can miss the soft mode altogether.
        exact = self.formulation.constant or constraint or (self.met_instability and not cheap)
        tolerance = criteria.EXACT if exact else criteria.linear_tolerance(self.progress, wanted, cheap)
        start = equations.start
        if not (exact or cheap or self.progress):
            tolerance = min(tolerance, criteria.tolerance_after_jump(self._jump(state, start)))
        if self.formulation.constant and self.formulation.loads.moves_stiff_springs:
            # Until the springs are relaxed, their energy hides the errors of all else.
            rough = self.step.solve(equations, start, residual, tolerance**0.5)
            start, residual = rough.change, rough.residual
        answer = self.step.solve(equations, start, residual, tolerance)
        if constraint:
            t, answer = constraint(state, t, answer)
        return self.advance(state, t, answer)

    def _distances(self, state: State, dofs: CellVectors) -> np.ndarray:
        """Of the displacement and of the potential."""
        formulation, change = self.formulation, difference(dofs, state["dofs"])
        return root_mean_squares(
            self._discretisation.comm, formulation.components(change), formulation.potentials(change)
        )

    def _jump(self, state: State, start: CellVectors) -> float:
        return float(np.max(self._distances(state, start) / self._least_sizes))

    def _lag(self, before: State, after: State) -> float:
        """It is of second order. The stress counts too, since a confined rubber's pressure settles last."""
        if self.formulation.constant:
            return 0.0
        old, new = before["linearisation"], after["linearisation"]
        comm, moduli = self._discretisation.comm, [part.law.shear_modulus for part in self.formulation.parts]
        fields = [[points[..., :6] - UNSTRAINED[:6] for points in field] for field in (old, new)]
        fields += [[points[..., STRESS] / mu for points, mu in zip(field, moduli, strict=True)] for field in (old, new)]
        steps = difference(fields[1], fields[0]), difference(fields[3], fields[2])
        strain_step, stress_step, strain, stress = root_mean_squares(comm, *steps, fields[1], fields[3])
        strain = max(strain, criteria.NEGLIGIBLE)
        return float(max(strain_step**2 / strain, 0.01 * (stress_step / max(stress, strain)) ** 2))

    def _sizes(self, state: State) -> np.ndarray:
        """Of the displacement and of the potential."""
        formulation, dofs = self.formulation, state["dofs"]
        fields = state.get("motion", []), formulation.components(dofs), formulation.potentials(dofs)
        motion, remainder, potential = root_mean_squares(self._discretisation.comm, *fields)
        return np.array([np.hypot(motion, remainder), potential])
