"""The next mesh of an adaptive run, within the limits on unknowns and memory. All is collective."""

from collections.abc import Callable

from ...dm.mesh import Mesh, Transfer
from ...errors import InputError
from ...memory import available_memory
from ...model.analyses import Adapt
from ...precond.choice import PROCESS
from ..setup import Setup
from .estimate import Estimate
from .inheritance import by_region
from .marking import Marking

AIM = 0.8  # of the tolerance, so that the last solve does not just miss it
WORTH_A_SOLVE = 1.25  # times the cells, unless fewer will meet the tolerance
MARGIN = 0.98  # of max_unknowns, since they are not quite proportional to the cells
MEMORY_SHARE = 0.75


class AtLimit(Exception):
    """The mesh cannot be refined. The text says why, and completes "The run keeps its mesh, since ..."."""


def refined(
    setup: Setup, estimate: Estimate, adapt: Adapt, allowed: float, set_up: Callable[[Mesh], Setup]
) -> tuple[Setup, list[Transfer]]:
    """A finer setup on the way to the error `allowed`, and the transfers to its mesh. Raises AtLimit."""
    mesh, discretisation, wanted = setup.mesh, setup.discretisation, AIM * allowed / estimate.error
    room, reason = _room(setup, adapt)
    marking = None
    if mesh.refines_locally:
        squares = by_region(mesh, discretisation.parts, [some / estimate.error**2 for some in estimate.squares])
        marking = Marking(mesh, squares, discretisation.problem.order, setup.estimator.concentrated)
    too_thick = estimate.through_prisms > max(AIM * allowed, 0.8 * estimate.error)
    while True:
        if (marking is None or too_thick) and room >= 0.75 * 2**mesh.dim:  # the unknowns grow less than the cells
            finer, transfer = mesh.refined(None)
            transfers = [transfer]
        elif marking and not too_thick and room >= min(WORTH_A_SOLVE, max(1.02, marking.growth_for(wanted / AIM))):
            finer, transfers = marking.refined(wanted, room * mesh.cell_count)
        else:
            raise AtLimit(reason)
        if not transfers:
            raise AtLimit(reason if room < 8 else "the cells with the largest error are as small as rounding allows")
        growth = finer.cell_count / mesh.cell_count
        try:
            new = set_up(finer)
        except InputError as error:  # as when the solver's memory grows faster than the cells
            room, reason = 0.7 * growth, f"a finer one was refused: {error}".rstrip(".")
            continue
        if (unknowns := new.discretisation.layout.size) <= (adapt.max_unknowns or unknowns):
            return new, transfers
        assert adapt.max_unknowns
        room, reason = (
            MARGIN * growth * adapt.max_unknowns / unknowns * (marking is not None and not too_thick),
            _too_many(adapt),
        )


_NO_MEMORY = "a finer one would not fit in the memory. Run on more nodes, or raise adapt.tolerance"


def _too_many(adapt: Adapt) -> str:
    return f"a finer one would pass max_unknowns = {adapt.max_unknowns:,}. Raise that, or adapt.tolerance"


def _room(setup: Setup, adapt: Adapt) -> tuple[float, str]:
    """The factor by which the cells may grow, and what limits it."""
    comm = setup.mesh.comm
    fixed = PROCESS * comm.size
    limits = [((MEMORY_SHARE * available_memory(comm) - fixed) / (setup.memory_estimate - fixed), _NO_MEMORY)]
    if adapt.max_unknowns:
        limits.append((MARGIN * adapt.max_unknowns / max(setup.discretisation.layout.size, 1), _too_many(adapt)))
    return min(limits)
