#!/usr/bin/env python3
"""The cost of viscous branches in an iteration, and of a long run, in CPU time on one core."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import pytdnns
from pytdnns import Boundary, IdealDielectric, Loading, Material, NeoHooke, Problem, Viscous

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from boxes import box_mesh  # noqa: E402

BRANCHES = [Viscous(1.0, tau) for tau in (0.1, 1.0, 10.0)]


def seconds_an_iteration(mesh: Path, order: int, branches: list[Viscous]) -> float:
    """With all else that a step does. The first step, which sets up the solver, is left out."""
    material = Material(NeoHooke(1.0, 1e3), IdealDielectric(1.0), viscous=branches)
    boundaries = [Boundary("z0", displacement=[0, 0, 0], potential=0.0), Boundary("z1", potential=0.3)]
    steps = pytdnns.Simulation(Problem(mesh, [material], boundaries, Loading(steps=6), order=order)).steps()
    next(steps)
    started = time.process_time()
    iterations = sum(step.row["iterations"] for step in steps if step.row)
    return (time.process_time() - started) / iterations


def long_run(folder: Path, steps: int) -> str:
    mesh = box_mesh(folder / "cube.msh", "hexahedron", (1, 1, 1))
    material = Material(NeoHooke(1.0, 1.0), density=1.0, viscous=BRANCHES)
    boundaries = [Boundary("z0", displacement=[0, 0, 0]), Boundary("z1", traction=[0, 0, "1e-3 * sin(t)"])]
    loading, output = Loading(steps=steps, end=steps / 10, inertia=True), folder / str(steps)
    started = time.process_time()
    pytdnns.run(Problem(mesh, [material], boundaries, loading, {"p": [1, 1, 1]}, method="linear"), output, quiet=True)
    seconds, memory = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    disk = sum(file.stat().st_size for file in output.rglob("*")) / 1e6
    return f"| {steps:,} | {seconds:.1f} | {memory:.0f} | {disk:.0f} |"


def main(folder: Path) -> None:
    """With arguments, long runs of those numbers of steps; without, the cost of an iteration."""
    if counts := [int(argument) for argument in sys.argv[1:]]:
        print("| steps | seconds | peak memory, MB | disk, MB |\n|---|---|---|---|")
        for count in counts:
            print(long_run(folder, count), flush=True)
        return
    print("| cells | order | elastic, ms | three branches, ms | ratio |\n|---|---|---|---|---|")
    for cell_type, order, count in (("tetrahedron", 1, 4), ("tetrahedron", 2, 3), ("hexahedron", 1, 5)):
        mesh = box_mesh(folder / "box.msh", cell_type, (count,) * 3)
        elastic, viscous = (1e3 * seconds_an_iteration(mesh, order, branches) for branches in ([], BRANCHES))
        print(f"| {cell_type} | {order} | {elastic:.0f} | {viscous:.0f} | {viscous / elastic:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
