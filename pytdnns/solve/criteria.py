"""When Newton's method moves the mesh, stops or gives up. Each criterion looks at the iterations of one try."""

from collections.abc import Sequence
from dataclasses import dataclass

NEGLIGIBLE = 1e-8  # a strain below which changes are measured absolutely, since rounding would hide relative ones
LONGEST_STRIDE = 0.8  # beyond this strain or rotation, a linearisation says nothing; at −1 it inverts the cell
EXACT = 1e-8  # the tolerance of a linear solve that no further iteration corrects


@dataclass(frozen=True)
class Progress:
    """What one iteration did."""

    change: float  # of the displacement or the potential, whichever is larger, relative to its size
    distance: float  # the same change of the displacement, as a length
    stride: float  # the largest strain or rotation that it gave a cell
    lag: float  # the relative error of the stress that comes from linearising the material at the previous strain
    misfit: float  # the strain and rotation since the mesh and the penalties were last adjusted
    adjusted: bool  # whether they were adjusted after this iteration


def converged(progress: Sequence[Progress], tolerance: float) -> bool:
    """The lag is tested too, since the strain goes on changing even where all displacements are prescribed."""
    last = progress[-1]
    if last.adjusted or last.lag > tolerance:
        return False
    return last.change < tolerance or remaining_error(progress, tolerance) < tolerance


def remaining_error(progress: Sequence[Progress], tolerance: float) -> float:
    """The sum of the changes still to come, if they go on shrinking at the last rate.

    A diverging iteration could pass this test by chance. So it applies only while the change is shrinking and is
    below √tolerance, where what a linearisation leaves out is below the tolerance.

    After a move of the mesh, the change is mostly the answer to that move, and says nothing of the rate. What each
    linearisation has left out is its lag, so the rate is then that of the lags, if they are small, but no better than
    quadratic.
    """
    if len(progress) < 2 or progress[-1].change >= min(tolerance**0.5, progress[-2].change):
        return float("inf")
    before, last = progress[-2:]
    rate = last.change / before.change
    if before.adjusted and 0 < before.lag < tolerance**0.5:
        rate = min(rate, max(last.lag / before.lag, 3 * last.change))
    return last.change * rate / (1 - rate)


def overshoots(progress: Sequence[Progress]) -> bool:
    return progress[-1].stride > LONGEST_STRIDE


def trusted_fraction(progress: Sequence[Progress]) -> float:
    """The part of a step to try after an overshoot. The first correction grows in proportion to the step."""
    return min(0.5, max(0.05, 0.5 / progress[0].stride)) if len(progress) == 1 else 0.5


def bent_without_stretching(progress: Sequence[Progress]) -> bool:
    """Whether the first correction from an unstrained state, whose lag is its strain, was nearly all rotation."""
    return bool(progress) and progress[0].stride > 20 * progress[0].lag


def step_is_short(progress: Sequence[Progress]) -> bool:
    """Whether a failure points to the end of a stable branch, since the step itself asked little of the body.

    From a state without a field, the first iteration finds only the potential, and the second shows what is asked.
    """
    moves = [one for one in progress if one.distance] or progress
    return bool(moves) and moves[0].stride < 0.02


def diverges(progress: Sequence[Progress]) -> bool:
    """A correction is ten times the shortest before it, and twice the last.

    The first is left out, since a thin body's second correction can be far longer and still lead to the solution.
    So are small ones, whose lengths may be those of rounding errors.
    """
    if len(progress) < 3 or progress[-1].change < 1e-3:
        return False
    lengths = [one.distance for one in progress[1:]]
    return lengths[-1] > max(10 * min(lengths[:-1]), 2 * lengths[-2]) > 0


def stagnates(progress: Sequence[Progress]) -> bool:
    """After eight iterations, the change is still above 70% of the least of three that lie three to five back."""
    return len(progress) > 8 and progress[-1].change > 0.7 * min(one.change for one in progress[-6:-3])


def needs_adjusting(misfit: float, change: float, earlier: Sequence[Progress], tolerance: float) -> bool:
    """Whether to fit the mesh and the penalties to the new iterate.

    The result depends on a misfit only at second order, or in proportion to the discretisation's error, so a few
    times √tolerance is close enough. At a singular corner, each move of the mesh may cause as large a misfit as the
    one before, though the body as a whole is at rest. The mesh is then held, until the misfit has doubled.
    """
    moves = [one.misfit for one in earlier if one.adjusted]
    at_rest = len(moves) > 1 and change < 3 * tolerance**0.5
    futile = at_rest and 0.5 * moves[-1] < misfit < 2 * max(moves[-2:])
    return misfit > 3 * tolerance**0.5 and not futile


def tolerance_after_jump(jump: float) -> float:
    """For a solve that must spread a change of prescribed values, of this size beside the state's, into the body.

    What it leaves of the jump lies in one layer of cells, as a strain or a field that can make them unstable.
    """
    return max(1e-5, 1e-6 / max(jump, 1e-6))


def linear_tolerance(progress: Sequence[Progress], tolerance: float, digits_are_cheap: bool) -> float:
    """The next iteration corrects this one's error, so a few digits keep the convergence quadratic.

    Where each digit costs iterations, a solve aims no further than the tolerance of Newton's method.
    """
    if digits_are_cheap:
        return 1e-4 if progress else 1e-3
    return min(1e-2, max(1e-3, 3 * tolerance / max(progress[-1].change, tolerance))) if progress else 1e-2
