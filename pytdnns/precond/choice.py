"""Pick a solver, from estimates of time and memory that are fitted to measurements."""

from math import log

from ..assembly.discretisation import Discretisation
from ..assembly.system import System
from ..memory import available_memory
from .compressible import nearly_incompressible
from .direct import Direct
from .options import solver_options
from .shape import Shape
from .solver import Solver

# A factorisation of this many operations for each entry of the cell matrices takes as long as multigrid: for one linear
# solve, and for a nonlinear load step with its test of stability.
BREAK_EVEN, NONLINEAR_BREAK_EVEN = 2000, 1400
# Beyond the size of `frontal`, MUMPS's bookkeeping costs as much as this many more.
LARGE, BOOKKEEPING = 300_000, 1500
SOLVES_OF_AN_ANALYSIS = 40  # for modes or a harmonic response
PROCESS = 1.2e8  # bytes for Python, PETSc and MPI on each rank


def choose_solver(discretisation: Discretisation, spare: float) -> str:
    """Collective: the solver that the problem names, or for "auto" the fastest that fits in `spare` bytes."""
    problem, shape = discretisation.problem, Shape(discretisation)
    names = [problem.solver]
    if problem.solver == "auto":
        names = ["multigrid", "direct"] if _multigrid_is_faster(discretisation, shape) else ["direct", "multigrid"]
    needs = {name: _memory(discretisation, shape, name) for name in [*names, "multigrid"]}
    for name in names:
        if needs[name] <= spare:
            return name
    name = min(names, key=needs.__getitem__)
    other = 'Use solver = "multigrid", lower' if needs["multigrid"] <= spare else "Lower"
    raise problem.error(
        "solver",
        f"the {name} solver needs about {needs[name] / 1e9:,.1f} GB of memory for {discretisation.layout.size:,} "
        f"unknowns, but {max(spare, 0) / 1e9:,.1f} GB are left. {other} `refine` or `order`, or run on more nodes.",
    )


def memory_needed(discretisation: Discretisation, name: str) -> float:
    """Collective: bytes over all ranks, beyond those of the mesh, the state and the matrix."""
    return _memory(discretisation, Shape(discretisation), name) + PROCESS * discretisation.comm.size


def make_solver(system: System, name: str) -> Solver:
    """Collective, before the first assembly."""
    if name == "direct":
        return Direct(system)
    from .automatic import MultigridFirst
    from .fieldsplit import FieldSplit
    from .multigrid import Multigrid

    discretisation = system.discretisation
    if name == "fieldsplit":
        return FieldSplit(system)
    if discretisation.problem.solver != "auto" or solver_options():
        return Multigrid(system)
    shape = Shape(discretisation)
    needed = _memory(discretisation, shape, "direct") + 40 * shape.couplings  # with the matrix, the mesh and the state
    most = int(40 + _work(discretisation, shape) / 100)
    return MultigridFirst(system, most, lambda: needed < 0.8 * available_memory(system.comm))


def _separator(discretisation: Discretisation, shape: Shape) -> float:
    """The unknowns on a cut through the body, up to a factor that is much the same for blocks, plates and beams."""
    surface = shape.outer_facets if discretisation.mesh.dim == 3 else shape.facets
    return discretisation.layout.size / surface**0.5


def _work(discretisation: Discretisation, shape: Shape) -> float:
    """The operations of a factorisation, for each entry of the cell matrices."""
    return 4 * _separator(discretisation, shape) ** 3 / shape.couplings + BOOKKEEPING * (
        discretisation.layout.size > LARGE
    )


def _multigrid_is_faster(discretisation: Discretisation, shape: Shape) -> bool:
    """One factorisation serves all solves with its matrix, where multigrid pays for each."""
    problem = discretisation.problem
    if problem.kinematics.nonlinear:
        effort = NONLINEAR_BREAK_EVEN * (3.0 if problem.loading.arc_length else 1.0)
    else:
        effort = BREAK_EVEN * (1 + len(problem.loading.requested)) / 2
    if problem.modes or problem.harmonic:
        effort = max(effort, BREAK_EVEN * SOLVES_OF_AN_ANALYSIS / 2)
    return not shape.thin and _work(discretisation, shape) > effort * (
        1.8 if nearly_incompressible(discretisation) else 1
    )


def _memory(discretisation: Discretisation, shape: Shape, name: str) -> float:
    """Counted in bytes for each entry of the cell matrices, of which a copy of the matrix takes 9."""
    fill = _separator(discretisation, shape) ** 2 * log(2 + discretisation.layout.size)
    direct = 10 * shape.couplings + (9 if discretisation.mesh.dim == 3 else 12) * fill
    if name == "direct":
        return direct
    repeated = discretisation.problem.kinematics.nonlinear
    assembled = 9 + repeated
    each = 6.5 + 13 * repeated + 5 * discretisation.electric + 58 * shape.thin
    if name == "fieldsplit":
        each += assembled + 17 + 9 * discretisation.electric
    if nearly_incompressible(discretisation):
        each += 2 * assembled + 7 if name == "fieldsplit" else assembled + 9
    coarse_factors = name == "multigrid" and (1.0 if shape.thin else 0.05 * shape.slender)
    return each * shape.couplings + coarse_factors * direct
