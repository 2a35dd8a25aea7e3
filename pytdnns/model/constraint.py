"""Which directions of the displacement a support prescribes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ..errors import InputError
from . import checks
from .value import Value

AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Constraint:
    """A prescribed displacement: all of it, some Cartesian `components` of it, or its part along the outward normal.

    `value` is a scalar for the kind "normal". Otherwise it is a vector, with zeros in the directions that are free.
    """

    kind: Literal["full", "components", "normal"]
    value: Value
    components: tuple[int, ...] = ()

    def axes(self, dim: int) -> tuple[int, ...]:
        """The Cartesian directions that are fixed on a mesh of this dimension."""
        return tuple(axis for axis in self.components if axis < dim)

    def is_full(self, dim: int) -> bool:
        return len(self.axes(dim)) == dim

    @property
    def description(self) -> Any:
        """What was given, in a form that JSON can hold."""
        described = self.value.description
        if self.kind == "components":
            return {AXES[axis]: described[axis] for axis in self.components}
        return {"normal": described} if self.kind == "normal" else described


def constraint_from(given: Any, constant: bool = False) -> Constraint:
    """The constraint that the key `displacement` states."""
    if not isinstance(given, Mapping):
        return Constraint("full", Value(given, "displacement", vector=True, constant=constant), (0, 1, 2))
    checks.known_keys("displacement", given, (*AXES, "normal"))
    if not given:
        raise InputError("displacement: the table is empty. Name the fixed components, as in { x = 0, z = 0 }.")
    parts = {key: Value(entry, f"displacement.{key}", vector=False, constant=constant) for key, entry in given.items()}
    if "normal" not in parts:
        value = Value([given.get(axis, 0.0) for axis in AXES], "displacement", vector=True, constant=constant)
        return Constraint("components", value, tuple(sorted(AXES.index(key) for key in parts)))
    if len(parts) > 1:
        raise InputError(
            "displacement.normal: conflicts with the components x, y and z, since it may be one of them. "
            "Give the normal displacement alone, or components alone."
        )
    return Constraint("normal", parts["normal"])
