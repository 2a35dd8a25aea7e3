"""What a run does beside following the load path: natural modes, a frequency sweep and adaptive refinement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from . import checks

MAX_MODES = 1000
MAX_FREQUENCIES = 100_000
RANGE_KEYS = ("from", "to", "count")
_RANGE_COUNT = 101


@dataclass(frozen=True)
class Modes:
    """The `count` lowest natural modes `above` a frequency, about the state at the last t."""

    count: int
    above: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(
            self, count=checks.whole("count", self.count, 1, MAX_MODES), above=_frequency("above", self.above)
        )


@dataclass(frozen=True, eq=False)
class Harmonic:
    """The steady response to the harmonic amplitudes, about the state at the last t.

    `frequencies` is a list, or a range {"from": ..., "to": ..., "count": ...} of evenly spaced ones to which the run
    adds more at the resonances. `requested` holds them in rising order.
    """

    frequencies: Sequence[float] | np.ndarray | Mapping[str, float]

    requested: tuple[float, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.settle(self, requested=_spaced(self.frequencies) if self.is_range else _listed(self.frequencies))
        if not self.is_range:
            checks.settle(self, frequencies=self.requested)

    @property
    def is_range(self) -> bool:
        return isinstance(self.frequencies, Mapping)


@dataclass(frozen=True)
class Adapt:
    """Refine the mesh until the estimated relative error is below `tolerance`, but never beyond `max_unknowns`."""

    tolerance: float
    max_unknowns: int | None = None

    def __post_init__(self) -> None:
        checks.settle(self, tolerance=checks.fraction("tolerance", self.tolerance))
        if self.max_unknowns is not None:
            checks.settle(self, max_unknowns=checks.whole("max_unknowns", self.max_unknowns, 1, 10**12))


def _frequency(key: str, given: Any) -> float:
    if (frequency := checks.finite(key, given)) < 0:
        raise InputError(f"{key}: a frequency cannot be negative, as {frequency:g} is. Give cycles per unit of time.")
    return frequency


def _listed(given: Any) -> tuple[float, ...]:
    if not checks.is_list(given) or not 0 < len(given) <= MAX_FREQUENCIES:
        raise InputError(
            f"frequencies: must be a list of 1 to {MAX_FREQUENCIES:,} numbers, or a range such as "
            f"{{ from = 1e3, to = 5e3, count = 200 }}; not {checks.shown(given)}."
        )
    return tuple(sorted({_frequency(f"frequencies.{index}", entry) for index, entry in enumerate(given)}))


def _spaced(given: Any) -> tuple[float, ...]:
    checks.known_keys("frequencies", given, RANGE_KEYS, required=("from", "to"))
    first, last = (_frequency(f"frequencies.{key}", given[key]) for key in ("from", "to"))
    if last <= first:
        raise InputError(f"frequencies.to: must be above `from`, which is {first:g}, not {last:g}.")
    count = checks.whole("frequencies.count", given.get("count", _RANGE_COUNT), 2, MAX_FREQUENCIES)
    return tuple(np.unique(np.linspace(first, last, count)).tolist())
