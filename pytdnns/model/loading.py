"""How the load parameter t advances, and the loads that act on the volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ..errors import InputError
from . import checks
from .value import Scalar, Value, Vector, amplitudes_of, values_of

MAX_STEPS = 1_000_000
DEFAULT_DAMPING = 0.2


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
    """One of `steps` equal steps to t = `end`, the given `times`, or `arc_length`; by default one step.

    `body_force` and the free `charge_density` are per reference volume, and `harmonic` may give amplitudes for them.
    With `inertia` the equations of motion are solved. Their numerical `damping` is the share of its amplitude that a
    vibration far too fast for the time step loses in each step. With `step_tolerance` the run chooses its own time
    steps between the requested ones, to keep the relative error of each below this.
    """

    steps: int | None = None
    times: Sequence[float] | None = None
    arc_length: ArcLength | None = None
    body_force: Vector | None = None
    charge_density: Scalar | None = None
    end: float | None = None
    inertia: bool = False
    damping: float | None = None
    step_tolerance: float | None = None
    harmonic: Mapping[str, Any] | None = None

    requested: tuple[float, ...] = field(init=False, repr=False)
    values: dict[str, Value] = field(init=False, repr=False)
    amplitudes: dict[str, Value] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        controls: dict[str, object] = {"steps": self.steps, "times": self.times, "arc_length": self.arc_length}
        requested: tuple[float, ...] = ()
        end = 1.0 if self.end is None else checks.positive("end", self.end)
        match checks.at_most_one(controls, "Keep one of steps, times and arc_length."):
            case "times":
                requested = _rising(self.times)
            case "arc_length":
                if not isinstance(self.arc_length, ArcLength):
                    raise InputError(f"arc_length: must be an ArcLength, not {checks.shown(self.arc_length)}.")
            case _:
                count = 1 if self.steps is None else checks.whole("steps", self.steps, 1, MAX_STEPS)
                requested = (*(end * step / count for step in range(1, count)), end)
                if requested[0] == 0 or max(requested) > end:
                    raise InputError(f"end: {end:g} cannot be divided into {count} steps. Choose another unit of time.")
        if self.end is not None and requested[-1:] != (end,):
            rival = "times, whose last entry" if requested else "arc_length, whose `until`"
            raise InputError(f"end: conflicts with {rival} ends the run. Remove `end`, or give `steps` with it.")
        checks.settle(self, requested=requested, values=values_of(self, ["charge_density"], ["body_force"]))
        self._settle_time_stepping()
        given = {} if self.harmonic is None else self.harmonic
        checks.known_keys("harmonic", given, ("body_force", "charge_density"))
        with checks.prefixed("harmonic."):
            checks.settle(self, amplitudes=amplitudes_of(given, ["charge_density"], ["body_force"]))

    @property
    def final_time(self) -> float:
        """The t at which a value given as a number is reached."""
        return self.requested[-1] if self.requested else 1.0

    def value(self, key: str) -> Value | None:
        return self.values.get(key)

    @property
    def spectral_radius(self) -> float:
        """That of the time integration at infinite frequency: 1 without numerical damping."""
        return 1 - (DEFAULT_DAMPING if self.damping is None else self.damping)

    def _settle_time_stepping(self) -> None:
        checks.settle(self, inertia=checks.flag("inertia", self.inertia))
        if self.damping is not None:
            if not 0 <= (damping := checks.finite("damping", self.damping)) <= 1:
                raise InputError(f"damping: must lie between 0, for no numerical damping, and 1; not at {damping:g}.")
            checks.settle(self, damping=damping)
        if self.step_tolerance is not None:
            checks.settle(self, step_tolerance=checks.fraction("step_tolerance", self.step_tolerance))
            if self.arc_length:
                raise InputError("step_tolerance: conflicts with arc_length, which chooses its own steps. Remove one.")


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
