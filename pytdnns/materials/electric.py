"""Terms that couple the deformation to the electric field E = −∇φ of the reference configuration."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from .term import Term

if TYPE_CHECKING:
    from .state import State


@dataclass(frozen=True)
class Electrostriction(Term):
    """c1 E·E + c2 E·C E"""

    key = "electrostriction"
    c1: float
    c2: float

    def energy(self, s: State) -> Any:
        return self.c1 * s.I4 + self.c2 * s.I5


@dataclass(frozen=True)
class IdealDielectric(Term):
    """−ε/2 J E·C⁻¹E"""

    key = "ideal_dielectric"
    permittivity: float

    def energy(self, s: State) -> Any:
        return -self.permittivity / 2 * s.J * s.I6

    def check(self) -> None:
        self.require_positive(permittivity=self.permittivity)


@dataclass(frozen=True)
class PolarizableDielectric(Term):
    """−(J + χ) ε0/2 E·C⁻¹E"""

    key = "polarizable_dielectric"
    chi: float
    epsilon0: float

    def energy(self, s: State) -> Any:
        return -(s.J + self.chi) * self.epsilon0 / 2 * s.I6

    def check(self) -> None:
        self.require(self.chi > -1, "chi", f"must be above -1 for a positive permittivity, not {self.chi:g}")
        self.require_positive(epsilon0=self.epsilon0)


@dataclass(frozen=True)
class Piezoelectric(Term):
    """½ S:c:S − E·e:S − ½ E·ε E, transversely isotropic about `poling`, which is axis 3 of the constants"""

    key = "piezoelectric"
    lists = ("poling",)
    tables: ClassVar = {
        "stiffness": ("c11", "c12", "c13", "c33", "c44"),
        "coupling": ("e31", "e33", "e15"),
        "permittivity": ("eps11", "eps33"),
    }
    poling: tuple[float, ...]
    stiffness: dict[str, float]
    coupling: dict[str, float]
    permittivity: dict[str, float]

    def energy(self, s: State) -> Any:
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

    def check(self) -> None:
        count, length = len(self.poling), math.hypot(*self.poling)
        self.require(count in (2, 3), "poling", f"needs 3 entries (or 2, for x and y), not {count}")
        self.require(0 < length < math.inf, "poling", "must be a direction, such as [0, 0, 1]")
        object.__setattr__(self, "poling", tuple(entry / length for entry in (*self.poling, 0.0)[:3]))
        c11, c12, c13, c33, c44 = self.stiffness.values()
        self.require_positive(**{"stiffness.c11": c11, "stiffness.c33": c33, "stiffness.c44": c44})
        self.require(abs(c12) < c11, "stiffness.c12", "a positive definite stiffness needs |c12| < c11")
        demand = "a positive definite stiffness needs 2 c13^2 < (c11 + c12) c33"
        self.require(2 * c13 * c13 < (c11 + c12) * c33, "stiffness.c13", demand)
        self.require_positive(**{f"permittivity.{key}": value for key, value in self.permittivity.items()})
