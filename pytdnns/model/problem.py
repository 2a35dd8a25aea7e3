"""A whole problem: the mesh, what it is made of, what acts on it, and how it is to be solved."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formula import Formula
from . import checks
from .boundary import Boundary
from .loading import Loading
from .material import Material
from .value import Value, values_of

METHODS = ("updated-lagrangian", "total-lagrangian", "linear")
SOLVERS = ("auto", "direct", "multigrid", "fieldsplit")
MAX_ORDER = 4
MAX_REFINE = 15  # by then a single triangle has become a billion


@dataclass(frozen=True, eq=False)
class Exact:
    """A solution in closed form, for a convergence study: formulas in x, y, z and t."""

    displacement: Sequence[str | float]
    potential: str | float | None = None

    values: dict[str, Value] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.vector("displacement", self.displacement)
        checks.settle(self, values=values_of(self, ["potential"], ["displacement"]))

    def value(self, key: str) -> Value | None:
        return self.values.get(key)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a case file says. `source` names that file in messages; `dataclasses.replace` makes a variant."""

    mesh: Path
    materials: Sequence[Material]
    boundaries: Sequence[Boundary] = ()
    loading: Loading = field(default_factory=Loading)
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    order: int = 1
    refine: int = 0
    method: str = "updated-lagrangian"
    solver: str = "auto"
    stabilisation: float = 0.0
    geometric_stiffening: bool = True
    tolerance: float = 1e-5
    exact: Exact | None = None
    source: str = ""

    def __post_init__(self) -> None:
        with checks.prefixed(f"{self.source}: " if self.source else ""):
            self._settle_parts()
            self._settle_options()
            self._check_labels()
            self._check_formulas()

    def error(self, key: str, message: str) -> InputError:
        """An error that names the case file and the dotted key."""
        return InputError(": ".join(part for part in (self.source, key, message) if part))

    def check_dimension(self, dim: int) -> None:
        """Refuse a vector of the wrong length. On a plane mesh a third entry is accepted if it is zero."""
        vectors: dict[str, Sequence[Any] | None] = {key: value.entries for key, value in self._values()}
        vectors |= {f"probes.{name}": point for name, point in self.probes.items()}
        for key, entries in vectors.items():
            if entries is None or len(entries) == dim:
                continue
            if dim == 3:
                raise self.error(key, "has 2 entries, but the mesh is three-dimensional. Give [x, y, z].")
            if not _is_zero(entries[2]):
                raise self.error(key, "has 3 entries, but the mesh is plane. Give [x, y].")

    def _settle_parts(self) -> None:
        if not isinstance(self.mesh, os.PathLike):
            checks.text("mesh", self.mesh, "plate.msh")
        materials = _entries("material", self.materials, Material)
        if not materials:
            raise InputError("material: there is none. Every cell needs one.")
        if not isinstance(self.loading, Loading):
            raise InputError(f"loading: must be a Loading, not {checks.shown(self.loading)}.")
        if not isinstance(self.exact, Exact | None):
            raise InputError(f"exact: must be an Exact, not {checks.shown(self.exact)}.")
        if not isinstance(self.probes, Mapping):
            raise InputError(f"probes: must be a table of name = [x, y, z], not {checks.shown(self.probes)}.")
        probes = {checks.text("probes", name, "tip"): _point(name, point) for name, point in self.probes.items()}
        boundaries = _entries("boundary", self.boundaries, Boundary)
        checks.settle(self, mesh=Path(self.mesh), materials=materials, boundaries=boundaries, probes=probes)

    def _settle_options(self) -> None:
        factor = float(self.stabilisation) if isinstance(self.stabilisation, bool) else self.stabilisation
        checks.settle(
            self,
            order=checks.whole("order", self.order, 1, MAX_ORDER),
            refine=checks.whole("refine", self.refine, 0, MAX_REFINE),
            method=checks.choice("method", self.method, METHODS),
            solver=checks.choice("solver", self.solver, SOLVERS),
            stabilisation=checks.finite("stabilisation", factor),
            geometric_stiffening=checks.flag("geometric_stiffening", self.geometric_stiffening),
            tolerance=checks.finite("tolerance", self.tolerance),
        )
        if self.stabilisation < 0:
            raise InputError(f"stabilisation: must be true, false or a positive factor, not {self.stabilisation:g}.")
        if self.stabilisation and self.method == "total-lagrangian":
            raise InputError("stabilisation: the total-lagrangian method has none. Remove it, or change the method.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"tolerance: is relative, so it must lie between 0 and 1, not at {self.tolerance:g}.")

    def _check_labels(self) -> None:
        """Two supports or two electrodes under one name would share their columns of the history."""
        owners: dict[tuple[str, str], int] = {}
        for index, boundary in enumerate(self.boundaries):
            roles = {"support": boundary.mechanical in ("displacement", "symmetry"), "electrode": boundary.electric}
            for role, has_role in roles.items():
                if has_role and boundary.label and owners.setdefault((role, boundary.label), index) != index:
                    raise InputError(
                        f"boundary.{index}: conflicts with boundary.{owners[role, boundary.label]}: both are the "
                        f"{role} '{boundary.label}'. Remove one or, if they lie apart, give each its own `name`."
                    )

    def _check_formulas(self) -> None:
        """A formula in t alone can be tried now, which spares the steps before the one at which it fails."""
        times = np.array(self.loading.requested)
        for key, value in self._values():
            for formula in value.formulas:
                if formula.names == {"t"} and (undefined := times[~np.isfinite(formula({"t": times}))]).size:
                    raise InputError(f'{key}: "{formula.text[:120]}" has no finite value at t = {undefined[0]:g}.')

    def _values(self) -> Iterator[tuple[str, Value]]:
        owners: dict[str, Boundary | Loading | Exact | None] = {"loading": self.loading, "exact": self.exact}
        owners |= {f"boundary.{index}": boundary for index, boundary in enumerate(self.boundaries)}
        for prefix, owner in owners.items():
            if owner:
                yield from ((f"{prefix}.{key}", value) for key, value in owner.values.items())


def _entries(key: str, given: Any, kind: type) -> tuple[Any, ...]:
    entries = tuple(given) if checks.is_list(given) else (given,)
    for index, entry in enumerate(entries):
        if not isinstance(entry, kind):
            raise InputError(f"{key}.{index}: must be a {kind.__name__}, not {checks.shown(entry)}.")
    return entries


def _point(name: str, given: object) -> tuple[float, ...]:
    key = f"probes.{name}"
    return tuple(checks.finite(f"{key}.{axis}", entry) for axis, entry in enumerate(checks.vector(key, given)))


def _is_zero(entry: object) -> bool:
    if isinstance(entry, Formula):
        return not entry.names and float(entry({})) == 0
    return entry == 0
