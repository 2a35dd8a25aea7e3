"""A free energy and the cells that have it."""

from ..errors import InputError
from ..materials import TERMS, Term
from . import checks
from .selection import Groups, Selection


class Material:
    """The sum of `terms`, on the cells that `on` and `where` select; by default on all."""

    def __init__(self, *terms: Term, on: Groups | None = None, where: str | None = None) -> None:
        if not terms:
            raise InputError(f"terms: a material needs at least one. There are: {', '.join(TERMS)}.")
        for term in terms:
            if not isinstance(term, Term):
                raise InputError(f"terms: {checks.shown(term)} is no material term such as NeoHooke(mu=1, lam=10).")
        self.terms = terms
        self.on = on
        self.where = where
        self.selection = Selection(on, where)

    def __repr__(self) -> str:
        return f"Material({', '.join(map(repr, self.terms))}, on={self.on!r}, where={self.where!r})"
