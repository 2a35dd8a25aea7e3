"""A study as rows of numbers, as CSV, and as a table to read."""

import re
from collections.abc import Iterable, Sequence

from ..io.history import csv_text
from .outcomes import FINISHED, Outcome, mesh_key, noise, series_along
from .plan import TOLERANCE_KEY, describe

Row = dict[str, object]
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DERIVATIVES = re.compile(r".*\.(s[xyz]{2}|e[xyz])", re.DOTALL)


def as_number(value: object) -> float | None:
    """The number that a setting spells, if it is one."""
    return float(str(value)) if _NUMBER.fullmatch(str(value)) else None


def error_names(outcomes: Iterable[Outcome]) -> list[str]:
    return list(dict.fromkeys(name for outcome in outcomes for name in outcome.record.errors))


def quantity_names(outcomes: Iterable[Outcome]) -> list[str]:
    return list(dict.fromkeys(name for outcome in outcomes for name in outcome.record.quantities))


def has_estimates(outcomes: Iterable[Outcome]) -> bool:
    return any(outcome.record.estimated_error is not None for outcome in outcomes)


def main_quantities(outcomes: Sequence[Outcome]) -> list[str]:
    """Displacements, potentials, forces and charges that are not zero throughout, after frequencies and the like."""
    records = [outcome.record for outcome in outcomes]
    return [
        name
        for name in sorted(quantity_names(outcomes), key=lambda name: not name.endswith((".frequency", ".t")))
        if not _DERIVATIVES.fullmatch(name)
        and any(abs(record.quantities.get(name, 0)) > noise(name, record) for record in records)
    ]


def rows(outcomes: Sequence[Outcome]) -> list[Row]:
    """One for each run, all with the same keys. What is not known is None."""
    settings = dict.fromkeys(key for outcome in outcomes for key in outcome.run.settings)
    counts = dict.fromkeys(key for outcome in outcomes for key in outcome.record.counts)
    errors, quantities, refined = error_names(outcomes), quantity_names(outcomes), mesh_key(outcomes)
    estimated, table = has_estimates(outcomes), []
    for task, outcome in enumerate(outcomes):
        record = outcome.record
        row: Row = {"task": task, **{key: outcome.run.settings.get(key) for key in settings}, "status": record.status}
        row |= {key: record.counts.get(key) for key in counts} | {"t": record.t if record.status == FINISHED else None}
        for name in errors:
            row[f"{name}.error"] = record.errors.get(name)
            row |= {f"{name}.rate": outcome.rates.get(name)} if refined else {}
        for name in quantities:
            row[name] = record.quantities.get(name)
            row |= (
                {f"{name}.rate": outcome.rates.get(name), f"{name}.limit": outcome.limits.get(name)} if refined else {}
            )
        table.append(
            row | {"folder": outcome.folder} | ({"estimated_error": record.estimated_error} if estimated else {})
        )
    return table


def csv_table(outcomes: Sequence[Outcome]) -> str:
    def cell(value: object) -> str:
        return "" if value is None else csv_text(str(value)) if as_number(value) is None else str(value)

    table = rows(outcomes)
    lines = [map(csv_text, table[0]), *(map(cell, row.values()) for row in table)]
    return "".join(",".join(line) + "\n" for line in lines)


def text_table(outcomes: Sequence[Outcome]) -> str:
    errors, axis = error_names(outcomes), mesh_key(outcomes)
    columns = {key: (key, "") for outcome in outcomes for key in ("task", *outcome.run.settings)}
    if any(outcome.record.status != FINISHED for outcome in outcomes):
        columns["status"] = ("status", "")
    columns |= {"cells": ("cells", ","), "unknowns": ("unknowns", ","), "iterations": ("iterations", "")}
    columns["seconds"] = ("seconds", ".1f")
    if has_estimates(outcomes):
        columns["estimated_error"] = ("estimated error", ".2e")
    for name in errors:
        columns |= {f"{name}.error": (name, ".3e")} | ({f"{name}.rate": ("rate", ".2f")} if axis else {})
    if not (errors or axis):
        columns |= {name: (name, ".7g") for name in main_quantities(outcomes)}
    lines = [[_shown(row.get(key), form) for key, (_, form) in columns.items()] for row in rows(outcomes)]
    parts = [_aligned([[title for title, _ in columns.values()], *lines])]
    if errors:
        parts.append("Errors are relative, in the L2 norm. A rate is the power of the cell size at which one falls.\n")
    elif axis and quantity_names(outcomes):
        parts += [_estimates(axis, *series) for series in series_along(axis, outcomes)]
        parts.append("Rate and limit are Richardson's. They need three meshes, on which the value moves one way.\n")
    elif not quantity_names(outcomes) and any(outcome.record.status == FINISHED for outcome in outcomes):
        parts.append("The case has nothing to compare. Give it [probes] or an [exact] solution.\n")
    return "\n".join(parts)


def _estimates(axis: str, settings: dict[str, object], members: Sequence[Outcome]) -> str:
    finest = members[-1]
    key = axis if axis in finest.run.settings else TOLERANCE_KEY
    lines = [[describe(settings), *(describe({key: each.run.settings.get(key)}) for each in members), "rate", "limit"]]
    for name in quantity_names(members):
        values = [_shown(each.record.quantities.get(name), ".7g") for each in members]
        lines.append([name, *values, _shown(finest.rates.get(name), ".2f"), _shown(finest.limits.get(name), ".7g")])
    return _aligned(lines)


def _shown(value: object, form: str) -> str:
    return "-" if value is None else format(value, form)


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    cells = [[" ".join(cell.split()) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) + "\n" for line in cells
    )
