"""A whole problem: the mesh, what it is made of, what acts on it, and how it is to be solved."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..materials import Dissipative, FieldStretch
from . import checks
from .analyses import Adapt, Harmonic, Modes
from .boundary import Boundary
from .loading import MAX_STEPS, Loading
from .material import Material
from .value import Value, is_zero, values_of


@dataclass(frozen=True)
class Kinematics:
    """What a method assumes: whether strains and rotations may be large, and whether its mesh follows the body."""

    nonlinear: bool
    moves_mesh: bool


KINEMATICS = {
    "updated-lagrangian": Kinematics(nonlinear=True, moves_mesh=True),
    "total-lagrangian": Kinematics(nonlinear=True, moves_mesh=False),
    "linear": Kinematics(nonlinear=False, moves_mesh=False),
}
METHODS = tuple(KINEMATICS)
SOLVERS = ("auto", "direct", "multigrid", "fieldsplit")
GEOMETRIES = ("cartesian", "axisymmetric")
ON_INSTABILITY = ("auto", "follow", "branch", "stop")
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


OPTIONAL_PARTS: dict[str, type] = {"exact": Exact, "modes": Modes, "harmonic": Harmonic, "adapt": Adapt}


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a case file says. `source` names that file in messages; `dataclasses.replace` makes a variant.

    `mesh` is the path of a file, which is kept as a `Path`, or a `meshio.Mesh`, or a `PETSc.DMPlex` whose labels are
    the groups.
    """

    mesh: Any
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
    geometry: str = "cartesian"
    scale: float = 1.0
    on_instability: str = "auto"
    save_every: int = 1
    modes: Modes | None = None
    harmonic: Harmonic | None = None
    adapt: Adapt | None = None

    def __post_init__(self) -> None:
        with checks.prefixed(f"{self.source}: " if self.source else ""):
            self._settle_parts()
            self._settle_options()
            self._check_labels()
            self._check_formulas()
            self._check_analyses()
            self._check_materials()

    @property
    def kinematics(self) -> Kinematics:
        return KINEMATICS[self.method]

    @property
    def axisymmetric(self) -> bool:
        return self.geometry == "axisymmetric"

    @property
    def mesh_name(self) -> str:
        """What messages call the mesh."""
        return str(self.mesh) if isinstance(self.mesh, Path) else f"the {_mesh_class(self.mesh)}"

    @property
    def rates(self) -> list[str]:
        """The keys that bring a rate into the equations, and so make t the time."""
        keys = ["loading.inertia"] if self.loading.inertia else []
        keys += [f"material.{index}.{key}" for index, material in enumerate(self.materials) for key in material.rates]
        return keys + [
            f"boundary.{index}.resistance" for index, entry in enumerate(self.boundaries) if entry.resistance
        ]

    @property
    def kinks(self) -> tuple[float, ...]:
        """The values of t above 0, in rising order, at which a table(...) in a load or a prescribed value bends."""
        formulas = [formula for _, value in self.keyed_values() for formula in value.formulas]
        return tuple(sorted({t for formula in formulas for t in formula.kinks("t") if t > 0}))

    def error(self, key: str, message: str) -> InputError:
        """An error that names the case file and the dotted key."""
        return InputError(": ".join(part for part in (self.source, key, message) if part))

    def check_dimension(self, dim: int) -> None:
        """Refuse a vector of the wrong length. On a plane mesh a third entry is accepted if it is zero."""
        if self.axisymmetric and dim == 3:
            raise self.error(
                "geometry", "an axisymmetric body needs a plane mesh of its section, but this one is three-dimensional."
            )
        for index, boundary in enumerate(self.boundaries):
            held = boundary.constraint
            fixed = held.value.entries if held and held.kind == "components" else None
            if dim == 2 and held and fixed and not (held.axes(dim) and is_zero(fixed[2])):
                raise self.error(
                    f"boundary.{index}.displacement.z", "the mesh is plane, so nothing moves along z. Give x or y."
                )
        vectors: dict[str, Sequence[Any] | None] = {key: value.entries for key, value in self.keyed_values()}
        vectors |= self._points()
        for key, entries in vectors.items():
            if entries is None or len(entries) == dim:
                continue
            if dim == 3:
                raise self.error(key, "has 2 entries, but the mesh is three-dimensional. Give [x, y, z].")
            if not is_zero(entries[2]):
                raise self.error(key, "has 3 entries, but the mesh is plane. Give [x, y].")

    def _settle_parts(self) -> None:
        if isinstance(self.mesh, str | os.PathLike):
            checks.settle(self, mesh=Path(checks.text("mesh", os.fspath(self.mesh), "plate.msh")))
        elif not _mesh_class(self.mesh):
            raise InputError(f"mesh: must be a path, a meshio.Mesh or a PETSc.DMPlex, not {checks.shown(self.mesh)}.")
        materials = _entries("material", self.materials, Material)
        if not materials:
            raise InputError("material: there is none. Every cell needs one.")
        if not isinstance(self.loading, Loading):
            raise InputError(f"loading: must be a Loading, not {checks.shown(self.loading)}.")
        for key, kind in OPTIONAL_PARTS.items():
            if (part := getattr(self, key)) is not None and not isinstance(part, kind):
                raise InputError(f"{key}: must be a pytdnns.{kind.__name__}, not {checks.shown(part)}.")
        if not isinstance(self.probes, Mapping):
            raise InputError(f"probes: must be a table of name = [x, y, z], not {checks.shown(self.probes)}.")
        probes = {
            checks.text("probes", name, "tip"): checks.point(f"probes.{name}", point)
            for name, point in self.probes.items()
        }
        boundaries = _entries("boundary", self.boundaries, Boundary)
        checks.settle(self, materials=materials, boundaries=boundaries, probes=probes)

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
            geometry=checks.choice("geometry", self.geometry, GEOMETRIES),
            scale=_scale(self.scale),
            on_instability=checks.choice("on_instability", self.on_instability, ON_INSTABILITY),
            save_every=checks.whole("save_every", self.save_every, 1, MAX_STEPS),
        )
        if self.stabilisation < 0:
            raise InputError(f"stabilisation: must be true, false or a positive factor, not {self.stabilisation:g}.")
        if self.stabilisation and self.kinematics.nonlinear and not self.kinematics.moves_mesh:
            raise InputError("stabilisation: the total-lagrangian method has none. Remove it, or change the method.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"tolerance: is relative, so it must lie between 0 and 1, not at {self.tolerance:g}.")

    def _check_labels(self) -> None:
        """Two supports or two electrodes under one name would share their columns of the history."""
        owners: dict[tuple[str, str], int] = {}
        for index, boundary in enumerate(self.boundaries):
            roles = {"support": boundary.is_support, "electrode": boundary.electric}
            for role, has_role in roles.items():
                if has_role and boundary.label and owners.setdefault((role, boundary.label), index) != index:
                    raise InputError(
                        f"boundary.{index}: conflicts with boundary.{owners[role, boundary.label]}: both are the "
                        f"{role} '{boundary.label}'. Remove one or, if they lie apart, give each its own `name`."
                    )

    def _check_formulas(self) -> None:
        """A formula in t alone can be tried now, which spares the steps before the one at which it fails."""
        times = np.array(self.loading.requested)
        for key, value in self.keyed_values():
            for formula in value.formulas:
                if formula.names == {"t"} and (undefined := times[~np.isfinite(formula({"t": times}))]).size:
                    raise InputError(f'{key}: "{formula.text[:120]}" has no finite value at t = {undefined[0]:g}.')

    def _check_analyses(self) -> None:
        if self.loading.arc_length and self.rates:
            raise InputError(
                f"{self.rates[0]}: conflicts with loading.arc_length, under which t is a load factor that may fall, "
                "and not the time. Give loading.steps or loading.times."
            )
        if not self.kinematics.nonlinear and self.on_instability in ("branch", "stop"):
            raise InputError(
                'on_instability: the linear method meets no critical point. Remove method = "linear", or this key.'
            )
        if self.stabilisation and (rival := "an axisymmetric geometry" if self.axisymmetric else self._needs_mass()):
            raise InputError(
                f"stabilisation: conflicts with {rival}: its term assumes static equilibrium in Cartesian "
                "coordinates. Remove it."
            )
        driven = [self.loading.amplitudes, *(boundary.amplitudes for boundary in self.boundaries)]
        if self.harmonic and all(value.is_zero for amplitudes in driven for value in amplitudes.values()):
            raise InputError(
                "harmonic: nothing is driven. Give a boundary an amplitude, such as harmonic = { potential = 1 }."
            )
        for key, point in self._points().items():
            if self.axisymmetric and point[0] < -1e-9 * max(map(abs, point)):
                raise InputError(f"{key}: x is the radius of an axisymmetric body, so it cannot be {point[0]:g}.")

    def _check_materials(self) -> None:
        needs_mass = self._needs_mass()
        for index, material in enumerate(self.materials):
            if needs_mass and material.density is None:
                raise InputError(
                    f"material.{index}.density: is missing, but {needs_mass} needs it. Give the mass per volume."
                )
            if not self.kinematics.nonlinear and (nonlinear := material.terms_of(FieldStretch, Dissipative)):
                raise InputError(
                    f"material.{index}.{nonlinear[0].key}: is nonlinear, so the linear method cannot follow it. "
                    'Remove method = "linear".'
                )
        if needs_mass and all(material.density == 0 for material in self.materials):
            raise InputError(f"material.0.density: is 0 in every material, but {needs_mass} needs a mass.")

    def _needs_mass(self) -> str | None:
        wanted = {"loading.inertia": self.loading.inertia, "[modes]": self.modes, "[harmonic]": self.harmonic}
        return next((key for key, given in wanted.items() if given), None)

    def _points(self) -> dict[str, Sequence[float]]:
        points = {f"boundary.{index}.at": entry.at for index, entry in enumerate(self.boundaries) if entry.at}
        return points | {f"probes.{name}": point for name, point in self.probes.items()}

    def keyed_values(self) -> Iterator[tuple[str, Value]]:
        """Every load and prescribed value, with its dotted key."""
        owners: dict[str, Boundary | Loading | Exact | None] = {"loading": self.loading, "exact": self.exact}
        owners |= {f"boundary.{index}": boundary for index, boundary in enumerate(self.boundaries)}
        for prefix, owner in owners.items():
            if owner:
                yield from ((f"{prefix}.{key}", value) for key, value in owner.values.items())
            if isinstance(owner, Boundary | Loading):
                yield from ((f"{prefix}.harmonic.{key}", value) for key, value in owner.amplitudes.items())


def _entries(key: str, given: Any, kind: type) -> tuple[Any, ...]:
    entries = tuple(given) if checks.is_list(given) else (given,)
    for index, entry in enumerate(entries):
        if not isinstance(entry, kind):
            raise InputError(f"{key}.{index}: must be a {kind.__name__}, not {checks.shown(entry)}.")
    return entries


def _mesh_class(mesh: object) -> str | None:
    """The kind of a mesh in memory. It is told by name, since importing PETSc would start MPI."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(mesh).__mro__}
    return "meshio.Mesh" if ("meshio", "Mesh") in classes else "DMPlex" if ("petsc4py", "DMPlex") in classes else None


def _scale(given: Any) -> float:
    if not 1e-20 <= (scale := checks.positive("scale", given)) <= 1e20:
        raise InputError(f"scale: must lie between 1e-20 and 1e20, not at {scale:g}.")
    return scale
