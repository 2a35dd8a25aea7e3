"""The terms under their names in a case file."""

from typing import Any

from ..errors import InputError, suggestion
from . import values
from .elastic import ArrudaBoyce, Gent, MooneyRivlin, NeoHooke, Ogden, SaintVenant, Yeoh
from .electric import Electrostriction, IdealDielectric, Piezoelectric, PolarizableDielectric
from .term import Term
from .user import Energy

_ELASTIC = (NeoHooke, Gent, SaintVenant, MooneyRivlin, Yeoh, Ogden, ArrudaBoyce)
_ELECTRIC = (Electrostriction, IdealDielectric, PolarizableDielectric, Piezoelectric)
TERMS: dict[str, type[Term]] = {kind.key: kind for kind in (*_ELASTIC, *_ELECTRIC, Energy)}


def term_from_case(key: str, value: Any, parameters: Any = None) -> Term:
    """The term that `key = value` stands for. `parameters` is the entry's table of that name, which `energy` reads."""
    known = values.spelling(key, TERMS)
    if known is None:
        raise InputError(f"{key}: unknown term. {suggestion(key, TERMS)}")
    kind = TERMS[known]
    if kind is Energy:
        return Energy(value, parameters)
    fields = kind.case_keys()
    return kind(**{fields[name]: entry for name, entry in values.table(known, value, fields).items()})
