"""What load stepping and arc length share: the converged states behind them, and the count of their work."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from .formulation import Formulation, TotalLagrangian
from .newton import Iterate, Newton
from .observer import Observer
from .state import State
from .updated import UpdatedLagrangian


@dataclass
class Control:
    """With the states, all that the next step needs. JSON can hold it."""

    times: list[float] = field(default_factory=lambda: [0.0])  # of the kept states, the newest first
    rows: int = 0
    length: float | None = None  # of the next step; None for no limit
    iterations: int = 0  # since the last row
    linear_iterations: int = 0
    lifted: bool = False  # whether an updated-Lagrangian run has gone over to the total-Lagrangian form
    viscosity: float = 0.0  # the last that was needed, if the steps have to relax
    failed_relaxations: int = 0
    unstable: bool = False
    rising: bool = True  # with arc length: whether t grows along the path
    largest: list[float] = field(default_factory=lambda: [0.0, 0.0])  # with arc length: of t and the displacement
    finished: bool = False


class Path(ABC):
    """All methods are collective."""

    def __init__(self, newton: Newton, observer: Observer, control: Control, states: list[State]) -> None:
        self.newton, self.observer, self.control, self.states = newton, observer, control, states
        self.problem = self.formulation.discretisation.problem

    @property
    def formulation(self) -> Formulation:
        return self.newton.formulation

    @abstractmethod
    def done(self) -> bool:
        """Whether the end is reached."""

    @abstractmethod
    def advance(self) -> tuple[Iterate, bool]:
        """Take one step, cutting it as needed. Returns its end, and whether that is a row of the history."""

    def recorded(self, row: dict[str, float]) -> None:
        """The history has a new row."""
        self.control.iterations = self.control.linear_iterations = 0

    def _stop_moving_the_mesh(self) -> bool:
        """Go over to the lifted form, if the mesh still moves.

        Where a flat cell bends by more than its thickness, the projection's error strains it more than the update
        does, and the paper's iteration no longer contracts. Shorter steps cannot mend that.
        """
        moving = self.formulation
        if not isinstance(moving, UpdatedLagrangian):
            return False
        self.states[:] = map(moving.lifted, self.states)
        self.newton.formulation, self.control.lifted = TotalLagrangian(moving.discretisation, moving.loads), True
        self.observer.message(
            f"The iteration on the moving mesh gets no closer, so the run goes on from t = {self.control.times[0]:.6g} "
            f"in the total-Lagrangian form{', without stabilisation' * bool(self.problem.stabilisation)}."
        )
        return True

    def _keep(self, reached: Iterate, most: int) -> None:
        self.states[:] = [reached.state, *self.states][:most]
        self.control.times = [reached.t, *self.control.times][:most]
        self.control.iterations += self.newton.solves
        self.control.linear_iterations += self.newton.step.iterations
        self.newton.solves = self.newton.step.iterations = 0

    def _report_stability(self, modes: int | None, t: float) -> None:
        if modes is None or bool(modes) == self.control.unstable:
            return
        self.control.unstable = bool(modes)
        if modes:
            self.observer.warning(
                f"the state at t = {t:.6g} is unstable, with {modes} mode{'s' * (modes > 1)} of negative stiffness; "
                f"the one at t = {self.control.times[0]:.6g} was stable. The run follows the unstable branch, from "
                "which a real body would buckle, wrinkle or snap. A small imperfection or side load can lead it to a "
                "stable one."
            )
        else:
            self.observer.message(f"The state at t = {t:.6g} is stable again.")
