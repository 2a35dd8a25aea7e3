"""Hyperelastic terms. All are stress-free at C = I, and all but Saint Venant's resist volume change by λ/2 (ln J)²."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .term import Term

if TYPE_CHECKING:
    from .state import State

MOST_OGDEN_TERMS = 12
_LANGEVIN_SERIES = ((1, 2), (1, 20), (11, 1050), (19, 7000), (519, 673750))


def _compressible(s: State, tension: Any, lam: Any) -> Any:
    """−T ln J + λ/2 (ln J)², where T is the hydrostatic tension that the rest of the energy has at C = I."""
    return -tension * s.log(s.J) + lam / 2 * s.log(s.J) ** 2


def _require_bulk_modulus(term: Term, shear: float, lam: float, offset: float = 0.0) -> None:
    """`lam + offset` is Lamé's first parameter at small strain."""
    least = -2 * shear / 3 - offset
    term.require(lam > least, "lambda", f"must be above {least:g} for a positive bulk modulus, not {lam:g}")


@dataclass(frozen=True)
class NeoHooke(Term):
    """μ/2 (I1 − 3) − μ ln J + λ/2 (ln J)²"""

    key = "neo_hooke"
    mu: float
    lam: float

    def energy(self, s: State) -> Any:
        return self.mu / 2 * (s.I1 - 3) + _compressible(s, self.mu, self.lam)

    def check(self) -> None:
        self.require_positive(mu=self.mu)
        _require_bulk_modulus(self, self.mu, self.lam)


@dataclass(frozen=True)
class Gent(Term):
    """−μ Jm/2 ln(1 − (I1 − 3)/Jm) − μ ln J + λ/2 (ln J)²"""

    key = "gent"
    mu: float
    Jm: float
    lam: float

    def energy(self, s: State) -> Any:
        return -self.mu * self.Jm / 2 * s.log1p((3 - s.I1) / self.Jm) + _compressible(s, self.mu, self.lam)

    def check(self) -> None:
        self.require_positive(mu=self.mu, Jm=self.Jm)
        _require_bulk_modulus(self, self.mu, self.lam, 2 * self.mu / self.Jm)


@dataclass(frozen=True)
class SaintVenant(Term):
    """μ S:S + λ/2 (tr S)², with S = (C − I)/2"""

    key = "saint_venant"
    mu: float
    lam: float

    def energy(self, s: State) -> Any:
        return self.mu * (s.S * s.S).trace() + self.lam / 2 * s.S.trace() ** 2

    def check(self) -> None:
        self.require_positive(mu=self.mu)
        _require_bulk_modulus(self, self.mu, self.lam)


@dataclass(frozen=True)
class MooneyRivlin(Term):
    """c10 (I1 − 3) + c01 (I2 − 3) − (2 c10 + 4 c01) ln J + λ/2 (ln J)²"""

    key = "mooney_rivlin"
    c10: float
    c01: float
    lam: float

    def energy(self, s: State) -> Any:
        return self.c10 * (s.I1 - 3) + self.c01 * (s.I2 - 3) + _compressible(s, 2 * self.c10 + 4 * self.c01, self.lam)

    def check(self) -> None:
        shear = 2 * (self.c10 + self.c01)
        self.require(shear > 0, "c10", f"the shear modulus 2 (c10 + c01) must be positive, not {shear:g}")
        _require_bulk_modulus(self, shear, self.lam, 4 * self.c01)


@dataclass(frozen=True)
class Yeoh(Term):
    """c10 (I1 − 3) + c20 (I1 − 3)² + c30 (I1 − 3)³ − 2 c10 ln J + λ/2 (ln J)²"""

    key = "yeoh"
    c10: float
    c20: float
    c30: float
    lam: float

    def energy(self, s: State) -> Any:
        x = s.I1 - 3
        return self.c10 * x + self.c20 * x**2 + self.c30 * x**3 + _compressible(s, 2 * self.c10, self.lam)

    def check(self) -> None:
        self.require_positive(c10=self.c10)
        _require_bulk_modulus(self, 2 * self.c10, self.lam, 8 * self.c20)


@dataclass(frozen=True)
class Ogden(Term):
    """Σ μp/αp (λ1^αp + λ2^αp + λ3^αp − 3) − Σ μp ln J + λ/2 (ln J)², with the principal stretches λi"""

    key = "ogden"
    lists = ("mu", "alpha")
    mu: tuple[float, ...]
    alpha: tuple[float, ...]
    lam: float

    def energy(self, s: State) -> Any:
        powers = sum(mu / alpha * (s.stretch_sum(alpha) - 3) for mu, alpha in zip(self.mu, self.alpha, strict=True))
        return powers + _compressible(s, sum(self.mu), self.lam)

    def check(self) -> None:
        count = len(self.mu)
        self.require(1 <= count <= MOST_OGDEN_TERMS, "mu", f"needs 1 to {MOST_OGDEN_TERMS} entries, not {count}")
        self.require(len(self.alpha) == count, "alpha", f"needs as many entries as mu, {count}, not {len(self.alpha)}")
        self.require(all(self.alpha), "alpha", "no exponent may be 0")
        shear = sum(mu * alpha for mu, alpha in zip(self.mu, self.alpha, strict=True)) / 2
        self.require(shear > 0, "mu", f"the shear modulus, half the sum of mu * alpha, must be positive, not {shear:g}")
        _require_bulk_modulus(self, shear, self.lam)


@dataclass(frozen=True)
class ArrudaBoyce(Term):
    """μ Σ ci/N^(i−1) (I1^i − 3^i) − μ0 ln J + λ/2 (ln J)², with μ0 = 2μ Σ i ci (3/N)^(i−1)

    The ci are 1/2, 1/20, 11/1050, 19/7000 and 519/673750. A chain of N links locks at the stretch √N.
    """

    key = "arruda_boyce"
    mu: float
    N: float
    lam: float

    def energy(self, s: State) -> Any:
        chains = sum(c * (s.I1**i - 3**i) for i, c in self._series())
        return chains + _compressible(s, self._shear_modulus(), self.lam)

    def check(self) -> None:
        self.require_positive(mu=self.mu)
        self.require(self.N > 1, "N", f"is the square of the locking stretch, and must be above 1, not {self.N:g}")
        offset = 4 * sum(i * (i - 1) * c * 3**i / 9 for i, c in self._series())
        _require_bulk_modulus(self, self._shear_modulus(), self.lam, offset)

    def _series(self) -> list[tuple[int, Any]]:
        return [(i, self.mu * p / q * self.N ** (1 - i)) for i, (p, q) in enumerate(_LANGEVIN_SERIES, start=1)]

    def _shear_modulus(self) -> Any:
        return 2 * sum(i * c * 3 ** (i - 1) for i, c in self._series())
