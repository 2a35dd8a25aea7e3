"""What load steps and arc length share: the converged states behind them, their counts and their warnings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import degrees

from .energy import energies
from .formulation import Formulation
from .newton import Iterate, Newton
from .observer import Observer
from .state import State, displacement_of

# A cell may turn by this angle, in radians, without the mesh. The error grows about as its square, or faster.
HARMLESS_ROTATION = 0.3


@dataclass
class Control:
    """With the states, all that the next step needs. JSON can hold it."""

    times: list[float] = field(default_factory=lambda: [0.0])  # of the kept states, the newest first
    rows: int = 0
    length: float | None = None  # of the next step; None for no limit
    iterations: int = 0  # since the last row
    linear_iterations: int = 0
    viscosity: float = 0.0  # the last that was needed, if the steps have to relax
    failed_relaxations: int = 0
    unstable: bool = False
    warned: list[str] = field(default_factory=list)  # the subjects of the warnings that are given only once
    rising: bool = True  # with arc length: whether t grows along the path
    largest: list[float] = field(default_factory=lambda: [0.0, 0.0])  # with arc length: of t and the displacement
    finished: bool = False
    dissipation: float = 0.0  # since t = 0
    last_lengths: list[float] = field(default_factory=list)  # of the last two time steps, the newest first
    circuit: dict[str, list[float]] = field(default_factory=dict)  # the resistors' charges and currents
    sizes: dict[str, float] = field(default_factory=dict)  # against which step_tolerance measures each kind of error


class Path(ABC):
    """All methods are collective."""

    columns: tuple[str, ...] = ("stored_energy", "kinetic_energy", "dissipation")  # which `measures` fills
    guess: tuple[float, State] | None = None  # for the next try at this t: the answer on a coarser mesh

    def __init__(self, newton: Newton, observer: Observer, control: Control, states: list[State]) -> None:
        self.newton, self.observer, self.control, self.states = newton, observer, control, states
        self.problem = self.formulation.discretisation.problem

    @property
    def formulation(self) -> Formulation:
        return self.newton.formulation

    @abstractmethod
    def done(self) -> bool:
        """Whether the end of the loading is reached."""

    @abstractmethod
    def advance(self, target: float | None = None) -> tuple[Iterate, bool]:
        """Take one step, cutting it as needed. Returns its end, and whether that is a row of the history.

        Load steps go no further than `target`, and give a row there.
        """

    def measures(self, reached: Iterate) -> dict[str, float]:
        """The path's own columns, for the step that it has just accepted."""
        stored, kinetic = energies(self.formulation, reached).tolist()
        return {"stored_energy": stored, "kinetic_energy": kinetic, "dissipation": self.control.dissipation}

    def recorded(self, row: dict[str, float]) -> None:
        """The history has a new row."""
        self.control.iterations = self.control.linear_iterations = 0

    def _keep(self, reached: Iterate, most: int) -> None:
        """Accept a step. `most` states are kept, to predict the next."""
        self.formulation.materials.t = reached.t
        self.states[:] = [reached.state, *self.states][:most]
        self.states[2:] = map(displacement_of, self.states[2:])
        self.control.times = [reached.t, *self.control.times][:most]
        self.control.iterations += self.newton.solves
        self.control.linear_iterations += self.newton.step.iterations
        self.newton.solves = self.newton.step.iterations = 0
        self._report_rotation(reached)

    def _first_time(self, subject: str) -> bool:
        if first := subject not in self.control.warned:
            self.control.warned.append(subject)
        return first

    def _report_rotation(self, reached: Iterate) -> None:
        angle = 0.0 if "rotation" in self.control.warned else self.formulation.largest_rotation(reached.state)
        if angle > HARMLESS_ROTATION and self._first_time("rotation"):
            self.observer.warning(
                f"at t = {reached.t:.6g} a cell's rotation is {degrees(angle):.0f} degrees beyond that of the mesh, so "
                f"the result may be too stiff from here on. {self.formulation.remedy_for_rotation}"
            )

    def _report_stability(self, modes: int | None, t: float) -> None:
        if modes is None and self._first_time("stability"):
            self.observer.message(
                f"At t = {t:.6g} the tangent cannot tell whether the state is stable: a pressure has no potential, "
                "or the cells are so thin that rounding hides their bending stiffness."
            )
        if modes is None or bool(modes) == self.control.unstable:
            return
        self.control.unstable = bool(modes)
        if modes:
            self.observer.warning(
                f"the state at t = {t:.6g} is unstable; the one at t = {self.control.times[0]:.6g} was not. The run "
                "follows the unstable branch, from which a real body would buckle, wrinkle or snap. A small "
                'imperfection or side load can lead it to a stable one, and so can on_instability = "branch".'
            )
        else:
            self.observer.message(f"The state at t = {t:.6g} is stable again.")
