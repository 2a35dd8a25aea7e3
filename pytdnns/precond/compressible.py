"""Nearly incompressible materials: the cells' matrices with a lower bulk modulus, which multigrid can handle."""

from collections.abc import Iterator

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.system import System

# In shear moduli. With a lower limit, the stress of a large strain can make the compressible matrix indefinite.
BULK_LIMIT = 20.0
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


def compressible_matrices(system: System) -> Iterator[np.ndarray]:
    """For a sink, during an assembly: the counterpart of each chunk that it is given."""
    return (matrices for _, _, matrices in system.equations.matrices(BULK_LIMIT))
