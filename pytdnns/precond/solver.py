"""What the load steps ask of a linear solver."""

from abc import ABC, abstractmethod

import numpy as np

from ..assembly.system import System


class Solver(ABC):
    """Solves with the system's present matrix. All methods are collective."""

    def __init__(self, system: System) -> None:
        self.system = system

    @abstractmethod
    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        """This rank's rows of the solution, and the outer iterations. Raises StepFailure if it does not converge."""

    def start_step(self) -> None:  # noqa: B027 - most solvers have nothing to do
        """A load step begins, which a restarted run would take with nothing from earlier ones."""

    def negative_modes(self, current: bool) -> int | None:
        """How many eigenvalues are negative, if the solver can tell: of the present matrix, or else a recent one."""
        return None

    def age(self) -> int:
        """How many assemblies ago the matrix was made that `negative_modes` would speak of."""
        return 0
