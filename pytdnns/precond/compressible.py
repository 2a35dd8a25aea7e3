"""Nearly incompressible materials: the cells' matrices with a lower bulk modulus, which multigrid can handle."""

from abc import ABC, abstractmethod

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.system import System

# In shear moduli. The first suits the cycle best, but the stress of a large strain can make that matrix indefinite.
BULK_LIMITS = (4.0, 16.0, 64.0)
NEARLY_INCOMPRESSIBLE = 40.0


def stiffness_ratio(discretisation: Discretisation) -> float:
    """The largest bulk modulus, in its material's shear moduli, and at least 1."""
    return max(1.0, *(law.bulk_modulus / law.shear_modulus for law in discretisation.laws))


def contrast(discretisation: Discretisation) -> float:
    """The largest modulus of any material, in the least shear modulus of any."""
    laws = discretisation.laws
    return max(max(law.bulk_modulus, law.shear_modulus) for law in laws) / min(law.shear_modulus for law in laws)


def nearly_incompressible(discretisation: Discretisation) -> bool:
    return stiffness_ratio(discretisation) > NEARLY_INCOMPRESSIBLE


class CompressibleSink(ABC):
    """Takes the system's cell matrices, and makes matrices of its own with a lower bulk modulus. All is collective."""

    def __init__(self, system: System) -> None:
        self._system, self._level = system, 0
        system.sinks.append(self)

    def begin(self) -> None:
        """Subclasses take from `_softer` the counterpart of each chunk that they are given."""
        self._softer = (matrices for _, _, matrices in self._system.equations.matrices(BULK_LIMITS[self._level]))
        self._shifted = np.zeros(self._system.layout.owned)

    @abstractmethod
    def add(self, region: int, first: int, matrices: np.ndarray) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    @abstractmethod
    def shift(self, diagonal: np.ndarray) -> None:
        """Make the matrices those of the last assembly plus a diagonal of the hybrid matrix."""

    def stiffen(self) -> bool:
        """Go on to the next limit of the bulk modulus, if there is one and the body has a stress that may need it."""
        system = self._system
        if not (system.repeated and nearly_incompressible(system.discretisation)) or self._level + 1 == len(
            BULK_LIMITS
        ):
            return False
        self._level, shifted = self._level + 1, self._shifted
        self.begin()
        self._refill()
        self.shift(shifted)
        return True

    def _refill(self) -> None:
        for chunk in self._system.equations.matrices():
            self.add(*chunk)
        self.finish()
