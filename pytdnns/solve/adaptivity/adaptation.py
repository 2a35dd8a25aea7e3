"""[adapt]: a step that is not accurate enough is taken back, and solved again on a finer mesh. All is collective."""

import gc
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

from petsc4py import PETSc

from ...dm.mesh import Mesh
from ...model.analyses import Adapt
from ...timing import phase
from ..newton import Iterate
from ..observer import Observer
from ..path import Control, Path
from ..setup import Setup
from ..state import Field, State, blend
from .accuracy import Accuracy, percent
from .estimate import Estimate
from .inheritance import Inheritance
from .refinement import AtLimit, refined

WORTH_COLLECTING = 50_000  # unknowns, whose matrix and solver are freed before the next are made


@dataclass
class Standing:
    """All that a run holds between two steps, so that a step can be taken back.

    `answer` is the t and the state at which the next step ended on a coarser mesh. It starts Newton's method.
    """

    control: Control
    states: list[State]
    memory: dict[str, Field]
    answer: tuple[float, State] | None = None

    @classmethod
    def of(cls, path: Path) -> "Standing":
        memory = {name: list(field) for name, field in path.formulation.memory().items()}
        return cls(deepcopy(path.control), list(path.states), memory)

    def before(self, reached: Iterate, requested: bool, after: Control) -> "Standing":
        """Ready to take the step to `reached` again. Its iterations still count."""
        self.control.iterations, self.control.linear_iterations = after.iterations, after.linear_iterations
        if not requested:
            self.control.length = reached.t - self.control.times[0]
        self.answer = self.answer or (reached.t, reached.state)
        return self


class Withheld(Observer):
    """Holds back what a step has to say, until it is known that the step stands."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self.held: list[tuple[Callable[[str], None], str]] = []

    def message(self, text: str) -> None:
        self.held.append((self._observer.message, text))

    def warning(self, text: str) -> None:
        self.held.append((self._observer.warning, text))

    def step_started(self, t: float, fraction: float | None) -> None:
        self._observer.step_started(t, fraction)

    def iteration(self, number: int, update: float, linear_iterations: int) -> None:
        self._observer.iteration(number, update, linear_iterations)

    def step_cut(self, t: float, reason: str) -> None:
        self._observer.step_cut(t, reason)

    def poll(self) -> None:
        self._observer.poll()

    def release(self) -> None:
        while self.held:
            say, text = self.held.pop(0)
            say(text)


class Adaptation:
    """`limit` says what has stopped the refinement, if anything has."""

    def __init__(self, adapt: Adapt, set_up: Callable[[Mesh], Setup], observer: Observer) -> None:
        self._adapt, self._set_up, self._observer = adapt, set_up, observer
        self.limit, self._reported, self._worst, self._said_uniform = "", 0.0, 0.0, False

    def improved(
        self, setup: Setup, standing: Standing, estimate: Estimate, norm: float, subject: str
    ) -> tuple[Setup, Standing] | None:
        """The run on a finer mesh. None if the error is within the tolerance of `norm`, or a limit is reached."""
        allowed = self._adapt.tolerance * norm
        if estimate.error <= allowed:
            return None
        self._worst = max(self._worst, estimate.relative) if self.limit else 0.0
        if self.limit:
            return None
        try:
            with phase("adaptation"):
                new, transfers = refined(setup, estimate, self._adapt, allowed, self._set_up)
                new.loads.first_time = setup.loads.first_time
                standing = _moved(standing, new, Inheritance(setup.discretisation, new.formulation, transfers))
        except AtLimit as limit:
            self.limit = str(limit)
            self._warn(setup, estimate.relative, subject)
            return None
        if not (setup.mesh.refines_locally or self._said_uniform):
            self._said_uniform = True
            self._observer.message(
                "The mesh is refined uniformly, since quadrilaterals and hexahedra cannot be refined locally, nor "
                "prisms that stand in different directions. Triangles, tetrahedra and layers of prisms can."
            )
        self._observer.message(
            f"  the estimated error {subject} is {percent(estimate.relative)}; refined to {new.mesh}, with "
            f"{new.discretisation.layout.size:,} unknowns"
        )
        return new, standing

    def finish(self, setup: Setup) -> None:
        """Say so if the error has gone on rising since the refinement stopped."""
        if self._worst > 1.2 * self._reported:
            self._warn(setup, self._worst, "in the worst of the later steps")

    def _warn(self, setup: Setup, error: float, subject: str) -> None:
        self._reported = error
        self._observer.warning(
            f"the estimated error {subject} is {percent(error)}, above the tolerance of "
            f"{percent(self._adapt.tolerance)}. The run keeps its mesh of {setup.discretisation.layout.size:,} "
            f"unknowns, since {self.limit}."
        )


def norm_to_meet(estimate: Estimate, accuracy: Accuracy) -> float:
    """The norm to which the tolerance refers: the present one, but at least a tenth of the largest so far.

    No mesh could keep the relative error small while a body passes through its unloaded state.
    """
    return max(estimate.norm, 0.1 * accuracy.largest_norm)


def keep_secant(path: Path, coarse: tuple[float, State]) -> None:
    """Shift the state before the last by the change that the refinement has made to the last.

    Arc length follows the secant between the two, which must not lead from one mesh's path to another's.
    """
    times, (new, old) = path.control.times, path.states
    if times[1]:
        path.states[1] = blend([old, new, coarse[1]], [1.0, -1.0])
        times[1] += times[0] - coarse[0]


def free_old_meshes(setup: Setup) -> None:
    """PETSc frees a parallel object only when all ranks ask it to."""
    if setup.discretisation.layout.size > WORTH_COLLECTING:
        gc.collect()
    PETSc.garbage_cleanup(setup.mesh.comm)


def _moved(standing: Standing, setup: Setup, inheritance: Inheritance) -> Standing:
    formulation, problem, times = setup.formulation, setup.discretisation.problem, standing.control.times
    if formulation.constant and not (problem.rates or problem.loading.arc_length):
        formulation.restore_memory(formulation.memory(), times[0])
        return Standing(standing.control, [formulation.undeformed()], formulation.memory())
    states = [
        inheritance.state(state) if t else formulation.undeformed()
        for state, t in zip(standing.states, times, strict=True)
    ]
    answer = standing.answer and (standing.answer[0], inheritance.state(standing.answer[1]))
    if times[0]:
        formulation.restore_memory(inheritance.memory(standing.memory), times[0])
    # The penalties depend on the materials' history, so they come last.
    states = [
        formulation.adjusted(state, t) if t and "penalties" in state else state
        for state, t in zip(states, times, strict=True)
    ]
    answer = answer and (answer[0], formulation.adjusted(answer[1], answer[0]))
    return Standing(standing.control, states, formulation.memory(), answer)
