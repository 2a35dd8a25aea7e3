#!/usr/bin/env python3
"""Solve the example actuator on meshes of some sizes, and draw their deflection curves. Finished runs are kept.

scripts/actuator_meshes.py --output DIR --order 2 --cells 6 8 [--picture FILE]
"""

import argparse
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytdnns

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "actuator"
PAPER = 1.44866  # mm, at 125 V


def solve(folder: Path, order: int, cells: int) -> dict:
    mesh = folder / f"membrane-{cells}.msh"
    if not mesh.exists():
        gmsh = [sys.executable, Path(sys.executable).with_name("gmsh"), "-3", "-setnumber", "cells", str(cells)]
        subprocess.run([*gmsh, EXAMPLE / "membrane.geo", "-o", mesh], check=True, capture_output=True)
    problem = replace(pytdnns.load_case(EXAMPLE / "case.toml"), mesh=mesh, order=order)
    return pytdnns.run(problem, folder / f"order-{order}-cells-{cells}", restart=True).history


def draw(curves: dict[str, dict], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    panel = figure.subplots()
    for label, history in curves.items():
        panel.plot(history["t"], history["centre.uz"], marker=".", label=label)
    panel.plot(125, PAPER, "k*", label="the paper")
    panel.set(xlabel="voltage (V)", ylabel="deflection of the centre (mm)")
    panel.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--order", type=int, nargs="+", default=[2])
    parser.add_argument("--cells", type=int, nargs="+", default=[6, 8], help="along each side")
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    curves = {
        f"order {order}, {cells} × {cells} cells": solve(arguments.output, order, cells)
        for order in arguments.order
        for cells in arguments.cells
    }
    for label, history in curves.items():
        deflection, iterations = history["centre.uz"][-1], history["iterations"].mean()
        print(f"{label}: {deflection:.5f} mm ({deflection / PAPER - 1:+.1%}), {iterations:.1f} iterations a step")
    if arguments.picture:
        draw(curves, arguments.picture)


if __name__ == "__main__":
    main()
