"""Hyperelastic terms. All are stress-free at C = I, and all but Saint Venant's resist volume change by λ/2 (ln J)²."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from .term import Term

if TYPE_CHECKING:
    from .state import State

MOST_OGDEN_TERMS = 12
_LANGEVIN_SERIES = ((1, 2), (1, 20), (11, 1050), (19, 7000), (519, 673750))


def _compressible(s: State, tension: Any, lam: Any) -> Any:
    """−T ln J + λ/2 (ln J)², where T is the hydrostatic tension that the rest of the energy has at C = I."""
    return -tension * s.log(s.J) + lam / 2 * s.log(s.J) ** 2


@dataclass(frozen=True)
class Elastic(Term):
    """An isotropic term. `poisson` may stand in place of its `lam`, and then `young` in place of its `mu`.

    The two are the constants that the term has at small strain.
    """

    young: Any = field(default=None, kw_only=True)
    poisson: Any = field(default=None, kw_only=True)

    def shear_modulus(self) -> Any:
        return self.mu  # type: ignore[attr-defined]

    def lame_offset(self) -> Any:
        """Lamé's first parameter at small strain is `lam` plus this."""
        return 0.0

    def check_shape(self) -> None:
        """Check the parameters that neither `young` nor `poisson` stands for."""

    def check_shear(self) -> None:
        self.require_positive(mu=self.shear_modulus())

    def derived(self) -> Self:
        keys = self.case_keys()
        for key in [key for key in keys if key not in ("mu", "lambda", "young", "poisson")]:
            self.require(getattr(self, key) is not None, key, "is missing")
        if "mu" in keys:
            self.require_one_of("mu", "young")
        else:
            self.require(self.young is None, "young", "this term has no mu for it to stand for. Remove it")
        if self.young is not None:
            self.require(self.poisson is not None, "poisson", "is missing. It goes with young, in place of lambda")
        self.require_one_of("lambda", "poisson")
        self.check_shape()
        if (ratio := self.poisson) is None:
            return self
        demand = f"must be above -1 and below 0.5 (0.4999 is as good as incompressible), not {ratio:g}"
        self.require((ratio > -1) & (ratio < 0.5), "poisson", demand)
        term = self.changed(young=None, poisson=None)
        if self.young is not None:
            self.require_positive(young=self.young)
            term = term._with_shear_modulus(self.young / (2 * (1 + ratio)))
        return term.changed(lam=2 * term.shear_modulus() * ratio / (1 - 2 * ratio) - term.lame_offset())

    def check(self) -> None:
        self.check_shear()
        lam, least = self.lam, -2 * self.shear_modulus() / 3 - self.lame_offset()  # type: ignore[attr-defined]
        self.require(lam > least, "lambda", f"must be above {least:g} for a positive bulk modulus, not {lam:g}")

    def _with_shear_modulus(self, shear: Any) -> Self:
        return self.changed(mu=shear / self.changed(mu=1.0).shear_modulus())


@dataclass(frozen=True)
class NeoHooke(Elastic):
    """μ/2 (I1 − 3) − μ ln J + λ/2 (ln J)²"""

    key = "neo_hooke"
    mu: Any = None
    lam: Any = None

    def energy(self, s: State) -> Any:
        return self.mu / 2 * (s.I1 - 3) + _compressible(s, self.mu, self.lam)


@dataclass(frozen=True)
class Gent(Elastic):
    """−μ Jm/2 ln(1 − (I1 − 3)/Jm) − μ ln J + λ/2 (ln J)²"""

    key = "gent"
    mu: Any = None
    Jm: Any = None
    lam: Any = None

    def energy(self, s: State) -> Any:
        return -self.mu * self.Jm / 2 * s.log1p((3 - s.I1) / self.Jm) + _compressible(s, self.mu, self.lam)

    def lame_offset(self) -> Any:
        return 2 * self.mu / self.Jm

    def check_shape(self) -> None:
        self.require_positive(Jm=self.Jm)


@dataclass(frozen=True)
class SaintVenant(Elastic):
    """μ S:S + λ/2 (tr S)², with S = (C − I)/2"""

    key = "saint_venant"
    mu: Any = None
    lam: Any = None

    def energy(self, s: State) -> Any:
        return self.mu * (s.S * s.S).trace() + self.lam / 2 * s.S.trace() ** 2


