"""Change a case from the command line: `--set KEY=VALUE`."""

import re
from typing import Any

from ..errors import InputError
from .toml_file import parse_toml

_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^\s."'=](?:[^."'=]*[^\s."'=])?))\s*"""
_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_STEP_CONTROLS = ("steps", "times", "arc_length")


def apply_override(case: dict[str, Any], override: str) -> str:
    """Put the value under its dotted key, making tables as needed, and return that key.

    A number in the key indexes a list; the list's length adds an entry.
    """
    match = re.fullmatch(rf"(?P<key>{_PART}(?:\.{_PART})*)=(?P<value>.*)", override, re.DOTALL)
    if not match or not match["value"].strip():
        raise InputError("must be KEY=VALUE with no spaces around '=', such as order=2 or material.0.neo_hooke.mu=5.")
    parts = ["".join(groups) for groups in re.findall(_PART, match["key"])]
    value = _value(match["value"].strip())
    holder: Any = case
    for depth in range(len(parts) - 1):
        slot = _slot(holder, parts, depth)
        if isinstance(holder, dict):
            holder.setdefault(slot, [] if depth == 0 and slot in ("material", "boundary") else {})
        holder = holder[slot]
    holder[_slot(holder, parts, len(parts) - 1)] = value
    if parts[0] == "loading" and parts[1:] and parts[1] in _STEP_CONTROLS and isinstance(case["loading"], dict):
        # These exclude each other, and the command line has no other way to remove the file's choice.
        for rival in set(_STEP_CONTROLS) - {parts[1]}:
            case["loading"].pop(rival, None)
        if parts[1] != "steps":
            case["loading"].pop("end", None)
    return ".".join(parts)


def _slot(holder: object, parts: list[str], depth: int) -> str | int:
    part, above = parts[depth], ".".join(parts[:depth])
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"{above} is a single value, so it has no '{part}'.")
    if not re.fullmatch("[0-9]{1,9}", part):
        raise InputError(f"{above} is a list, so a number must follow it, as in {above}.0.{'.'.join(parts[depth:])}.")
    if int(part) > len(holder):
        raise InputError(f"there is no {above}.{part}: the list has {len(holder)}, and they are counted from 0.")
    if int(part) == len(holder):
        holder.append({})
    return int(part)


def _value(text: str) -> Any:
    try:
        table = parse_toml(f"value = {text}")
    except InputError:
        table = {}
    if len(table) == 1:
        return table["value"]
    if re.fullmatch(_NUMBER, text):
        return float(text)  # TOML lacks "5." and ".5". As text they would be formulas, which are not ramped.
    if text[0] in "[{\"'":
        raise InputError(
            'the value is not valid TOML. Text in a list needs quotes, and the shell too: \'on=["a", "b"]\'.'
        )
    return text
