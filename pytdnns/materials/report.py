"""The constants that were derived from what the user gave, as lines of text."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .law import Law
from .piezoelectric import Piezoelectric
from .properties import density_of
from .term import NO_POINTS, Term

_NAMES = {"stiffness": "stiffness at constant field", "permittivity": "permittivity at constant strain"}


def derived_constants(law: Law) -> Iterator[str]:
    for term in law.terms:
        yield from _piezoelectric(term) if isinstance(term, Piezoelectric) else _converted(term)
    if density := density_of(law.terms):
        yield f"density: {_shown(density.at(NO_POINTS).value)}"
    if not law.varies and not any(isinstance(term, Piezoelectric) for term in law.terms):
        shear, bulk = law.shear_modulus, law.bulk_modulus
        young, poisson = 9 * bulk * shear / (3 * bulk + shear), (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        moduli = {"shear modulus": shear, "bulk modulus": bulk, "Young's modulus": young, "Poisson's ratio": poisson}
        yield f"at small strain: {_shown(moduli | ({'permittivity': law.permittivity} if law.electric else {}))}"


def _converted(term: Term) -> Iterator[str]:
    derived = term.at(NO_POINTS)
    fields = {key: name for key, name in term.case_keys().items() if getattr(term, name) is None}
    if found := {key: value for key, name in fields.items() if (value := getattr(derived, name)) is not None}:
        yield f"{term.key}: {_shown(found)}"


def _piezoelectric(term: Piezoelectric) -> Iterator[str]:
    derived = term.at(NO_POINTS)
    for key in ("stiffness", "coupling", "permittivity"):
        name, constants = _NAMES.get(key, key), getattr(derived, key)
        if isinstance(constants, dict):
            yield f"{name}: {_shown(constants)}"
        else:  # the rows of a symmetric array start at its diagonal
            yield f"{name}, in x, y and z:"
            yield from (
                "".join(f"{_shown(entry):>14}" for entry in row).rjust(14 * len(constants[0])) for row in constants
            )
    if derived.poling is not None:
        yield f"poling: {_shown(derived.poling)}"
    if not term.changed(poling=None, axis1=None).varies:
        stiffness, coupling, clamped = term.crystal_constants()
        compliance = np.linalg.inv(stiffness)
        d = coupling @ compliance
        free = clamped + d @ coupling.T
        places = {"31": (2, 0), "33": (2, 2), "15": (0, 4)}
        factors = {f"k{key}": abs(d[i, j]) / np.sqrt(free[i, i] * compliance[j, j]) for key, (i, j) in places.items()}
        yield f"strain per field: {_shown({f'd{key}': d[place] for key, place in places.items()})}"
        yield f"coupling factors: {_shown(factors)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_shown(entry)}" for key, entry in value.items())
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return "varies" if np.ndim(value) else f"{value + 0:.6g}"
