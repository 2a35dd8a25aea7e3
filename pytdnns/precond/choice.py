"""Pick a solver, from estimates of time and memory that are fitted to measurements."""

from math import log

from ..assembly.discretisation import Discretisation
from ..assembly.system import System
from .compressible import nearly_incompressible
from .direct import Direct
from .shape import Shape
from .solver import Solver

# A factorisation of this many operations for each entry of the cell matrices takes longer than multigrid.
BREAK_EVEN = 2500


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
    return _memory(discretisation, Shape(discretisation), name)


def make_solver(system: System, name: str) -> Solver:
    """Collective, before the first assembly."""
    if name == "direct":
        return Direct(system)
    from .fieldsplit import FieldSplit
    from .multigrid import Multigrid

    return FieldSplit(system) if name == "fieldsplit" else Multigrid(system)


def _separator(discretisation: Discretisation, shape: Shape) -> float:
    """The unknowns on a cut through the body, up to a factor that is much the same for blocks, plates and beams."""
    surface = shape.outer_facets if discretisation.mesh.dim == 3 else shape.facets
    return discretisation.layout.size / surface**0.5


def _multigrid_is_faster(discretisation: Discretisation, shape: Shape) -> bool:
    """Factors serve all steps of a linear problem, and about three iterations of another. They also tell stability."""
    problem = discretisation.problem
    solves = (1 + len(problem.loading.requested)) / 2 if problem.method == "linear" else 3
    effort = BREAK_EVEN * shape.couplings * solves * (2.5 if nearly_incompressible(discretisation) else 1)
    return not shape.thin and 4 * _separator(discretisation, shape) ** 3 > effort


def _memory(discretisation: Discretisation, shape: Shape, name: str) -> float:
    """Counted in bytes for each entry of the cell matrices, of which a copy of the matrix takes 9."""
    fill = _separator(discretisation, shape) ** 2 * log(2 + discretisation.layout.size)
    direct = 10 * shape.couplings + (9 if discretisation.mesh.dim == 3 else 12) * fill
    if name == "direct":
        return direct
    repeated = discretisation.problem.method != "linear"
    assembled = 9 + 4 * repeated
    each = 20 + 9 * repeated + 9 * discretisation.electric + 30 * shape.thin
    if name == "fieldsplit":
        each += assembled + 14 + 9 * discretisation.electric
    if nearly_incompressible(discretisation):
        each += 2 * assembled + 9 if name == "fieldsplit" else assembled + 8
    coarse_factors = name == "multigrid" and (1.0 if shape.thin else 0.05 * shape.slender)
    return each * shape.couplings + coarse_factors * direct
