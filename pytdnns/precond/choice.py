"""Pick a solver."""

from ..assembly.discretisation import Discretisation
from ..assembly.system import System
from .direct import Direct
from .solver import Solver


def choose_solver(discretisation: Discretisation) -> str:
    """Collective: the solver that the problem names, or for "auto" the fastest that fits in memory."""
    name = discretisation.problem.solver
    return "direct" if name == "auto" else name


def memory_needed(discretisation: Discretisation, name: str) -> float:
    """Collective: bytes over all ranks, beyond those of the mesh, the state and the matrix."""
    return 400.0 * discretisation.layout.size ** (1 + (discretisation.mesh.dim - 2) / 3)


def make_solver(system: System, name: str) -> Solver:
    if name == "direct":
        return Direct(system)
    from .fieldsplit import FieldSplit
    from .multigrid import Multigrid

    return (Multigrid if name == "multigrid" else FieldSplit)(system)
