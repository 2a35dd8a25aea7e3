"""The rates and the cost of adaptive runs, on one rank. Times are CPU times, after the kernels have been compiled.

python scripts/benchmark_adapt.py [rates cost cube multigrid]
"""

import argparse
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import meshio
import numpy as np

import pytdnns
from pytdnns import Adapt, Boundary, IdealDielectric, Loading, Material, NeoHooke, Problem, Simulation, timing
from pytdnns.solve import Observer

EXAMPLES = Path(pytdnns.__file__).parent / "examples"
CUBE_DEFLECTION = -1.10939e-06  # of the free face's centre, extrapolated from Lagrange elements of high order


@dataclass(frozen=True)
class Run:
    row: dict[str, float]
    seconds: float
    last_solve: float  # from the last refinement to the end, without setting the mesh up
    estimating: float  # as a share of the wall-clock time


def run(problem: Problem) -> Run:
    started, wall, before = time.process_time(), time.perf_counter(), timing.seconds["estimate"]
    simulation = Simulation(problem, None, Observer())
    marks = [time.process_time(), *(time.process_time() for _ in simulation.steps())]
    share = (timing.seconds["estimate"] - before) / (time.perf_counter() - wall)
    row = {name: column[-1] for name, column in simulation.history.items()}
    return Run(row, marks[-1] - started, marks[-1] - marks[-2], share)


def squares(corners: list[tuple[int, int]]) -> meshio.Mesh:
    """Unit squares with these lower left corners, of two triangles each."""
    points = np.array(corners)[:, None, None] + [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]
    vertices, cells = np.unique(points.reshape(-1, 2), axis=0, return_inverse=True)
    return meshio.Mesh(vertices.astype(float), [("triangle", cells.reshape(-1, 3))])


def l_shape() -> Problem:
    boundaries = [Boundary(where="y < -0.999", displacement=[0, 0]), Boundary(where="x > 0.999", traction=[0, -1e-3])]
    mesh = squares([(-1, -1), (-1, 0), (0, 0)])
    return Problem(mesh, [Material(NeoHooke(1, 1.5))], boundaries, method="linear", order=2)


def electrode(**settings: str) -> Problem:
    """A layer on a grounded plate, with an electrode on half of its top."""
    boundaries = [Boundary(where="y < 0.001", displacement=[0, 0], potential=0)]
    boundaries.append(Boundary(where="y > 0.999 and x < 1.001", potential=1))
    material = Material(NeoHooke(1, 1.5), IdealDielectric(1))
    return Problem(squares([(0, 0), (1, 0)]), [material], boundaries, method="linear", order=1, **settings)


def cube() -> Problem:
    material, clamp = Material(NeoHooke(1, 1.5)), Boundary(where="x < 1e-6", displacement=[0, 0, 0])
    settings = {"method": "linear", "order": 2, "probes": {"centre": [1, 0.5, 0.5]}}
    mesh = EXAMPLES / "manufactured" / "cube.msh"
    return Problem(mesh, [material], [clamp], Loading(body_force=[0, 0, -1e-6]), **settings)


def rates() -> None:
    print("| problem | unknowns | error | rate | uniform rate | whole run / last solve |\n|---|---|---|---|---|---|")
    cases = [("L-shape, order 2", l_shape(), 2e-4), ("electrode, order 1", electrode(), 1e-4)]
    for name, problem, tolerance in [*cases, ("the same, axisymmetric", electrode(geometry="axisymmetric"), 1e-4)]:
        adaptive = [run(replace(problem, adapt=Adapt(factor * tolerance))) for factor in (20, 1)]
        uniform = [run(replace(problem, refine=levels)) for levels in (3, 4)]
        slopes = (
            math.log(a.row["estimated_error"] / b.row["estimated_error"], b.row["unknowns"] / a.row["unknowns"])
            for a, b in (adaptive, uniform)
        )
        last = adaptive[-1]
        figures = [f"{last.row['unknowns']:,}", f"{last.row['estimated_error']:.1e}", *map("{:.2f}".format, slopes)]
        print(f"| {name} | {' | '.join(figures)} | {last.seconds / last.last_solve:.1f} |", flush=True)


def cost() -> None:
    plate = pytdnns.load_case(EXAMPLES / "plate" / "case.toml")
    square = replace(l_shape(), mesh=meshio.Mesh([(0, -1), (1, -1), (1, 1), (0, 1)], [("quad", [[0, 1, 2, 3]])]))
    cases = {"plate": plate, "cube, order 1": replace(cube(), order=1, refine=2)}
    cases |= {"triangles": replace(l_shape(), order=1, refine=6), "quadrilaterals": replace(square, order=1, refine=7)}
    for name, problem in cases.items():
        run(replace(problem, refine=0))
        print(f"{name}: the estimate takes {run(problem).estimating:.1%} of the run", flush=True)


def clamped_cube() -> None:
    print("| refinement | unknowns | error of the deflection | seconds |\n|---|---|---|---|")
    ways = [("uniform", {"refine": levels}) for levels in (0, 1, 2)]
    for name, way in ways + [("adaptive", {"adapt": Adapt(1e-4, most)}) for most in (40_000, 80_000, 160_000)]:
        one = run(replace(cube(), **way))
        error = abs(one.row["centre.uz"] / CUBE_DEFLECTION - 1)
        print(f"| {name} | {one.row['unknowns']:,} | {error:.3%} | {one.seconds:.1f} |", flush=True)


def multigrid() -> None:
    for name, problem, levels in (("L-shape", l_shape(), 5), ("cube", cube(), 1)):
        problem = replace(problem, solver="multigrid")
        uniform = run(replace(problem, refine=levels)).row
        graded = run(replace(problem, adapt=Adapt(1e-6, 60_000))).row
        counts = (row["linear_iterations"] / row["iterations"] for row in (uniform, graded))
        print("{}: {:.0f} iterations on a uniform mesh, {:.0f} on graded ones".format(name, *counts), flush=True)


if __name__ == "__main__":
    benchmarks = {"rates": rates, "cost": cost, "cube": clamped_cube, "multigrid": multigrid}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(benchmarks)}; all by default")
    names = parser.parse_args().names
    if unknown := set(names) - set(benchmarks):
        parser.error(f"there is no benchmark '{min(unknown)}'")
    pytdnns.initialize()
    for warming_up in (l_shape(), electrode(), electrode(geometry="axisymmetric"), cube()):
        run(warming_up)
    for chosen in names or benchmarks:
        benchmarks[chosen]()
