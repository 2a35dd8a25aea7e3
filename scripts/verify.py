#!/usr/bin/env python3
"""Run the reference cases through the command, and print each beside its independent reference.

    scripts/verify.py                                      all of them
    scripts/verify.py published tube --all-values          those whose names or folders start so, with every value
    scripts/verify.py --ranks 2 --set solver=multigrid     the same values, in another way
    scripts/verify.py --update docs/verification.md        also replace their rows of the table in that page

scripts/reference/expected.toml describes the checks. The exit status is 1 if any of them fails.
"""

import argparse
import csv
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

CASES = Path(__file__).resolve().parent / "reference"
CHECKS: dict[str, dict[str, Any]] = {
    check["name"]: check | {"case": file.parent / check["case"], "folder": file.parent.name}
    for file in [CASES / "expected.toml", *sorted(CASES.glob("*/expected.toml"))]
    for check in tomllib.loads(file.read_text("utf-8"))["check"]
}
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
HEADER = "| case | source of the reference | quantity | result | reference | difference | iterations a step |"
RULE = "|---" * 7 + "|"

Rows = list[dict[str, float]]


class Comparison(NamedTuple):
    quantity: str
    found: float
    expected: float
    tolerance: float

    @property
    def difference(self) -> float:
        """Relative, and infinite if the run does not have the value."""
        return math.inf if math.isnan(self.found) else self.found / self.expected - 1


class RunFailed(SystemExit):
    """The command ended with an error."""


@dataclass
class Run:
    """One whole process, from mpiexec's start to its end."""

    name: str
    seconds: float
    phases: dict[str, float]
    history: Rows
    rows: Rows  # of the table that the check names
    warnings: list[str]

    @property
    def iterations(self) -> float:
        return sum(row["iterations"] for row in self.history) / max(len(self.history), 1)

    def comparisons(self) -> list[Comparison]:
        return [
            Comparison(f"`{column}`{self._place(row)}", self._value(row, column), *reference)
            for row, column, *reference in CHECKS[self.name]["values"]
        ]

    def holds(self) -> bool:
        return all(abs(one.difference) <= one.tolerance for one in self.comparisons())

    def faults(self) -> list[str]:
        check = CHECKS[self.name]
        faults = [f"{one.quantity} is {one.difference:+.2%} off" for one in self.comparisons()
                  if abs(one.difference) > one.tolerance]  # fmt: skip
        if self.iterations > check.get("iterations", math.inf):
            faults.append(f"{self.iterations:.1f} iterations a step")
        for column, bound in check.get("most", {}).items():
            if not (found := self._value("last", column)) <= bound:
                faults.append(f"{column} is {found:g}, over {bound:g}")
        return faults + (self.warnings if check.get("silent") else [])

    @property
    def _key(self) -> str:
        return "t" if self.rows is self.history or not self.rows else next(iter(self.rows[0]))

    def _place(self, row: float | str) -> str:
        words = {"last": " at the end", "max": ", largest", "peak": ", first maximum"}
        return (
            words.get(row, f" at {row.replace('=', ' = ')}") if isinstance(row, str) else f" at {self._key} = {row:g}"
        )

    def _value(self, row: float | str, column: str) -> float:
        values = [one.get(column, math.nan) for one in self.rows] or [math.nan]
        if row in ("last", "max"):
            return values[-1] if row == "last" else max(values)
        if row == "peak":
            found = (b for a, b, c in zip(values, values[1:], values[2:], strict=False) if a < b > c)
        elif isinstance(row, str):
            key, level = row.split("=")
            points = [(one[key] - float(level), one[column]) for one in self.rows]
            found = (a + (b - a) * g / (g - h) for (g, a), (h, b) in pairwise(points) if g * h < 0)
        else:
            found = (one[column] for one in self.rows if math.isclose(one[self._key], row, rel_tol=1e-5))
        return next(found, math.nan)


def read_table(path: Path) -> Rows:
    """The numbers of a table of results, or no rows if the run has not written it."""

    def number(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return math.nan

    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return [{column: number(text) for column, text in row.items()} for row in csv.DictReader(lines)]


def run(name: str, ranks: int, settings: list[str] | None = None, environment: dict[str, str] | None = None) -> Run:
    check = CHECKS[name]
    with tempfile.TemporaryDirectory() as folder:
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, sys.executable, "-m", "pytdnns", "run", str(check["case"]), "--output", folder]
        command += [word for setting in [*check.get("set", []), *(settings or [])] for word in ("--set", setting)]
        started = time.perf_counter()
        done = subprocess.run(command, env=os.environ | AS_ROOT | (environment or {}), capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            raise RunFailed(f"{name} ended with status {done.returncode}:\n{done.stderr}")
        history = read_table(Path(folder, "history.csv"))
        rows = read_table(Path(folder, check["table"])) if "table" in check else history
        warnings = re.findall("^warning.*", done.stderr, re.MULTILINE)
        return Run(name, seconds, json.loads(Path(folder, "timings.json").read_text()), history, rows, warnings)


def table_rows(result: Run, all_values: bool) -> list[str]:
    check, comparisons = CHECKS[result.name], result.comparisons()
    shown = comparisons if all_values else [max(comparisons, key=lambda one: abs(one.difference))]
    return [
        f"| {result.name}: {check['about']} | {check['source']} | {one.quantity} | {one.found:.6g} "
        f"| {one.expected:.6g} | {one.difference:+z.3%} | {result.iterations:.1f} |"
        for one in shown
    ]


def update(page: Path, table: dict[str, list[str]]) -> None:
    """Put the cases' new rows into the page's table, and keep those of the other cases that still exist."""
    before, after = page.read_text("utf-8").split(HEADER)
    old, gap, rest = after.partition("\n\n")
    rows = [HEADER, RULE]
    for name in CHECKS:
        rows += table.get(name) or [row for row in old.splitlines() if row.startswith(f"| {name}: ")]
    page.write_text(before + "\n".join(rows) + (gap + rest or "\n"), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"beginnings of: {', '.join(CHECKS)}")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--all-values", action="store_true", help="not only the one that is furthest off in each case")
    parser.add_argument("--update", type=Path, metavar="PAGE")
    arguments = parser.parse_args()
    chosen = tuple(arguments.names) or ""
    names = [name for name, check in CHECKS.items() if name.startswith(chosen) or check["folder"].startswith(chosen)]
    if not names:
        parser.error("no such case")
    if arguments.update and (arguments.set or HEADER not in arguments.update.read_text("utf-8")):
        parser.error("--update needs the cases as they are, without --set, and a page that has the table")
    table, failed = {}, {}
    print(HEADER, RULE, sep="\n")
    for name in names:
        try:
            result = run(name, arguments.ranks, arguments.set)
            rows, faults = table_rows(result, arguments.all_values), result.faults()
        except RunFailed as error:
            rows, faults = [f"| {name}: {CHECKS[name]['about']} | | the run fails | | | | |"], [str(error)]
        print(*rows, sep="\n", flush=True)
        table[name] = rows
        if faults:
            failed[name] = faults
            print(f"{name}: {'; '.join(faults)}", file=sys.stderr)
    if arguments.update:
        update(arguments.update, table)
    sys.exit(f"Outside their tolerances: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
