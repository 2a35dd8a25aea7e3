#!/usr/bin/env python3
"""Print the table of docs/method.md: how fast the elements converge under a multiplicative split F = Fm Fe."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from boxes import box_mesh  # noqa: E402

from pytdnns import Exact, IdealDielectric, Loading, Material, NeoHooke, Problem  # noqa: E402
from pytdnns.study import Run, run_study  # noqa: E402

MATERIAL = Material(NeoHooke(mu=1.0, lam=10.0), IdealDielectric(0.4), field_stretch="1 - 0.1 * I4")
PLANE = Exact(
    ["t * (0.1 * x + 0.03 * sin(x + 2*y))", "t * (0.03 * x * cos(2*y) - 0.09 * y)"], "t * (y + 0.05 * sin(2*x + y))"
)
SOLID = Exact(
    [
        "t * (0.05 * x + 0.03 * sin(x + y + z))",
        "t * (0.05 * y + 0.03 * x * cos(y - z))",
        "t * (0.02 * exp(x - y) - 0.09) * z",
    ],
    "t * (z + 0.05 * sin(2*x + y) * cos(z))",
)
MESHES = {"triangle": (8, 16), "quadrilateral": (8, 16), "tetrahedron": (3, 6), "hexahedron": (3, 6), "prism": (3, 6)}
FIELDS = "displacement", "stress", "potential"


def finest_run(cell_type: str, order: int, counts: tuple[int, int], folder: Path) -> dict:
    """The errors on the second of two meshes of a unit box, with these cells along an edge, and their rates."""
    exact, dim = (PLANE, 2) if cell_type in ("triangle", "quadrilateral") else (SOLID, 3)
    runs = []
    for count in counts:
        mesh = box_mesh(folder / f"{cell_type}-{count}.msh", cell_type, (count,) * dim, shuffle=count)
        problem = Problem(mesh, [MATERIAL], loading=Loading(steps=2), exact=exact, order=order, tolerance=1e-8)
        runs.append(Run({"mesh": count}, problem))
    return run_study(runs, folder / f"{cell_type}-{order}", quiet=True)[-1]


def main() -> None:
    print("| cells | order | along an edge | " + " | ".join(f"{name}: error, rate" for name in FIELDS) + " |")
    print("|---" * (3 + len(FIELDS)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for cell_type, counts in MESHES.items():
            for order in (1, 2):
                row = finest_run(cell_type, order, counts, Path(folder))
                results = " | ".join(f"{row[f'{name}.error']:.1e}, {row[f'{name}.rate']:.2f}" for name in FIELDS)
                print(f"| {cell_type} | {order} | {counts[0]} and {counts[1]} | {results} |", flush=True)


if __name__ == "__main__":
    main()
