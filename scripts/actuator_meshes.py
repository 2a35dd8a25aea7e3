#!/usr/bin/env python3
"""Solve the example actuator on meshes of some sizes, on its smooth branch and through its wrinkles.

scripts/actuator_meshes.py --output DIR [--cells 13 21] [--picture FILE]

Finished runs are kept.
"""

import argparse
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytdnns

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "actuator"
PAPER = 1.44866  # mm, at 125 V
VOLTAGES = (0.5, 1, 2, 5, 7.5, 10, 12.5, 15, 20, 25, 30, 40, 50, 75, 100, 125)
STABLE_UP_TO = 15


def solve(folder: Path, order: int, cells: int, on_instability: str) -> dict:
    mesh = folder / f"membrane-{cells}.msh"
    if not mesh.exists():
        gmsh = [sys.executable, Path(sys.executable).with_name("gmsh"), "-3", "-setnumber", "cells", str(cells)]
        subprocess.run([*gmsh, EXAMPLE / "membrane.geo", "-o", mesh], check=True, capture_output=True)
    case = pytdnns.load_case(EXAMPLE / "case.toml")
    loading = replace(case.loading, times=VOLTAGES)
    output = folder / f"order-{order}-cells-{cells}-{on_instability}"
    with suppress(pytdnns.ConvergenceError):  # the table shows how far it got
        problem = replace(case, mesh=mesh, order=order, loading=loading, on_instability=on_instability)
        pytdnns.run(problem, output, restart=True, quiet=True)
    return pytdnns.Results(output).history


def row(label: str, history: dict) -> str:
    t, deflection, iterations = (history[column] for column in ("t", "centre.uz", "iterations"))
    stable = t <= STABLE_UP_TO
    return (
        f"| {label} | {deflection[stable][-1]:.5f} mm | {iterations[stable].mean():.1f} "
        f"| {t[-1]:g} V | {deflection[-1]:.4f} mm | {iterations[~stable].mean():.0f} |"
    )


def draw(curves: dict[str, dict], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    panel = figure.subplots()
    for label, history in curves.items():
        panel.plot(history["t"], history["centre.uz"], "-" if "follow" in label else ":", marker=".", label=label)
    panel.plot(125, PAPER, "k*", label="the paper")
    panel.set(xlabel="voltage (V)", ylabel="deflection of the centre (mm)")
    panel.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--order", type=int, default=1)
    parser.add_argument("--cells", type=int, nargs="+", default=[13, 21], help="along each side")
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    curves = {
        f"{cells**2} cells, {choice}": solve(arguments.output, arguments.order, cells, choice)
        for choice in ("follow", "auto")
        for cells in arguments.cells
    }
    print("\n".join(row(label, history) for label, history in curves.items()))
    if arguments.picture:
        draw(curves, arguments.picture)


if __name__ == "__main__":
    main()
