"""The user's own energy, as a formula or a Python function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import values
from .term import Term

if TYPE_CHECKING:
    from ..formula import Formula
    from .state import State

INVARIANTS = ("I1", "I2", "J", "I4", "I5", "I6")


@dataclass(frozen=True)
class Energy(Term):
    """A formula in the invariants and the parameters, or a function `f(state, **parameters)` of SymPy objects."""

    key = "energy"
    formula_or_function: str | Callable[..., Any]
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = {} if self.parameters is None else self.parameters
        if not isinstance(given, Mapping):
            raise InputError(f"parameters: must be a table, as in {{ mu = 1.0 }}, not {given!r:.60}.")
        for name in given:
            if not isinstance(name, str) or not name.isidentifier():
                raise InputError(f"parameters.{name}: a name takes letters, digits and _, and no digit first.")
            if name in (*INVARIANTS, "pi"):
                raise InputError(f"parameters.{name}: this name has a meaning in an energy already. Choose another.")
        checked = {name: values.number(f"parameters.{name}", given[name]) for name in sorted(given)}
        object.__setattr__(self, "parameters", checked)
        if isinstance(self.formula_or_function, str):
            self._formula()
        elif not callable(self.formula_or_function):
            raise InputError(f'energy: must be a formula in quotes, such as "mu/2 * (I1 - 3) - mu * log(J)", '
                             f"not {self.formula_or_function!r:.60}.")  # fmt: skip

    def energy(self, s: State) -> Any:
        if isinstance(self.formula_or_function, str):
            return self._formula().symbolic({name: getattr(s, name) for name in INVARIANTS} | dict(self.parameters))
        try:
            return self.formula_or_function(s, **self.parameters)
        except (TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"energy: the function failed ({error}). It is called as f(state, **parameters) with SymPy symbols: "
                "use sympy.log and the like, not math or numpy, and sympy.Piecewise in place of `if`."
            ) from error

    @classmethod
    def case_keys(cls) -> dict[str, str]:
        return {"parameters": "parameters"}

    @property
    def description(self) -> dict[str, Any]:
        text = self.formula_or_function if isinstance(self.formula_or_function, str) else self.traced()
        return {"energy": text, "parameters": dict(self.parameters)}

    @property
    def structure(self) -> str:
        return repr((self.description["energy"], list(self.parameters)))

    @property
    def unused(self) -> list[str]:
        """The parameters that a formula does not mention."""
        if not isinstance(self.formula_or_function, str):
            return []
        return sorted(self.parameters.keys() - self._formula().names)

    def _formula(self) -> Formula:
        from ..formula import Formula

        try:
            return Formula(str(self.formula_or_function), [*INVARIANTS, *self.parameters])
        except InputError as error:
            raise InputError(f"energy: {error}") from None
