"""Prescribed values and loads, as functions of the place and the load parameter."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..formula import Formula
from . import checks

Function = Callable[[np.ndarray, float], Any]
Scalar = float | str | Function
Vector = Sequence[Scalar] | np.ndarray | Function

VARIABLES = ("x", "y", "z", "t")


class Value:
    """A number, a formula, a function f(points, t), or a list of these. `key` names it in messages.

    A number is reached at the final t, along a straight ramp from 0. Formulas and functions are taken as they are.
    A `constant` value is the same at every t.
    """

    def __init__(
        self, given: Scalar | Vector, key: str = "value", vector: bool | None = None, constant: bool = False
    ) -> None:
        self._constant = constant
        self.vector = checks.is_list(given) if vector is None else vector
        self._key = key
        self._listed = self.vector and not callable(given)
        if self._listed:
            self._parts = [_part(f"{key}.{axis}", entry) for axis, entry in enumerate(checks.vector(key, given))]
        else:
            self._parts = [_part(key, given)]
        if constant and any("t" in formula.names for formula in self.formulas):
            raise InputError(f"{key}: is an amplitude, so it can depend on x, y and z but not on t.")

    def __call__(self, points: np.ndarray, t: float, final_time: float) -> np.ndarray:
        """The values at points of shape (..., dim): (...,) for a scalar and (..., components) for a vector."""
        points = np.asarray(points, dtype=float)
        rows = points.reshape(-1, points.shape[-1])
        columns = [self._evaluate(part, rows, t, final_time) for part in self._parts]
        values = np.stack(columns, axis=-1) if self._listed else columns[0]
        return values.reshape(points.shape[:-1] + values.shape[1:])

    @property
    def description(self) -> Any:
        """What was given, in a form that JSON can hold."""
        described = [_describe(part) for part in self._parts]
        return described if self._listed else described[0]

    @property
    def entries(self) -> list[float | Formula | Function] | None:
        """The components, if they were given as a list."""
        return self._parts if self._listed else None

    @property
    def formulas(self) -> list[Formula]:
        return [part for part in self._parts if isinstance(part, Formula)]

    @property
    def is_zero(self) -> bool:
        """Whether it is plainly zero, everywhere and at every t."""
        return all(map(is_zero, self._parts))

    def _evaluate(self, part: float | Formula | Function, points: np.ndarray, t: float, final_time: float) -> Any:
        if isinstance(part, float):
            return np.full(len(points), part if self._constant else part * (t / final_time))
        if isinstance(part, Formula):
            return part({"z": 0.0, **dict(zip("xyz", points.T, strict=False)), "t": t})
        returned = part(points, t)
        whole_vector = self.vector and not self._listed
        if whole_vector and isinstance(returned, tuple | list) and len(returned) in (2, 3):
            returned = np.stack(np.broadcast_arrays(*returned), axis=-1)
        values = np.asarray(returned, dtype=float)
        count, dim = points.shape
        shapes = [(count, dim), (count, 3), (dim,), (3,)] if whole_vector else [(count,), ()]
        if returned is None or values.shape not in shapes:
            # Not an InputError: this may happen on one rank alone.
            found = "None" if returned is None else f"the shape {values.shape}"
            raise ValueError(f"the function for {self._key} must return the shape {shapes[0]}, not {found}")
        return np.array(np.broadcast_to(values, (count, values.shape[-1]) if whole_vector else count))


def values_of(instance: object, scalars: Sequence[str] = (), vectors: Sequence[str] = ()) -> dict[str, Value]:
    """A `Value` for each of the named attributes that is set."""
    given = {key: getattr(instance, key) for key in (*vectors, *scalars)}
    return {key: Value(value, key, key in vectors) for key, value in given.items() if value is not None}


def amplitudes_of(given: Mapping[str, Any], scalars: Sequence[str], vectors: Sequence[str]) -> dict[str, Value]:
    """A constant `Value` for each of the named keys that a `harmonic` table has."""
    return {key: Value(given[key], key, key in vectors, constant=True) for key in (*vectors, *scalars) if key in given}


def is_zero(entry: object) -> bool:
    if isinstance(entry, Formula):
        return not entry.names and float(entry({})) == 0
    return entry == 0


def _part(key: str, given: Any) -> float | Formula | Function:
    if isinstance(given, str):
        with checks.prefixed(f"{key}: "):
            return Formula(given, VARIABLES)
    if callable(given):
        return given
    if not checks.is_number(given):
        raise InputError(f"{key}: must be one number or one formula in quotes, not {checks.shown(given)}.")
    return checks.finite(key, given)


def _describe(part: float | Formula | Function) -> float | str:
    if isinstance(part, Formula):
        return part.text
    return part if isinstance(part, float) else f"function {getattr(part, '__qualname__', type(part).__name__)}"
