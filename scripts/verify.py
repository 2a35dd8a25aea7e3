#!/usr/bin/env python3
"""Run the reference cases through the command, and print each result beside its independent reference value.

scripts/verify.py [NAME ...] [--ranks 2] [--set method=total-lagrangian]
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

CASES = Path(__file__).resolve().parent / "reference"
CHECKS = {check["name"]: check for check in tomllib.loads((CASES / "expected.toml").read_text())["check"]}
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass
class Run:
    """One whole process, from mpiexec's start to its end."""

    name: str
    seconds: float
    phases: dict[str, float]
    rows: list[dict[str, float]]

    @property
    def iterations(self) -> float:
        return sum(row["iterations"] for row in self.rows) / len(self.rows)

    def comparisons(self) -> list[tuple[str, float, float, float]]:
        """Rows of the quantity, the value found, the reference, and the tolerance."""
        listed = CHECKS[self.name]["values"]
        return [(f"{column} at t = {t}", self._value(t, column), *reference) for t, column, *reference in listed]

    def holds(self) -> bool:
        return all(abs(found / expected - 1) <= tolerance for _, found, expected, tolerance in self.comparisons())

    def _value(self, t: float | str, column: str) -> float:
        if isinstance(t, str):
            return max(row[column] for row in self.rows) if t == "max" else self.rows[-1][column]
        return next(row[column] for row in self.rows if math.isclose(row["t"], t, rel_tol=1e-5))


def run(name: str, ranks: int, settings: list[str] | None = None, environment: dict[str, str] | None = None) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, str(Path(sys.executable).with_name("pytdnns")), "run", str(CASES / CHECKS[name]["case"])]
        command += ["--output", folder, *(word for setting in settings or [] for word in ("--set", setting))]
        started = time.perf_counter()
        done = subprocess.run(command, env=os.environ | AS_ROOT | (environment or {}), capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(f"{name} ended with status {done.returncode}:\n{done.stderr}")
        with open(Path(folder, "history.csv"), newline="") as file:
            rows = [{column: float(value) for column, value in row.items()} for row in csv.DictReader(file)]
        return Run(name, seconds, json.loads(Path(folder, "timings.json").read_text()), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"beginnings of: {', '.join(CHECKS)}")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    names = [name for name in CHECKS if name.startswith(tuple(arguments.names) or "")]
    if not names:
        parser.error("no such case")
    failed = []
    print("| case | iterations a step | quantity | result | reference | difference |\n|---|---|---|---|---|---|")
    for name in names:
        result = run(name, arguments.ranks, arguments.set)
        for quantity, found, expected, _ in result.comparisons():
            figures = f"{found:.7g} | {expected:.7g} | {found / expected - 1:+.3%}"
            print(f"| {name} | {result.iterations:.1f} | {quantity} | {figures} |", flush=True)
        if not result.holds() or result.iterations > CHECKS[name].get("iterations", math.inf):
            failed.append(name)
    sys.exit(f"Outside their tolerances: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
