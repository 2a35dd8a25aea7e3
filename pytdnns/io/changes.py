"""What has changed in a case since its checkpoint was written."""

import json
from collections.abc import Iterator
from typing import Any

from ..model import Problem
from .layout import to_json


def describe_loads(problem: Problem) -> dict[str, Any]:
    """The boundary conditions and loads, under the case file's keys."""
    loads: dict[str, Any] = {f"boundary.{index}": entry.description for index, entry in enumerate(problem.boundaries)}
    for key in ("body_force", "charge_density"):
        if value := problem.loading.value(key):
            loads[f"loading.{key}"] = value.description
    return loads | ({"loading.inertia": True} if problem.loading.inertia else {})


def shared_differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """As `differences`, but a key that an older checkpoint does not have is no change."""
    return differences(before, {key: value for key, value in now.items() if key in before})


def differences(before: Any, now: Any) -> list[str]:
    """A phrase for each value that differs between two descriptions."""
    return list(_differences("", before, json.loads(to_json(now))))


def _differences(key: str, before: Any, now: Any) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            yield from _differences(f"{key}.{name}" if key else name, before.get(name), now.get(name))
    elif _is_tables(before) and _is_tables(now) and len(before) == len(now):
        for pair in zip(before, now, strict=True):
            yield from _differences(key, *pair)
    elif before != now:
        yield f"{key} was {_shown(before)} and is now {_shown(now)}"


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _shown(value: Any) -> str:
    return "absent" if value is None else json.dumps(value, ensure_ascii=False)
