"""Chooses how a problem's path is followed."""

from ..formula import Formula
from .analyses.watched import WatchedArcLength, WatchedSteps
from .newton import Newton
from .observer import Observer
from .path import Control, Path
from .state import State
from .stepping import LoadSteps


def path_for(newton: Newton, observer: Observer, control: Control, states: list[State], until: Formula | None) -> Path:
    """`until` is the condition that ends a run by arc length."""
    if until:
        return WatchedArcLength(newton, observer, control, states, until)
    if newton.formulation.constant or newton.formulation.discretisation.problem.loading.inertia:
        return LoadSteps(newton, observer, control, states)
    return WatchedSteps(newton, observer, control, states)
