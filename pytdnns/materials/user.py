"""The user's own formulas: an energy, which may also be a Python function, and a field stretch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..errors import InputError
from ..formula import Formula
from . import values
from .term import Term, described

if TYPE_CHECKING:
    from .state import State

INVARIANTS = ("I1", "I2", "J", "I4", "I5", "I6")


def checked_parameters(given: Any) -> dict[str, Any]:
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f"parameters: must be a table, as in {{ mu = 1.0 }}, not {given!r:.60}.")
    for name in given:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"parameters.{name}: a name takes letters, digits and _, and no digit first.")
        if name in (*INVARIANTS, "pi"):
            raise InputError(f"parameters.{name}: this name has a meaning in an energy already. Choose another.")
    return {name: values.parameter(f"parameters.{name}", given[name]) for name in sorted(given)}


def call_with_symbols(key: str, function: Callable[..., Any], /, *arguments: Any, **parameters: Any) -> Any:
    try:
        return function(*arguments, **parameters)
    except (TypeError, AttributeError, ValueError) as error:
        form = "f(state, **parameters)" if len(arguments) == 1 else "f(state, q, rate, **parameters)"
        raise InputError(
            f"{key}: the function failed ({error}). It is called as {form} with SymPy symbols: "
            "use sympy.log and the like, not math or numpy, and sympy.Piecewise in place of `if`."
        ) from error


@dataclass(frozen=True)
class UserFormula(Term):
    """A formula in some of the invariants and in the user's own parameters."""

    invariants: ClassVar[tuple[str, ...]]
    example: ClassVar[str]
    formula_or_function: str | Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", checked_parameters(self.parameters))
        if isinstance(self.formula_or_function, str):
            self._formula()
        elif not (callable(self.formula_or_function) and isinstance(self, Energy)):
            given = f"{self.formula_or_function!r:.60}"
            raise InputError(f'{self.key}: must be a formula in quotes, such as "{self.example}", not {given}.')
        self._check_given()

    def expression(self, s: State) -> Any:
        if not isinstance(self.formula_or_function, str):
            return call_with_symbols(self.key, self.formula_or_function, s, **self.parameters)
        return self._formula().symbolic({name: getattr(s, name) for name in self.invariants} | dict(self.parameters))

    def place(self, key: str) -> str:
        return self.key

    @classmethod
    def case_keys(cls) -> dict[str, str]:
        return {"parameters": "parameters"}

    @property
    def description(self) -> dict[str, Any]:
        text = self.formula_or_function if isinstance(self.formula_or_function, str) else self.traced()
        return {self.key: text, "parameters": described(dict(self.parameters))}

    @property
    def structure(self) -> str:
        return repr((self.key, self.description[self.key], list(self.parameters)))

    @property
    def unused(self) -> list[str]:
        """The parameters that a formula does not mention."""
        if not isinstance(self.formula_or_function, str):
            return []
        return sorted(self.parameters.keys() - self._formula().names)

    def _formula(self) -> Formula:
        try:
            return Formula(str(self.formula_or_function), [*self.invariants, *self.parameters])
        except InputError as error:
            raise InputError(f"{self.key}: {error}") from None


class Energy(UserFormula):
    """A formula in the invariants and the parameters, or a function `f(state, **parameters)` of SymPy objects."""

    key = "energy"
    invariants = INVARIANTS
    example = "mu/2 * (I1 - 3) - mu * log(J)"

    def energy(self, s: State) -> Any:
        return self.expression(s)


class FieldStretch(UserFormula):
    """The split F = Fm Fe, in which Fe stretches by this formula in I4 along the field, and keeps the volume."""

    key = "field_stretch"
    invariants = ("I4",)
    example = "1 - 0.3 * I4"

    def check(self) -> None:
        at_rest = self._formula()({"I4": 0.0, **self.parameters})
        found = "" if at_rest.ndim else f", not {at_rest:.12g}"
        self.require(np.abs(at_rest - 1) < 1e-12, "", f"must be 1 at no field, where I4 = 0{found}")
