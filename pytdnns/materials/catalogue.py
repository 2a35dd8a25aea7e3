"""The terms under their names in a case file."""

from typing import Any

from ..errors import InputError
from ..hints import key_hint
from . import values
from .elastic import ArrudaBoyce, Gent, MooneyRivlin, NeoHooke, Ogden, SaintVenant, Yeoh
from .electric import Electrostriction, IdealDielectric, PolarizableDielectric
from .piezoelectric import Piezoelectric
from .term import Term
from .user import Energy

_ELASTIC = (NeoHooke, Gent, SaintVenant, MooneyRivlin, Yeoh, Ogden, ArrudaBoyce)
_ELECTRIC = (Electrostriction, IdealDielectric, PolarizableDielectric, Piezoelectric)
TERMS: dict[str, type[Term]] = {kind.key: kind for kind in (*_ELASTIC, *_ELECTRIC, Energy)}


def term_from_case(key: str, value: Any, parameters: Any = None) -> Term:
    """The term that `key = value` stands for. `parameters` is the entry's table of that name, which `energy` reads."""
    known = values.spelling(key, TERMS)
    if known is None:
        raise InputError(f"{key}: unknown term. {key_hint(key, TERMS)}")
    return Energy(value, parameters) if TERMS[known] is Energy else term_from_table(TERMS[known], value)


def term_from_table(kind: type[Term], table: Any) -> Term:
    fields = kind.case_keys()
    required = [key for key, name in fields.items() if name not in kind.optional_fields()]
    return kind(**{fields[key]: entry for key, entry in values.table(kind.key, table, fields, required).items()})
