"""Leaves a bifurcation along its mode, and follows a branch with t as an unknown. All is collective."""

from collections.abc import Iterator
from itertools import combinations

from ...assembly.discretisation import CellVectors
from ...errors import StepFailure
from ..continuation import Secant, Station
from ..newton import Iterate, Newton
from ..stability import unstable_modes
from ..state import State
from .critical import CriticalPoint
from .vectors import added

# The first step strains or turns a cell by this share of the body's slenderness, which is where a thin plate begins
# to stiffen, and by no more than the second number.
FIRST_STRAIN, MOST_FIRST_STRAIN = 0.5, 0.02
# No later step along the branch strains or turns a cell by more than this.
LONGEST_STRAIN = 0.15
# The branch is given up when more than this many steps in a row have failed.
MOST_FAILURES = 5


def displaced(newton: Newton, point: CriticalPoint, mode: CellVectors, share: float = 1.0) -> State:
    """The critical state, moved a little along a mode."""
    formulation, tangent, state = newton.formulation, point.tangent, point.reached.state

    def moved(size: float) -> State:
        answer = newton.step.evaluate(tangent.equations, added(state["dofs"], size, mode))
        return formulation.solved(state, answer.change, answer.linearisation)

    trial = 0.01 * tangent.unit_amplitude(mode)
    # A mode may turn single cells and leave their mean strain as it is, so its size is bounded too.
    strain = max(formulation.strain_between(moved(0.0), moved(trial)), 0.01)
    wanted = share * min(FIRST_STRAIN * tangent.slenderness, MOST_FIRST_STRAIN)
    return formulation.adjusted(moved(trial * wanted / strain), point.t)


def leave(newton: Newton, point: CriticalPoint) -> tuple[Iterate, bool]:
    """A state on a branch that crosses the path, a stable one if possible, and whether t rises along it."""
    found = None
    for share in (1.0, 4.0, 0.25):
        for mode in _directions(point.modes):
            try:
                moved = Station(displaced(newton, point, mode, share), point.t)
                reached, rising = Secant(newton, moved, Station(point.reached.state, point.t)).solve(0.0)
            except StepFailure:
                continue
            if rising and not unstable_modes(newton):
                return reached, rising
            if not found or rising > found[1]:
                found = reached, rising
        if found:
            return found
    raise StepFailure("no branch can be found along the critical mode")


def follow(newton: Newton, last: Station, before: Station, most: int) -> Iterator[tuple[Station, Iterate, bool]]:
    """Ever longer steps along a branch: the start of each, its end, and whether t rises there. Raises StepFailure."""
    ratio, failures = 1.0, 0
    for _ in range(most):
        strain = newton.formulation.strain_between(before.state, last.state)
        ratio = min(ratio, LONGEST_STRAIN / strain) if strain else ratio
        try:
            reached, rising = Secant(newton, last, before).solve(ratio)
        except StepFailure:
            if (failures := failures + 1) > MOST_FAILURES:
                raise
            ratio /= 3
            continue
        ratio, failures = 1.0 if failures or len(newton.progress) > 6 else 2.0, 0
        yield last, reached, rising
        last, before = Station(reached.state, reached.t), last


def _directions(modes: list[CellVectors]) -> Iterator[CellVectors]:
    """Only some mixtures of a repeated mode lead to a branch. Newton's method finds one that is near its start."""
    yield from modes[:3]
    yield [-array for array in modes[0]]
    for first, second in combinations(modes[:3], 2):
        yield from (added(first, sign, second) for sign in (1.0, -1.0))
