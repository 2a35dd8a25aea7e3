"""The linear piezoelectric solid, from any of the forms in which data sheets give it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ..errors import InputError
from . import crystals, values
from .electric import VACUUM_PERMITTIVITY, require_relative
from .term import Term

if TYPE_CHECKING:
    from .state import State

STIFFNESS, COMPLIANCE = ("c11", "c12", "c13", "c33", "c44"), ("s11", "s12", "s13", "s33", "s44")
STRESS_COUPLING, STRAIN_COUPLING = ("e31", "e33", "e15"), ("d31", "d33", "d15")
PERMITTIVITY = ("eps11", "eps33")
_SHAPES = {"stiffness": (6, 6), "compliance": (6, 6), "coupling": (3, 6)}
_TOO_STRONG = (
    "gives a coupling factor of 1 or more, which no material has. Check the units: in SI, a d of 374 pC/N is "
    "374e-12, and the permittivity of this form is the one at constant stress"
)


class Preset(NamedTuple):
    density: float  # kg/m³
    compliance: tuple[float, ...]  # 1e-12 m²/N
    coupling: tuple[float, ...]  # 1e-12 C/N
    permittivity: tuple[float, ...]  # relative, at constant stress


# The usual library values, after Berlincourt.
PRESETS = {
    "PZT-4": Preset(7500, (12.3, -4.05, -5.31, 15.5, 39.0), (-123, 289, 496), (1475, 1300)),
    "PZT-5A": Preset(7750, (16.4, -5.74, -7.22, 18.8, 47.5), (-171, 374, 584), (1730, 1700)),
    "PZT-5H": Preset(7500, (16.5, -4.78, -8.45, 20.7, 43.5), (-274, 593, 741), (3130, 3400)),
}


@dataclass(frozen=True)
class Piezoelectric(Term):
    """½ S:c:S − E·e:S − ½ E·ε E, where `poling` is axis 3 of the constants

    The stress-charge form has `stiffness`, the e constants and the permittivity at constant strain. The strain-charge
    form has `compliance`, the d constants and the permittivity at constant stress. Each is a table of the transversely
    isotropic constants, or an array for any crystal, whose axis 1 is `axis1`. A `preset` supplies what is left out.
    """

    key = "piezoelectric"
    lists = ("poling", "axis1")
    poling: Any
    stiffness: Any = None
    coupling: Any = None
    permittivity: Any = None
    _: KW_ONLY
    compliance: Any = None
    relative_permittivity: Any = None
    preset: str | None = None
    axis1: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(isinstance(entry, values.Varying) for entry in self.poling):
            object.__setattr__(self, "poling", tuple(map(float, self._direction("poling"))))

    @property
    def density(self) -> float | None:
        """That of the preset."""
        return PRESETS[self.preset].density if self.preset else None

    def energy(self, s: State) -> Any:
        if self.poling is None:
            return self._crystal_energy(s)
        c11, c12, c13, c33, c44 = self.stiffness.values()
        e31, e33, e15 = self.coupling.values()
        eps11, eps33 = self.permittivity.values()
        axis = s.vector(self.poling)
        axial, axial_field = axis.dot(s.S * axis), axis.dot(s.E)  # S33, E3
        lateral = s.S.trace() - axial  # S11 + S22
        shear = (s.S * axis).dot(s.S * axis) - axial**2  # S13² + S23²
        in_plane = (s.S * s.S).trace() - 2 * shear - axial**2  # S11² + S22² + 2 S12²
        elastic = (c11 - c12) * in_plane + c12 * lateral**2 + 2 * c13 * lateral * axial + c33 * axial**2
        coupled = axial_field * (e31 * lateral + (e33 - 2 * e15) * axial) + 2 * e15 * s.E.dot(s.S * axis)
        return elastic / 2 + 2 * c44 * shear - coupled - (eps11 * s.I4 + (eps33 - eps11) * axial_field**2) / 2

    def derived(self) -> Self:
        """The stress-charge form: tables and a unit `poling`, or for a crystal, arrays in x, y and z and no poling."""
        poling = self._direction("poling")
        given = self._completed()
        term = self.changed(compliance=None, relative_permittivity=None, preset=None, axis1=None)
        if all(isinstance(constants, dict) for constants in given):
            stiffness, coupling, permittivity = self._ceramic(*given)
            return term.changed(poling=poling, stiffness=stiffness, coupling=coupling, permittivity=permittivity)
        c, e, eps = self.crystal_constants()
        c, e, eps = crystals.rotated(c, e, eps, self._axes(poling, c, e, eps))
        return term.changed(
            poling=None,
            stiffness=crystals.unstacked(c, upper=True),
            coupling=crystals.unstacked(e),
            permittivity=crystals.unstacked(eps, upper=True),
        )

    def crystal_constants(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The matrices of the stress-charge form, in the crystal's own axes."""
        elastic, coupling, permittivity = map(crystals.matrix_of, self._completed())
        for key, matrix in ((self._elastic_key, elastic), (self._permittivity_key, permittivity)):
            symmetric = crystals.agree(matrix, crystals.transposed(matrix), 1e-6)
            self.require(symmetric, key, "must be symmetric. Write out both halves of the array")
            self.require(crystals.is_positive_definite(matrix), key, "must be positive definite")
        if self._elastic_key == "stiffness":
            return elastic, coupling, permittivity
        stiffness = np.linalg.inv(elastic)
        clamped = permittivity - coupling @ stiffness @ crystals.transposed(coupling)
        self.require(crystals.is_positive_definite(clamped), "coupling", _TOO_STRONG)
        return stiffness, coupling @ stiffness, clamped

    def _read(self, name: str, place: str, value: Any) -> Any:
        if name == "preset":
            spelt = {key.replace("-", ""): key for key in PRESETS}
            if (preset := spelt.get("".join(filter(str.isalnum, str(value))).upper())) is None:
                raise InputError(f"{place}: {value!r:.60} is unknown. There are: {', '.join(PRESETS)}.")
            return preset
        if name not in (*_SHAPES, "permittivity", "relative_permittivity"):
            return super()._read(name, place, value)
        if values.is_list(value):
            return values.matrix(place, value, *_SHAPES.get(name, (3, 3)))
        keys: tuple[str, ...] = {"stiffness": STIFFNESS, "compliance": COMPLIANCE}.get(name, PERMITTIVITY)
        if name == "coupling":
            keys = self._coupling_keys(value)
        entries = values.table(place, value, keys, required=() if self.preset else keys)
        return {entry: values.parameter(f"{place}.{entry}", entries[entry]) for entry in entries}

    def _coupling_keys(self, coupling: Any) -> tuple[str, ...]:
        if self.stiffness is not None or self.compliance is not None:
            return STRESS_COUPLING if self.stiffness is not None else STRAIN_COUPLING
        first = next(iter(coupling), "") if isinstance(coupling, Mapping) else ""
        return STRESS_COUPLING if str(first).lower().startswith("e") else STRAIN_COUPLING

    @property
    def _elastic_key(self) -> str:
        has_e = self._coupling_keys(self.coupling) == STRESS_COUPLING
        return "stiffness" if has_e else "compliance"

    @property
    def _permittivity_key(self) -> str:
        return "permittivity" if self.relative_permittivity is None else "relative_permittivity"

    def _completed(self) -> tuple[Any, Any, Any]:
        """The stiffness or compliance, the coupling and the absolute permittivity, with the preset's for the rest."""
        if not self.preset or (self.stiffness is not None and self.compliance is not None):
            self.require_one_of("stiffness", "compliance")
            self.require(self.coupling is not None, "coupling", "is missing")
        if not self.preset or (self.permittivity is not None and self.relative_permittivity is not None):
            self.require_one_of("permittivity", "relative_permittivity")
        permittivity = self.permittivity
        if (relative := self.relative_permittivity) is not None:
            diagonal = relative if isinstance(relative, dict) else {f"{i}.{i}": relative[i][i] for i in range(3)}
            for key, entry in diagonal.items():
                require_relative(self, f"relative_permittivity.{key}", entry)
            permittivity = self.with_parameters(lambda entry: entry * VACUUM_PERMITTIVITY).relative_permittivity
        given = getattr(self, self._elastic_key), self.coupling, permittivity
        if not self.preset:
            return given
        if isinstance(self.coupling, tuple) and self.stiffness is None and self.compliance is None:
            self.require(
                False, "coupling", "an array beside a preset could be d or e. Give compliance or stiffness too"
            )
        elastic, coupling, permittivity = (
            mine if isinstance(mine, tuple) else theirs | (mine or {})
            for mine, theirs in zip(given, self._preset_constants(), strict=True)
        )
        return elastic, coupling, permittivity

    def _preset_constants(self) -> tuple[dict[str, Any], ...]:
        """The preset, in the form that the keys beside it have."""
        preset = PRESETS[str(self.preset)]
        compliance = {key: entry * 1e-12 for key, entry in zip(COMPLIANCE, preset.compliance, strict=True)}
        coupling = {key: entry * 1e-12 for key, entry in zip(STRAIN_COUPLING, preset.coupling, strict=True)}
        free = {key: entry * VACUUM_PERMITTIVITY for key, entry in zip(PERMITTIVITY, preset.permittivity, strict=True)}
        constants = compliance, coupling, free
        return _stress_charge(*constants) if self._elastic_key == "stiffness" else constants

    def _ceramic(
        self, elastic: dict[str, Any], coupling: dict[str, Any], permittivity: dict[str, Any]
    ) -> tuple[dict[str, Any], ...]:
        """The checked tables of the stress-charge form."""
        name = self._elastic_key
        (m11, m12, m13, m33, m44), m = elastic.values(), "c" if name == "stiffness" else "s"
        self.require_positive(**{f"{name}.{m}11": m11, f"{name}.{m}33": m33, f"{name}.{m}44": m44})
        self.require(abs(m12) < m11, f"{name}.{m}12", f"a positive definite {name} needs |{m}12| < {m}11")
        demand = f"a positive definite {name} needs 2 {m}13^2 < ({m}11 + {m}12) {m}33"
        self.require(2 * m13 * m13 < (m11 + m12) * m33, f"{name}.{m}13", demand)
        self.require_positive(**{f"permittivity.{key}": value for key, value in permittivity.items()})
        if name == "stiffness":
            return elastic, coupling, permittivity
        converted = _stress_charge(elastic, coupling, permittivity)
        for clamped in converted[2].values():
            self.require(clamped > 0, "coupling", _TOO_STRONG)
        return converted

    def _direction(self, key: str) -> tuple[Any, ...]:
        entries = getattr(self, key)
        self.require(len(entries) in (2, 3), key, f"needs 3 entries (or 2, for x and y), not {len(entries)}")
        x, y, z = (*entries, 0.0)[:3]
        length = np.hypot(np.hypot(x, y), z) if any(map(np.ndim, entries)) else math.hypot(*entries)
        self.require((length > 0) & (length < np.inf), key, "must be a direction, such as [0, 0, 1], and not zero")
        return tuple(entry / np.where(length > 0, length, 1.0) for entry in (x, y, z))

    def _axes(self, poling: tuple[Any, ...], *constants: np.ndarray) -> np.ndarray:
        """The crystal's axes as the rows of a matrix."""
        third = crystals.stacked([poling])[..., 0, :]
        if self.axis1 is not None:
            first = crystals.stacked([self._direction("axis1")])[..., 0, :]
        else:
            implied = (third[..., 2] == 1) | crystals.is_transversely_isotropic(*constants)
            self.require(implied, "axis1", "is missing. This crystal needs the direction of its axis 1 beside poling")
            first = np.eye(3)[np.abs(third).argmin(axis=-1)]
        second = np.cross(third, first)
        sine = np.linalg.norm(second, axis=-1)
        self.require(sine > 1e-6, "axis1", "must not be parallel to poling")
        second = second / np.maximum(sine, 1e-6)[..., None]
        return np.stack(np.broadcast_arrays(np.cross(second, third), second, third), axis=-2)

    def _crystal_energy(self, s: State) -> Any:
        strain = [s.S[i, j] * (1 if i == j else 2) for i, j in crystals.PAIRS]

        def half_form(upper: Any, x: Any) -> Any:
            return sum(m * x[i] * x[i + k] / (1 if k else 2) for i, row in enumerate(upper) for k, m in enumerate(row))

        coupled = sum(e * s.E[i] * strain[j] for i, row in enumerate(self.coupling) for j, e in enumerate(row))
        return half_form(self.stiffness, strain) - coupled - half_form(self.permittivity, s.E)


def _stress_charge(
    compliance: dict[str, Any], coupling: dict[str, Any], permittivity: dict[str, Any]
) -> tuple[dict[str, Any], ...]:
    """c = s⁻¹, e = d c and ε at constant strain, for transverse isotropy."""
    (s11, s12, s13, s33, s44), (d31, d33, d15) = compliance.values(), coupling.values()
    determinant = s33 * (s11 + s12) - 2 * s13 * s13
    total, difference = s33 / determinant, 1 / (s11 - s12)  # of c11 and c12
    c13, c33, c44 = -s13 / determinant, (s11 + s12) / determinant, 1 / s44
    e31, e33, e15 = d31 * total + d33 * c13, 2 * d31 * c13 + d33 * c33, d15 * c44
    return (
        {"c11": (total + difference) / 2, "c12": (total - difference) / 2, "c13": c13, "c33": c33, "c44": c44},
        {"e31": e31, "e33": e33, "e15": e15},
        {"eps11": permittivity["eps11"] - d15 * e15, "eps33": permittivity["eps33"] - 2 * d31 * e31 - d33 * e33},
    )
