"""Supports, loads and electrodes on facets, lines and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from . import checks
from .constraint import Constraint, constraint_from
from .selection import Groups, Selection
from .value import Scalar, Value, Vector, amplitudes_of, values_of

LOADS = ("traction", "pressure", "force")
ELECTRODES = ("potential", "charge")
_SCALARS = ("pressure", *ELECTRODES, "surface_charge")
_VECTORS = ("traction", "force")
_CONDITIONS = ("displacement", "symmetry", *LOADS, "spring", *ELECTRODES, "surface_charge")
_TOTALS = {"charge": "the electrode's total", "force": "a total"}


@dataclass(frozen=True, eq=False)
class Boundary:
    """A support, loads and an electrode, on what `on` and `where` select, or `at` one point.

    With none of the three it holds on the whole boundary. `name` is its name in the results. The loads and the spring
    act in the directions that the support leaves free.

    The arguments are sorted into `constraint`, `loads` and `electric`. `values` has every load and prescribed value
    under its key, and `amplitudes` has those of the harmonic analysis in the same form.
    """

    on: Groups | None = None
    where: str | None = None
    name: str | None = None
    displacement: Vector | Mapping[str, Scalar] | None = None
    symmetry: bool = False
    traction: Vector | None = None
    pressure: Scalar | None = None
    potential: Scalar | None = None
    charge: Scalar | None = None
    at: Sequence[float] | None = None
    force: Vector | None = None
    spring: float | None = None
    surface_charge: Scalar | None = None
    resistance: float | None = None
    harmonic: Mapping[str, Any] | None = None

    selection: Selection = field(init=False, repr=False)
    constraint: Constraint | None = field(init=False, repr=False)
    electric: str | None = field(init=False, repr=False)
    values: dict[str, Value] = field(init=False, repr=False)
    amplitudes: dict[str, Value] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.name is not None:
            checks.text("name", self.name, "clamp")
        checks.settle(self, selection=Selection(self.on, self.where), values=values_of(self, _SCALARS, _VECTORS))
        self._settle_support()
        self._settle_electrode()
        self._settle_amplitudes()
        self._check_loads()
        self._settle_point()
        if not (self.values or self.constraint or self.spring or self.amplitudes):
            raise InputError(
                f"conditions: there is none. Give one of {', '.join(_CONDITIONS)}, "
                "or remove the entry: what no entry names is free."
            )

    @property
    def label(self) -> str | None:
        """What its columns in the history start with, if it has any."""
        return self.name or (str(self.selection.on[0]) if len(self.selection.on) == 1 else None)

    @property
    def loads(self) -> dict[str, Value]:
        """The mechanical loads: traction, pressure and force."""
        return {key: self.values[key] for key in LOADS if key in self.values}

    @property
    def is_support(self) -> bool:
        """Whether it holds the body, and so reports a force."""
        return bool(self.constraint or self.spring)

    @property
    def mechanical(self) -> str | None:
        """The key of its support or, without one, of its first mechanical load. None if it is purely electric."""
        if self.constraint:
            return "symmetry" if self.symmetry else "displacement"
        return "spring" if self.spring else next((key for key in LOADS if key in self.values | self.amplitudes), None)

    @property
    def description(self) -> dict[str, Any]:
        """All but the name and the harmonic amplitudes, under the case file's keys, in a form that JSON can hold."""
        where = self.selection.where
        described: dict[str, Any] = {"on": self.selection.on or None, "where": where.text if where else None}
        described |= {key: value.description for key, value in self.values.items()}
        if self.constraint:
            described |= {"symmetry": True} if self.symmetry else {"displacement": self.constraint.description}
        return described | {key: value for key in ("at", "spring", "resistance") if (value := getattr(self, key))}

    def value(self, key: str) -> Value:
        return self.values[key]

    def _settle_support(self) -> None:
        constraint = None
        if checks.flag("symmetry", self.symmetry):
            if self.displacement is not None:
                raise InputError("symmetry: conflicts with displacement. It means displacement = { normal = 0 }.")
            constraint = Constraint("normal", Value(0.0, "symmetry"))
        elif self.displacement is not None:
            constraint = constraint_from(self.displacement)
            self.values["displacement"] = constraint.value
        spring = None if self.spring is None else checks.positive("spring", self.spring)
        checks.settle(self, constraint=constraint, spring=spring)

    def _settle_electrode(self) -> None:
        given: dict[str, object] = {key: self.values.get(key) for key in (*ELECTRODES, "surface_charge")}
        key = checks.at_most_one(given, "A facet takes one of potential, charge and surface_charge.")
        checks.settle(self, electric=key if key in ELECTRODES else None)
        if self.resistance is not None:
            if key != "potential":
                raise InputError("resistance: stands between a source and the electrode. Give the source's potential.")
            if any(formula.names - {"t"} for formula in self.values["potential"].formulas):
                raise InputError(
                    "potential: is that of the source behind the resistor, so it cannot depend on x, y or z. "
                    "Remove them, or the resistance."
                )
            checks.settle(self, resistance=checks.positive("resistance", self.resistance))

    def _settle_amplitudes(self) -> None:
        given = {} if self.harmonic is None else self.harmonic
        checks.known_keys("harmonic", given, ("displacement", *_VECTORS, *_SCALARS))
        with checks.prefixed("harmonic."):
            amplitudes = amplitudes_of(given, _SCALARS, _VECTORS)
            if "displacement" in given:
                amplitudes["displacement"] = self._shaken(constraint_from(given["displacement"], constant=True))
            for key in ELECTRODES:
                if key in amplitudes and self.electric != key:
                    fix = f"Give {self.electric} here" if self.electric else f"Add {key} = 0 to the entry"
                    raise InputError(f"{key}: the entry is not an electrode with a given {key}. {fix}.")
            source = amplitudes.get("potential") if self.resistance else None
            if source and any(formula.names for formula in source.formulas):
                raise InputError("potential: is that of the source behind the resistor. Give one number.")
            if "surface_charge" in amplitudes and self.electric:
                raise InputError(f"surface_charge: conflicts with {self.electric}. Give {self.electric} here.")
        checks.settle(self, amplitudes=amplitudes)

    def _shaken(self, motion: Constraint) -> Value:
        """The amplitude of a support's motion, which must keep to the directions that the support fixes."""
        fixed = self.constraint
        if not fixed:
            raise InputError("displacement: the entry is not a support. Add a displacement, such as [0, 0, 0], to it.")
        moved = set(motion.components)
        if motion.kind == "full" and motion.value.entries:
            moved = {axis for axis, entry in enumerate(motion.value.entries) if entry != 0}
        if (motion.kind == "normal") != (fixed.kind == "normal") or not moved <= set(fixed.components):
            raise InputError("displacement: moves a direction that the support leaves free. Give both the same form.")
        return motion.value

    def _check_loads(self) -> None:
        for prefix, values in (("", self.values), ("harmonic.", self.amplitudes)):
            for key, total in _TOTALS.items():
                if key in values and any(formula.names - {"t"} for formula in values[key].formulas):
                    raise InputError(f"{prefix}{key}: is {total}, so it cannot depend on x, y or z.")
        acting = [*self.loads, *(f"harmonic.{key}" for key in LOADS if key in self.amplitudes)]
        acting += ["spring"] if self.spring else []
        if acting and self.constraint and self.constraint.kind == "full":
            raise InputError(
                f"{acting[0]}: conflicts with displacement, which fixes every direction and leaves it none to act in. "
                "Remove one, or fix only some components, as in displacement = { x = 0 }."
            )
        if self.symmetry and self.pressure is not None:
            raise InputError(
                "pressure: conflicts with symmetry, which fixes the direction that it acts in. Remove one."
            )

    def _settle_point(self) -> None:
        if self.at is None:
            return
        checks.settle(self, at=checks.point("at", self.at))
        if self.on is not None or self.where is not None:
            raise InputError(f"at: conflicts with {'where' if self.on is None else 'on'}. Keep one of the two.")
        if self.constraint and self.constraint.kind == "normal":
            key = "symmetry" if self.symmetry else "displacement.normal"
            raise InputError(f"{key}: a point has no normal. Fix components, as in displacement = {{ x = 0 }}.")
        for key in [*self.values, *self.amplitudes, *["spring"] * bool(self.spring)]:
            if key not in ("displacement", "force"):
                fix = "Give a force" if key in LOADS else "Select facets with `on` or `where`"
                raise InputError(f"{key}: needs a surface, but `at` is one point. {fix}.")
