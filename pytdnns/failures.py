"""The ways in which one try at a load step fails. Each has the advice that is given if no shorter step succeeds."""

from .errors import StepFailure

GENERAL_ADVICE = (
    "If the load has reached a maximum there, as at pull-in or snap-through, follow the path by arc length: set "
    "loading.arc_length = { first_step, until }. Otherwise refine the mesh where the strain is largest."
)


class LinearSolveFailed(StepFailure):
    advice = 'Try solver = "direct", or check PETSc\'s options.'


class PastMaterialLimit(StepFailure):
    advice = "The load is more than the material can bear there: lower it, or check the material's parameters."


class Overshoot(StepFailure):
    """A correction goes beyond the reach of the linearisation. `fraction` of the step is worth a try."""

    def __init__(self, fraction: float) -> None:
        super().__init__("a correction strains or turns a cell too far")
        self.fraction = fraction


class NoStableState(StepFailure):
    """The relaxation has used up its iterations."""


class LandedUnstable(StepFailure):
    """The iteration has converged, but on an unstable state."""


def advice_on(failure: StepFailure) -> str:
    return getattr(failure, "advice", GENERAL_ADVICE)
