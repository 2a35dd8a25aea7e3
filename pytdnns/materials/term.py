"""What all terms of a free energy share: checked parameters, and a copy in which these are symbols."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from ..errors import InputError
from . import values

if TYPE_CHECKING:
    from .state import State


class Term:
    """One summand of Ψ(C, E): a frozen dataclass of parameters, with an `energy` method.

    A field is a number, unless `lists` or `tables` names it. The field `lam` is `lambda` in a case file.
    """

    key: ClassVar[str] = "term"
    lists: ClassVar[tuple[str, ...]] = ()
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def energy(self, s: State) -> Any:
        """Ψ per reference volume. It is called once, on a copy of the term whose parameters are SymPy symbols."""
        raise NotImplementedError

    def check(self) -> None:
        """Refuse parameters that are not physical, through `require`."""

    def __post_init__(self) -> None:
        for key, name in self.case_keys().items():
            place, value = f"{self.key}.{key}", getattr(self, name)
            if name in self.tables:
                entries = values.table(place, value, self.tables[name])
                value = {entry: values.number(f"{place}.{entry}", entries[entry]) for entry in entries}
            else:
                value = (values.numbers if name in self.lists else values.number)(place, value)
            object.__setattr__(self, name, value)
        self.check()

    def require(self, holds: bool, key: str, demand: str) -> None:
        """Raise an `InputError` about the parameter `key` unless the condition holds."""
        if not holds:
            raise InputError(f"{self.key}.{key}: {demand}.")

    def require_positive(self, **parameters: float) -> None:
        """Raise an `InputError` about the first of these that is not positive."""
        for key, value in parameters.items():
            self.require(value > 0, key, f"must be positive, not {value:g}")

    @classmethod
    def case_keys(cls) -> dict[str, str]:
        """The field that holds each parameter of the case file."""
        names = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]
        return {"lambda" if name == "lam" else name: name for name in names}

    def with_parameters(self, replace: Callable[[float], Any]) -> Term:
        """An unchecked copy with `replace` applied to every number, always in the same order."""
        result = copy.copy(self)
        for name in self.case_keys().values():
            object.__setattr__(result, name, _mapped(getattr(self, name), replace))
        return result

    @property
    def description(self) -> dict[str, Any]:
        """The term as a case file has it."""
        entries = {key: getattr(self, name) for key, name in self.case_keys().items()}
        return {self.key: {key: list(value) if isinstance(value, tuple) else value for key, value in entries.items()}}

    @property
    def structure(self) -> str:
        """Text that determines the energy up to the values of its parameters, given this package's sources."""
        if type(self).__module__.rpartition(".")[0] != __package__:
            return self.traced()
        return repr(self.with_parameters(lambda _: None))

    def traced(self) -> str:
        """The energy as text, for code that can change without our knowing."""
        from .state import State

        return str(State().energy([self]))


def _mapped(value: Any, replace: Callable[[float], Any]) -> Any:
    if isinstance(value, dict):
        return {key: replace(entry) for key, entry in value.items()}
    return tuple(map(replace, value)) if isinstance(value, tuple) else replace(value)
