"""What all terms of a material share: checked parameters, and copies in which these are arrays or symbols."""

from __future__ import annotations

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from . import values
from .values import Varying

if TYPE_CHECKING:
    from .state import State

NO_POINTS = np.empty((0, 3))
_REQUIRED = object()


class Term:
    """One summand of Ψ(C, E): a frozen dataclass of parameters, with an `energy` method.

    A field is one parameter, unless `lists` or `tables` names it. A parameter is a number, a formula in x, y and z, or
    a function of an array of points. The field `lam` is `lambda` in a case file.
    """

    key: ClassVar[str] = "term"
    lists: ClassVar[tuple[str, ...]] = ()
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    _checked = True

    def __init_subclass__(cls) -> None:
        """The built-in terms' fields have defaults, after which a dataclass would allow no field without one."""
        inherited = getattr(cls, "__dataclass_fields__", {}).values()
        if not any(field.default is None and not field.kw_only for field in inherited):
            return
        for name, kind in inspect.get_annotations(cls).items():
            given = vars(cls).get(name)
            if isinstance(given, dataclasses.Field):
                if given.default is given.default_factory is dataclasses.MISSING:
                    given.default = _REQUIRED
            elif not hasattr(cls, name) and "ClassVar" not in str(kind):
                setattr(cls, name, _REQUIRED)

    def energy(self, s: State) -> Any:
        """Ψ per reference volume. It is called once, on a copy of the term whose parameters are SymPy symbols."""
        raise NotImplementedError

    def check(self) -> None:
        """Refuse parameters that are not physical, through `require`. One that varies in space is an array here."""

    def derived(self) -> Self:
        """The term in the parameters that `energy` and `check` read, if it may also be given in others."""
        return self

    def __post_init__(self) -> None:
        optional = self.optional_fields()
        for key, name in self.case_keys().items():
            if getattr(self, name) is _REQUIRED:
                raise TypeError(f"{type(self).__name__}() is missing the required argument '{name}'")
            if (value := getattr(self, name)) is not None or name not in optional:
                object.__setattr__(self, name, self._read(name, self.place(key), value))
        self._check_given()

    def at(self, points: np.ndarray, checked: bool = True) -> Self:
        """The derived term, in which each parameter that varies is an array of its values at the points."""
        if not self.varies:
            return self.derived()

        def sample(value: Any) -> Any:
            if not isinstance(value, Varying):
                return value
            samples = value(points)
            if checked and not np.isfinite(samples).all():
                where = values.place_text(points[np.isfinite(samples).argmin()])
                raise InputError(f'{value.key}: "{value.description[:120]}" has no finite value at {where}.')
            return samples.view(_Samples)

        sampled = self.with_parameters(sample).changed(_checked=checked)
        with np.errstate(all="ignore"):
            try:
                return sampled._verified()
            except _FailsAt as failure:
                suspects = range(failure.index, failure.index + 1)
            except (TypeError, ValueError):  # a user's check that is written for single numbers
                suspects = range(len(points) if checked else 0)
            for index in suspects:
                try:
                    sampled.with_parameters(functools.partial(_at_index, index))._verified()
                except InputError as error:
                    raise InputError(f"{str(error).rstrip('.')}, at {values.place_text(points[index])}.") from None
            return sampled.derived()

    def require(self, holds: Any, key: str, demand: str) -> None:
        """Raise an `InputError` about the parameter `key` unless the condition holds."""
        if not np.ndim(holds):
            if not holds:
                raise InputError(f"{self.place(key)}: {demand}.")
        elif self._checked and not np.all(holds):
            raise _FailsAt(int(np.argmin(holds)))

    def require_positive(self, **parameters: Any) -> None:
        """Raise an `InputError` about the first of these that is not positive."""
        for key, value in parameters.items():
            self.require(value > 0, key, f"must be positive, not {value:g}")

    def require_one_of(self, key: str, alternative: str) -> None:
        """Exactly one of two parameters that say the same must be given."""
        first, second = (getattr(self, self.case_keys()[each]) is not None for each in (key, alternative))
        self.require(first or second, key, f"is missing. Give it, or {alternative}")
        self.require(not (first and second), alternative, f"stands in place of {key}. Keep one of the two")

    def place(self, key: str) -> str:
        """The dotted key of a parameter, for messages."""
        return f"{self.key}.{key}"

    @classmethod
    def case_keys(cls) -> dict[str, str]:
        """The field that holds each parameter of the case file."""
        fields = sorted(dataclasses.fields(cls), key=lambda field: field.kw_only is True)  # type: ignore[arg-type]
        return {"lambda" if field.name == "lam" else field.name: field.name for field in fields}

    @classmethod
    def optional_fields(cls) -> set[str]:
        return {field.name for field in dataclasses.fields(cls) if field.default is None}  # type: ignore[arg-type]

    def changed(self, **fields: Any) -> Self:
        """An unchecked copy with other values in some fields."""
        result = copy.copy(self)
        for name, value in fields.items():
            object.__setattr__(result, name, value)
        return result

    def with_parameters(self, replace: Callable[[Any], Any]) -> Self:
        """An unchecked copy with `replace` applied to every parameter, always in the same order."""
        return self.changed(**{name: _mapped(getattr(self, name), replace) for name in self.case_keys().values()})

    @property
    def flattened(self) -> list[Any]:
        """All parameters, in the order of `with_parameters`."""
        found: list[Any] = []
        self.with_parameters(found.append)
        return found

    @property
    def varies(self) -> bool:
        return any(isinstance(value, Varying) for value in self.flattened)

    @property
    def description(self) -> dict[str, Any]:
        """The term as a case file has it."""
        entries = {key: getattr(self, name) for key, name in self.case_keys().items()}
        return {self.key: {key: described(value) for key, value in entries.items() if value is not None}}

    @property
    def structure(self) -> str:
        """Text that determines the energy up to the values of its parameters, given this package's sources."""
        if type(self).__module__.rpartition(".")[0] != __package__:
            return self.traced()
        return repr(self.with_parameters(lambda _: ...))

    def traced(self) -> str:
        """The energy as text, for code that can change without our knowing."""
        from .state import State  # only now, since it imports SymPy

        state = State()
        return str(state.scalar(self.with_parameters(state.new_parameter).energy(state)))

    def _read(self, name: str, place: str, value: Any) -> Any:
        """The clean value of one field."""
        if name in self.tables:
            entries = values.table(place, value, self.tables[name])
            return {entry: values.parameter(f"{place}.{entry}", entries[entry]) for entry in entries}
        return (values.parameters if name in self.lists else values.parameter)(place, value)

    def _check_given(self) -> None:
        """Check all that can be checked before there are points."""
        if self.varies:
            self.at(NO_POINTS)
        else:
            with np.errstate(all="ignore"):
                self._verified()

    def _verified(self) -> Self:
        derived = self.derived()
        derived.check()
        return derived


class _Samples(np.ndarray):
    """A parameter's values at many points. A check may put it into a message, which is then made anew for one point."""

    def __format__(self, specification: str) -> str:
        return ""


class _FailsAt(Exception):
    def __init__(self, index: int) -> None:
        self.index = index


def described(value: Any) -> Any:
    """Parameters in a form that JSON can hold."""
    if isinstance(value, dict):
        return {key: described(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [described(entry) for entry in value]
    return value.description if isinstance(value, Varying) else value


def _at_index(index: int, value: Any) -> Any:
    return value[index] if np.ndim(value) else value


def _mapped(value: Any, replace: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _mapped(entry, replace) for key, entry in value.items()}
    if isinstance(value, tuple):
        return tuple(_mapped(entry, replace) for entry in value)
    return value if value is None or isinstance(value, str) else replace(value)
