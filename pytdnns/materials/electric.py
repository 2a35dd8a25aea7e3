"""Dielectric terms, which couple the deformation to the electric field E = −∇φ of the reference configuration."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

from .term import Term

if TYPE_CHECKING:
    from .state import State

VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m


def require_relative(term: Term, key: str, value: Any) -> None:
    """No material has less than the vacuum's permittivity. A smaller value is an absolute one under the wrong key."""
    term.require(value >= 1, key, f"must be at least 1, not {value:g}. An absolute value goes under `permittivity`")


@dataclass(frozen=True)
class Electrostriction(Term):
    """c1 E·E + c2 E·C E"""

    key = "electrostriction"
    c1: Any
    c2: Any

    def energy(self, s: State) -> Any:
        return self.c1 * s.I4 + self.c2 * s.I5


@dataclass(frozen=True)
class IdealDielectric(Term):
    """−ε/2 J E·C⁻¹E. In SI units, `relative_permittivity` may stand in place of ε."""

    key = "ideal_dielectric"
    permittivity: Any = None
    _: KW_ONLY
    relative_permittivity: Any = None

    def energy(self, s: State) -> Any:
        return -self.permittivity / 2 * s.J * s.I6

    def derived(self) -> Self:
        self.require_one_of("permittivity", "relative_permittivity")
        if self.permittivity is not None:
            return self
        require_relative(self, "relative_permittivity", self.relative_permittivity)
        return self.changed(permittivity=self.relative_permittivity * VACUUM_PERMITTIVITY, relative_permittivity=None)

    def check(self) -> None:
        self.require_positive(permittivity=self.permittivity)


@dataclass(frozen=True)
class PolarizableDielectric(Term):
    """−(J + χ) ε0/2 E·C⁻¹E. `relative_permittivity` may stand for 1 + χ, and ε0 is then the SI value by default."""

    key = "polarizable_dielectric"
    chi: Any = None
    epsilon0: Any = None
    _: KW_ONLY
    relative_permittivity: Any = None

    def energy(self, s: State) -> Any:
        return -(s.J + self.chi) * self.epsilon0 / 2 * s.I6

    def derived(self) -> Self:
        self.require_one_of("chi", "relative_permittivity")
        if self.chi is not None:
            self.require(self.epsilon0 is not None, "epsilon0", "is missing. In SI units it is 8.854e-12")
            return self
        relative = self.relative_permittivity
        self.require(relative >= 1, "relative_permittivity", f"must be at least 1, not {relative:g}")
        vacuum = VACUUM_PERMITTIVITY if self.epsilon0 is None else self.epsilon0
        return self.changed(chi=relative - 1, epsilon0=vacuum, relative_permittivity=None)

    def check(self) -> None:
        self.require(self.chi > -1, "chi", f"must be above -1 for a positive permittivity, not {self.chi:g}")
        self.require_positive(epsilon0=self.epsilon0)