@dataclass(frozen=True)
class MooneyRivlin(Elastic):
    """c10 (I1 − 3) + c01 (I2 − 3) − (2 c10 + 4 c01) ln J + λ/2 (ln J)²"""

    key = "mooney_rivlin"
    c10: Any
    c01: Any
    lam: Any = None

    def energy(self, s: State) -> Any:
        return self.c10 * (s.I1 - 3) + self.c01 * (s.I2 - 3) + _compressible(s, 2 * self.c10 + 4 * self.c01, self.lam)

    def shear_modulus(self) -> Any:
        return 2 * (self.c10 + self.c01)

    def lame_offset(self) -> Any:
        return 4 * self.c01

    def check_shear(self) -> None:
        shear = self.shear_modulus()
        self.require(shear > 0, "c10", f"the shear modulus 2 (c10 + c01) must be positive, not {shear:g}")


@dataclass(frozen=True)
class Yeoh(Elastic):
    """c10 (I1 − 3) + c20 (I1 − 3)² + c30 (I1 − 3)³ − 2 c10 ln J + λ/2 (ln J)²"""

    key = "yeoh"
    c10: Any
    c20: Any
    c30: Any
    lam: Any = None

    def energy(self, s: State) -> Any:
        x = s.I1 - 3
        return self.c10 * x + self.c20 * x**2 + self.c30 * x**3 + _compressible(s, 2 * self.c10, self.lam)

    def shear_modulus(self) -> Any:
        return 2 * self.c10

    def lame_offset(self) -> Any:
        return 8 * self.c20

    def check_shear(self) -> None:
        self.require_positive(c10=self.c10)


@dataclass(frozen=True)
class Ogden(Elastic):
    """Σ μp/αp (λ1^αp + λ2^αp + λ3^αp − 3) − Σ μp ln J + λ/2 (ln J)², with the principal stretches λi"""

    key = "ogden"
    lists = ("mu", "alpha")
    mu: Any = None
    alpha: Any = None
    lam: Any = None

    def energy(self, s: State) -> Any:
        powers = sum(mu / alpha * (s.stretch_sum(alpha) - 3) for mu, alpha in zip(self.mu, self.alpha, strict=True))
        return powers + _compressible(s, sum(self.mu), self.lam)

    def shear_modulus(self) -> Any:
        return sum(mu * alpha for mu, alpha in zip(self.mu, self.alpha, strict=True)) / 2

    def check_shape(self) -> None:
        if self.mu is None:
            self.require(len(self.alpha) == 1, "young", "gives mu for one alpha only. With more, give mu and poisson")
        count = 1 if self.mu is None else len(self.mu)
        self.require(1 <= count <= MOST_OGDEN_TERMS, "mu", f"needs 1 to {MOST_OGDEN_TERMS} entries, not {count}")
        self.require(len(self.alpha) == count, "alpha", f"needs as many entries as mu, {count}, not {len(self.alpha)}")
        for alpha in self.alpha:
            self.require(alpha != 0, "alpha", "no exponent may be 0")

    def check_shear(self) -> None:
        shear = self.shear_modulus()
        self.require(shear > 0, "mu", f"the shear modulus, half the sum of mu * alpha, must be positive, not {shear:g}")

    def _with_shear_modulus(self, shear: Any) -> Self:
        return self.changed(mu=(2 * shear / self.alpha[0],))


@dataclass(frozen=True)
class ArrudaBoyce(Elastic):
    """μ Σ ci/N^(i−1) (I1^i − 3^i) − μ0 ln J + λ/2 (ln J)², with μ0 = 2μ Σ i ci (3/N)^(i−1)

    The ci are 1/2, 1/20, 11/1050, 19/7000 and 519/673750. A chain of N links locks at the stretch √N.
    """

    key = "arruda_boyce"
    mu: Any = None
    N: Any = None
    lam: Any = None

    def energy(self, s: State) -> Any:
        chains = sum(c * (s.I1**i - 3**i) for i, c in self._series())
        return chains + _compressible(s, self.shear_modulus(), self.lam)

    def shear_modulus(self) -> Any:
        return 2 * sum(i * c * 3 ** (i - 1) for i, c in self._series())

    def lame_offset(self) -> Any:
        return 4 * sum(i * (i - 1) * c * 3**i / 9 for i, c in self._series())

    def check_shape(self) -> None:
        self.require(self.N > 1, "N", f"is the square of the locking stretch, and must be above 1, not {self.N:g}")

    def check_shear(self) -> None:
        self.require_positive(mu=self.mu)

    def _series(self) -> list[tuple[int, Any]]:
        return [(i, self.mu * p / q * self.N ** (1 - i)) for i, (p, q) in enumerate(_LANGEVIN_SERIES, start=1)]
