"""Supports, surface loads and electrodes."""

from dataclasses import dataclass, field

from ..errors import InputError
from . import checks
from .selection import Groups, Selection
from .value import Scalar, Value, Vector, values_of

MECHANICAL = ("displacement", "symmetry", "traction", "pressure")
ELECTRIC = ("potential", "charge")


@dataclass(frozen=True, eq=False)
class Boundary:
    """At most one mechanical and one electric condition, on the facets that `on` and `where` select.

    With neither, it holds on the whole boundary. `name` is its name in the results.
    """

    on: Groups | None = None
    where: str | None = None
    name: str | None = None
    displacement: Vector | None = None
    symmetry: bool = False
    traction: Vector | None = None
    pressure: Scalar | None = None
    potential: Scalar | None = None
    charge: Scalar | None = None

    selection: Selection = field(init=False, repr=False)
    mechanical: str | None = field(init=False, repr=False)
    electric: str | None = field(init=False, repr=False)
    values: dict[str, Value] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.name is not None:
            checks.text("name", self.name, "clamp")
        values = values_of(self, scalars=("pressure", *ELECTRIC), vectors=("displacement", "traction"))
        given = {**values, "symmetry": checks.flag("symmetry", self.symmetry) or None}
        mechanical, electric = (
            checks.at_most_one({key: given.get(key) for key in keys}, f"A facet takes one of {', '.join(keys)}.")
            for keys in (MECHANICAL, ELECTRIC)
        )
        if not (mechanical or electric):
            raise InputError(
                f"conditions: there is none. Give one of {', '.join(MECHANICAL + ELECTRIC)}, "
                "or remove the entry: what no entry names is free."
            )
        if electric == "charge" and any(formula.names - {"t"} for formula in values["charge"].formulas):
            raise InputError("charge: is the electrode's total, so it can depend on t but not on x, y or z.")
        selection = Selection(self.on, self.where)
        checks.settle(self, selection=selection, mechanical=mechanical, electric=electric, values=values)

    @property
    def label(self) -> str | None:
        """What its columns in the history start with, if it has any."""
        return self.name or (str(self.selection.on[0]) if len(self.selection.on) == 1 else None)

    def value(self, key: str) -> Value:
        return self.values[key]
