"""What a material has beside its energy: a density, a loss factor and a prestretch."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from . import values
from .piezoelectric import Piezoelectric
from .term import Term, described


@dataclass(frozen=True)
class _Single(Term):
    """A key of the material that takes one value."""

    value: Any

    def place(self, key: str) -> str:
        return self.key

    def check(self) -> None:
        self.require(self.value >= 0, "value", f"cannot be negative, as {self.value:g} is")

    @property
    def description(self) -> dict[str, Any]:
        return {self.key: described(self.value)}


class Density(_Single):
    """The mass per volume of the mesh."""

    key = "density"


class LossFactor(_Single):
    """η: in a harmonic analysis the elastic stiffness at constant field is c (1 + iη)."""

    key = "loss_factor"

    def _read(self, name: str, place: str, value: Any) -> Any:
        return values.number(place, value)


@dataclass(frozen=True)
class Prestretch(Term):
    """The stretches that lead from the unstressed material to the mesh. Those left out keep the volume."""

    key = "prestretch"
    x: Any = None
    y: Any = None
    z: Any = None

    def derived(self) -> Self:
        given = {axis: stretch for axis in "xyz" if (stretch := getattr(self, axis)) is not None}
        self.require(bool(given), "x", "is missing. Give at least one stretch, as in { x = 3, y = 3 }")
        for axis, stretch in given.items():
            self.require(stretch > 0, axis, f"is a ratio of lengths, so it must be positive, not {stretch:g}")
            self.require((stretch > 1e-6) & (stretch < 1e6), axis, f"must lie between 1e-6 and 1e6, not {stretch:g}")
        left_out = [axis for axis in "xyz" if axis not in given]
        return self.changed(**{axis: math.prod(given.values()) ** (-1 / len(left_out)) for axis in left_out})


def density_of(terms: Iterable[Term]) -> Density | None:
    """The density that is given, or else that of a preset."""
    given = [term for term in terms if isinstance(term, Density)]
    given += [Density(term.density) for term in terms if isinstance(term, Piezoelectric) and term.density]
    return given[0] if given else None
