"""Checks of single settings. Each returns the clean value, or raises an error that starts with the key."""

import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..hints import key_hint


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def settle(instance: object, **values: object) -> None:
    """Store clean or derived values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def shown(value: object) -> str:
    """A value in a message, cut short and spelled as in a case file."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of over 40 digits"
    return f"the text {reprlib.repr(value)}" if isinstance(value, str) else reprlib.repr(value)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def finite(key: str, value: Any) -> float:
    try:
        if is_number(value) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{key}: must be a finite number, not {shown(value)}.{_unquote(value)}")


def positive(key: str, value: Any) -> float:
    if (number := finite(key, value)) <= 0:
        raise InputError(f"{key}: must be positive, not {number:g}.")
    return number


def fraction(key: str, value: Any) -> float:
    if not 0 < (number := finite(key, value)) < 1:
        raise InputError(f"{key}: is relative, so it must be positive and below 1, such as 0.01; not {number:g}.")
    return number


def whole(key: str, value: Any, lowest: int, highest: int) -> int:
    if not (is_number(value) and lowest <= value <= highest and value == int(value)):
        wanted = f"a whole number from {lowest} to {highest:,}"
        raise InputError(f"{key}: must be {wanted}, not {shown(value)}.{_unquote(value)}")
    return int(value)


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key}: must be true or false, not {shown(value)}.{_unquote(value)}")
    return bool(value)


def choice(key: str, value: object, choices: Sequence[str]) -> str:
    """The choice that `value` spells, whatever its letter case and whatever stands between its words."""
    word = value if isinstance(value, str) else ""
    for known in choices:
        if re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word)).casefold() == known.replace("-", ""):
            return known
    raise InputError(f"{key}: {reprlib.repr(word) if word else shown(value)} is unknown. {suggestion(word, choices)}")


def text(key: str, value: object, example: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{key}: must be text in quotes, such as "{example}", not {shown(value)}.')
    return value


def vector(key: str, value: Any) -> tuple[Any, ...]:
    if not is_list(value):
        raise InputError(f"{key}: must be a list with an entry for each direction, [x, y, z], not {shown(value)}.")
    if len(value) not in (2, 3):
        raise InputError(f"{key}: needs 3 entries, or 2 on a plane mesh, but has {len(value)}.")
    return tuple(value)


def point(key: str, value: Any) -> tuple[float, ...]:
    return tuple(finite(f"{key}.{axis}", entry) for axis, entry in enumerate(vector(key, value)))


def known_keys(key: str, table: object, known: Collection[str], required: Collection[str] = ()) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{key}: must be a table with keys from {', '.join(known)}; not {shown(table)}.")
    for name in table:
        if name not in known:
            raise InputError(f"{key}.{name}: unknown key. {key_hint(str(name), known)}")
    for name in required:
        if name not in table:
            raise InputError(f"{key}.{name}: is missing.")


def at_most_one(settings: dict[str, object], advice: str) -> str | None:
    """The key of the one setting that is not None."""
    given = [key for key, value in settings.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}: conflicts with {given[0]}. {advice}")
    return given[0] if given else None


def _unquote(value: object) -> str:
    needless = isinstance(value, str) and re.fullmatch(r"(?i)[-+.\de]+|true|false", value)
    return " Write it without quotes." if needless else ""
