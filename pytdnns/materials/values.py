"""Turn what a user wrote for a parameter into numbers and functions of the place, or say what is wrong with it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..formula import Formula
from ..hints import key_hint


@dataclass(frozen=True)
class Varying:
    """A parameter that varies in space: a formula in x, y and z, or a function of an array of points."""

    source: Formula | Callable[[np.ndarray], Any]
    key: str

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.empty(0)
        if isinstance(self.source, Formula):
            return self.source({"z": 0.0, **dict(zip("xyz", points.T, strict=False))})
        result = np.asarray(self.source(points), dtype=float)
        if result.shape not in ((), (len(points),)):
            raise InputError(f"{self.key}: the function must return the shape {(len(points),)}, not {result.shape}.")
        return np.array(np.broadcast_to(result, len(points)))

    @property
    def description(self) -> str:
        if isinstance(self.source, Formula):
            return self.source.text
        return f"function {getattr(self.source, '__qualname__', type(self.source).__name__)}"


def number(place: str, value: Any) -> float:
    """A finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        hint = " Write it without quotes: it cannot be a formula." if isinstance(value, str) else ""
        raise InputError(f"{place}: must be a number, not {value!r:.60}.{hint}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{place}: must be finite, not {result}.")
    return result


def parameter(place: str, value: Any) -> float | Varying:
    """A finite float, or what a formula or a function says of each place."""
    if isinstance(value, Varying):
        return value
    if not isinstance(value, str):
        return Varying(value, place) if callable(value) else number(place, value)
    try:
        formula = Formula(value, "xyz")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Varying(formula, place) if formula.names else float(formula({}))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def parameters(place: str, value: Any) -> tuple[float | Varying, ...]:
    """A list of parameters. A single one is a list of one."""
    if is_list(value):
        return tuple(parameter(f"{place}.{index}", entry) for index, entry in enumerate(value))
    return (parameter(place, value),)


def matrix(place: str, value: Any, rows: int, columns: int) -> tuple[tuple[float | Varying, ...], ...]:
    if len(value) != rows or not all(is_list(row) and len(row) == columns for row in value):
        raise InputError(f"{place}: as an array it must have {rows} rows, each a list of {columns} entries.")
    return tuple(parameters(f"{place}.{index}", row) for index, row in enumerate(value))


def spelling(name: Any, known: Collection[str]) -> str | None:
    """The known name that `name` is, up to letter case where only one can be meant."""
    matches = [name] if name in known else [each for each in known if each.casefold() == str(name).casefold()]
    return matches[0] if len(matches) == 1 else None


def table(place: str, value: Any, keys: Collection[str], required: Collection[str] | None = None) -> dict[str, Any]:
    """The entries of a table, in the order of `keys`. By default all of these are required."""
    required = keys if required is None else required
    pattern = "{ " + ", ".join(f"{key} = ..." for key in required or keys) + " }"
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: must be a table, as in {pattern}, not {value!r:.60}.")
    found = {}
    for name, entry in value.items():
        key = spelling(name, keys)
        if key is None:
            raise InputError(f"{place}.{name}: unknown parameter. {key_hint(str(name), keys)}")
        if key in found:
            raise InputError(f"{place}.{key}: is given twice, in different letter case. Keep one.")
        found[key] = entry
    if missing := [key for key in required if key not in found]:
        raise InputError(f"{place}.{missing[0]}: is missing. Give all of {pattern}.")
    return {key: found[key] for key in keys if key in found}


def place_text(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{coordinate + 0:.6g}" for coordinate in point) + ")"
