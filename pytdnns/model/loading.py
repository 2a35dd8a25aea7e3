"""How the load parameter t advances, and the loads that act on the volume."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ..errors import InputError
from . import checks
from .value import Scalar, Value, Vector, values_of

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class ArcLength:
    """Follow the equilibrium path, with t an unknown, `until` a condition on the history's columns holds."""

    first_step: float
    until: str
    max_steps: int = 500

    def __post_init__(self) -> None:
        first_step = checks.finite("first_step", self.first_step)
        if first_step <= 0:
            raise InputError(f"first_step: must be positive, not {first_step:g}. It is the first step's rise in t.")
        checks.text("until", self.until, "corner.ux > 0.5")
        checks.settle(self, first_step=first_step, max_steps=checks.whole("max_steps", self.max_steps, 1, MAX_STEPS))


@dataclass(frozen=True, eq=False)
class Loading:
    """One of `steps` equal steps to t = 1, the given `times`, or `arc_length`; by default one step.

    `body_force` and the free `charge_density` are per reference volume.
    """

    steps: int | None = None
    times: Sequence[float] | None = None
    arc_length: ArcLength | None = None
    body_force: Vector | None = None
    charge_density: Scalar | None = None

    requested: tuple[float, ...] = field(init=False, repr=False)
    values: dict[str, Value] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        controls: dict[str, object] = {"steps": self.steps, "times": self.times, "arc_length": self.arc_length}
        requested: tuple[float, ...] = ()
        match checks.at_most_one(controls, "Keep one of steps, times and arc_length."):
            case "times":
                requested = _rising(self.times)
            case "arc_length":
                if not isinstance(self.arc_length, ArcLength):
                    raise InputError(f"arc_length: must be an ArcLength, not {checks.shown(self.arc_length)}.")
            case _:
                count = 1 if self.steps is None else checks.whole("steps", self.steps, 1, MAX_STEPS)
                requested = tuple(step / count for step in range(1, count + 1))
        checks.settle(self, requested=requested, values=values_of(self, ["charge_density"], ["body_force"]))

    @property
    def final_time(self) -> float:
        """The t at which a value given as a number is reached."""
        return self.requested[-1] if self.requested else 1.0

    def value(self, key: str) -> Value | None:
        return self.values.get(key)


def _rising(given: Any) -> tuple[float, ...]:
    if not checks.is_list(given):
        raise InputError(f"times: must be a list such as [0.1, 0.5, 1], not {checks.shown(given)}.")
    times = [checks.finite(f"times.{index}", t) for index, t in enumerate(given)]
    if times[:1] != [0.0]:
        times.insert(0, 0.0)  # every run starts there, whether or not the list says so
    if len(times) == 1:
        raise InputError("times: needs at least one value above 0.")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(
                f"times: must rise from 0, but {later:g} follows {earlier:g}. "
                'To reverse a load, let t rise and give the load as a formula, such as "10 * sin(pi * t)".'
            )
    return tuple(times[1:])
