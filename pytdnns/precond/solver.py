"""What the load steps ask of a linear solver."""

from abc import ABC, abstractmethod

import numpy as np

from ..assembly.discretisation import POTENTIAL
from ..assembly.system import System
from ..errors import StepFailure
from ..parallel import total

# The shifts that `softest_mode` tries, in the system's units, in which the stiffest cells' entries are about 1.
LEAST_SHIFT, MOST_SHIFT, SHIFT_FACTOR = 1e-14, 1e6, 4.0
MOST_LANCZOS_STEPS = 30
MODE_TOLERANCE = 1e-4


class Solver(ABC):
    """Solves with the system's present matrix, shifted or not. All methods are collective.

    Stability is a property of the mechanical Schur complement: the matrix with the potential eliminated.
    """

    counts_modes = False  # whether `unstable_modes` is the exact number, or else only zero or not
    keeps_factors = False  # whether a further solve with the same matrix costs far less than the first

    def __init__(self, system: System) -> None:
        self.system = system

    @abstractmethod
    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        """This rank's rows of the solution, and the outer iterations. Raises StepFailure if it is not accurate."""

    @abstractmethod
    def unstable_modes(self, current: bool = True) -> int | None:
        """The number of negative eigenvalues of the Schur complement, or None if the test has reached no verdict.

        Unless `current` is set, the answer may be for the matrix of `age()` assemblies ago.
        """

    def start_step(self) -> None:  # noqa: B027 - most solvers have nothing to do
        """A load step begins. A restarted run would take it with nothing kept from earlier steps."""

    def age(self) -> int:
        """How many assemblies ago the matrix was made for which `unstable_modes(current=False)` would answer."""
        return 0

    def softest_mode(self, start: np.ndarray | None = None) -> np.ndarray:
        """This rank's rows of the Schur complement's lowest eigenvector, with the potential that goes with it.

        Its mechanical part has length 1. Among equal eigenvalues, and between the two signs, it is the one nearest to
        `start`, which is random by default. It takes some ten solves. Raises StepFailure.
        """
        system = self.system
        mechanical, before = system.layout.owned_fields != POTENTIAL, system.shifted
        if start is None:
            start = np.random.default_rng(system.comm.rank).normal(size=len(mechanical))
        base, shift = np.zeros(len(mechanical)) if before is None else before, 0.0
        try:
            # The lowest eigenvalue of a positive matrix is the one nearest to zero, which solves bring out.
            while self.unstable_modes() != 0:
                shift = SHIFT_FACTOR * shift or max(LEAST_SHIFT, 2 * self._lanczos(start, steps=3)[0])
                if shift > MOST_SHIFT:
                    raise StepFailure("the lowest mode of the tangent cannot be found")
                system.shift(base + shift * mechanical)
            return self._lanczos(start, MOST_LANCZOS_STEPS)[1]
        finally:
            if shift:
                system.shift(base)
                system.shifted = before

    def _lanczos(self, start: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        """The size of the eigenvalue nearest to zero, and its vector, by Lanczos's method on the inverse."""
        comm, mechanical = self.system.comm, self.system.layout.owned_fields != POTENTIAL
        basis, images = np.zeros((2, 0, len(start)))
        new = start * mechanical
        for _ in range(steps):
            for _ in range(2):
                new = new - total(comm, basis @ new) @ basis
            basis = np.vstack([basis, new / np.sqrt(total(comm, new @ new))])
            images = np.vstack([images, self.solve(basis[-1], MODE_TOLERANCE / 100)[0]])
            inverses, vectors = np.linalg.eigh(total(comm, basis @ images.T))
            largest = np.abs(inverses).argmax()
            weights = vectors[:, largest] * np.copysign(1.0, vectors[0, largest])
            mode = weights @ images / inverses[largest]
            new = mode * mechanical - weights @ basis
            if total(comm, new @ new) < MODE_TOLERANCE**2:
                break
        return 1 / abs(inverses[largest]), mode / np.sqrt(total(comm, mode @ (mode * mechanical)))
