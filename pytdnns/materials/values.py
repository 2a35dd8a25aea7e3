"""Turn what a user wrote for a parameter into floats, or say what is wrong with it."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, suggestion


def number(place: str, value: Any) -> float:
    """A finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        hint = " Write it without quotes: a parameter cannot be a formula." if isinstance(value, str) else ""
        raise InputError(f"{place}: must be a number, not {value!r:.60}.{hint}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{place}: must be finite, not {result}.")
    return result


def numbers(place: str, value: Any) -> tuple[float, ...]:
    """A list of finite floats. One number is a list of one."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return tuple(number(f"{place}.{index}", entry) for index, entry in enumerate(value))
    return (number(place, value),)


def spelling(name: Any, known: Collection[str]) -> str | None:
    """The known name that `name` is, up to letter case where only one can be meant."""
    matches = [name] if name in known else [each for each in known if each.casefold() == str(name).casefold()]
    return matches[0] if len(matches) == 1 else None


def table(place: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    """The entries of a table that must have exactly `keys`, in their order."""
    pattern = "{ " + ", ".join(f"{key} = ..." for key in keys) + " }"
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: must be a table, as in {pattern}, not {value!r:.60}.")
    found = {}
    for name, entry in value.items():
        key = spelling(name, keys)
        if key is None:
            raise InputError(f"{place}.{name}: unknown parameter. {suggestion(str(name), keys)}")
        if key in found:
            raise InputError(f"{place}.{key}: is given twice, in different letter case. Keep one.")
        found[key] = entry
    if missing := [key for key in keys if key not in found]:
        raise InputError(f"{place}.{missing[0]}: is missing. Give all of {pattern}.")
    return {key: found[key] for key in keys}
