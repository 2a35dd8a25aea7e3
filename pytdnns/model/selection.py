"""Which cells or facets an entry applies to."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..formula import Formula
from . import checks

Groups = str | int | Sequence[str | int]


class Selection:
    """The groups of the mesh in `on`, and a condition on the reference coordinates in `where`. Either may be absent."""

    def __init__(self, on: Groups | None = None, where: str | None = None) -> None:
        listed: Any = () if on is None else on if checks.is_list(on) else [on]
        if on is not None and not len(listed):
            raise InputError("on: the list is empty. Name a group, or leave `on` out to select everything.")
        self.on: tuple[str | int, ...] = tuple(dict.fromkeys(map(_group, listed)))
        self.where: Formula | None = None
        if where is not None:
            condition = checks.text("where", where, "x < 1e-9")
            with checks.prefixed("where: "):
                self.where = Formula(condition, "xyz", condition=True)


def _group(key: Any) -> str | int:
    if isinstance(key, str) and key.strip():
        return str(key)
    if checks.is_number(key) and abs(key) < 2**63 and key == int(key):
        return int(key)
    raise InputError(f"on: must be a group's name or number, or a list of them, not {checks.shown(key)}.")
