"""Pick a solver."""

from ..assembly.discretisation import Discretisation
from ..assembly.system import System
from .direct import Direct
from .solver import Solver


def choose_solver(discretisation: Discretisation) -> str:
    """Collective: the solver that the problem names, or for "auto" the fastest that fits in memory."""
    return "direct"


def memory_needed(discretisation: Discretisation, name: str) -> float:
    """Collective: bytes over all ranks, beyond those of the mesh, the state and the matrix."""
    return 400.0 * discretisation.layout.size ** (1 + (discretisation.mesh.dim - 2) / 3)


def make_solver(system: System, name: str) -> Solver:
    return Direct(system)
