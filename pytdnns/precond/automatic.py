"""What `solver = "auto"` runs when it has chosen multigrid."""

from collections.abc import Callable

import numpy as np

from ..assembly.system import System
from ..errors import StepFailure
from .direct import Direct
from .multigrid import Multigrid
from .solver import Solver

PARDONS, COSTLY = 2, 100


class MultigridFirst(Solver):
    """Multigrid until it fails or needs more than `most` iterations, and from then on the direct solver, if it fits.

    Size and shape do not show that a body will wrinkle or pull in, where multigrid is slow. The answer stays the same.
    """

    def __init__(self, system: System, most: int, direct_fits: Callable[[], bool]) -> None:
        super().__init__(system)
        self.active: Solver = Multigrid(system)
        self._most, self._direct_fits = most, direct_fits
        # One wild iterate of Newton's method must not commit a large run to factorisations. A cut step is cheaper.
        self._pardons = PARDONS if system.repeated and most > COSTLY else 0

    def solve(self, load: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        try:
            solution, iterations = self.active.solve(load, tolerance)
        except StepFailure:
            if not self._change():
                raise
            return self.active.solve(load, tolerance)
        if iterations > self._most:
            self._change()
        return solution, iterations

    def unstable_modes(self, current: bool = True) -> int | None:
        modes = self.active.unstable_modes(current)
        return self.active.unstable_modes() if modes is None and self._change(at_once=True) else modes

    def start_step(self) -> None:
        self.active.start_step()

    def age(self) -> int:
        return self.active.age()

    def _change(self, at_once: bool = False) -> bool:
        self._pardons = -1 if at_once else self._pardons - 1
        if self._pardons >= 0 or not isinstance(self.active, Multigrid) or not self._direct_fits():
            return False
        self.active.close()
        self.active = Direct(self.system)
        self.counts_modes, self.keeps_factors = self.active.counts_modes, self.active.keeps_factors
        return True
