"""A material and the cells that have it."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..materials import TERMS, Dissipative, FieldStretch, Law, Term, Viscous
from ..materials.catalogue import term_from_table
from ..materials.properties import Density, LossFactor, Prestretch, density_of
from ..materials.viscous import MOST_BRANCHES
from . import checks
from .selection import Groups, Selection

PROPERTIES = ("density", "prestretch", "viscous", "field_stretch", "loss_factor")


class Material:
    """The sum of `terms`, on the cells that `on` and `where` select; by default on all.

    The other arguments are the case file's keys of the same names. They are kept as further terms, so that `terms`
    states the whole material.
    """

    def __init__(
        self,
        *terms: Term,
        on: Groups | None = None,
        where: str | None = None,
        density: Any = None,
        prestretch: Mapping[str, Any] | None = None,
        viscous: Sequence[Viscous | Mapping[str, Any]] = (),
        field_stretch: str | FieldStretch | None = None,
        loss_factor: float | None = None,
    ) -> None:
        if not terms:
            raise InputError(f"terms: a material needs at least one. There are: {', '.join(TERMS)}.")
        for term in terms:
            if not isinstance(term, Term):
                raise InputError(f"terms: {checks.shown(term)} is no material term such as NeoHooke(mu=1, lam=10).")
        further = _branches(viscous)
        if prestretch is not None:
            further.append(term_from_table(Prestretch, prestretch))
        if field_stretch is not None:
            further.append(field_stretch if isinstance(field_stretch, FieldStretch) else FieldStretch(field_stretch))
        further += [kind(value) for kind, value in ((Density, density), (LossFactor, loss_factor)) if value is not None]
        self.terms = (*terms, *further)
        for kind in (Prestretch, FieldStretch, Density, LossFactor):
            if len(self.terms_of(kind)) > 1:
                raise InputError(f"{kind.key}: is given twice. Keep one.")
        self.on = on
        self.where = where
        self.selection = Selection(on, where)

    def __repr__(self) -> str:
        return f"Material({', '.join(map(repr, self.terms))}, on={self.on!r}, where={self.where!r})"

    def terms_of(self, *kinds: type[Term]) -> list[Any]:
        return [term for term in self.terms if isinstance(term, kinds)]

    @property
    def density(self) -> Any:
        """A number, a function of an array of points, or None if neither the material nor a preset gives one."""
        return term.value if (term := density_of(self.terms)) else None

    @property
    def rates(self) -> list[str]:
        """The keys that make the material depend on the rate of loading."""
        return list(dict.fromkeys(term.key for term in self.terms_of(Viscous, Dissipative)))

    @property
    def description(self) -> list[dict[str, Any]]:
        """The terms as a case file has them."""
        return [term.description for term in self.terms]

    def law(self, small_strain: bool = False) -> Law:
        """The compiled material. `small_strain` is for the linear method."""
        return Law(self.terms, small_strain)


def _branches(given: Any) -> list[Term]:
    entries = [given] if isinstance(given, Mapping | Viscous) else given
    if not checks.is_list(entries) or len(entries) > MOST_BRANCHES:
        raise InputError(
            f"viscous: must be a list of at most {MOST_BRANCHES} branches, as in [{{ mu = 3, tau = 0.5 }}], "
            f"not {checks.shown(given)}."
        )
    branches = []
    for index, entry in enumerate(entries):
        try:
            branches.append(entry if isinstance(entry, Viscous) else term_from_table(Viscous, entry))
        except InputError as error:
            raise InputError(str(error).replace("viscous", f"viscous.{index}", 1)) from None
    return branches
