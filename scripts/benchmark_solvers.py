"""The figures of docs/solvers.md, docs/performance.md and docs/clusters.md.

    . scripts/mpi.sh
    python scripts/benchmark_solvers.py [counts kinds bandwidth messages large]
    python scripts/benchmark_solvers.py --against OTHER_CHECKOUT

Each run is a `pytdnns run` under mpiexec, which writes its results. Its time runs from the launch to the end, and
its memory is the sum of the ranks' peaks. `--against` runs this checkout and another in turn, for some minutes.
`messages` starts up to 32 ranks and `large` needs 6 GB, so they run only if they are named.
"""

import argparse
import csv
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
CUBE, PLATE = (next(ROOT.glob(f"[es]*/**/{name}")) for name in ("cube/case.toml", "plate/order2.toml"))
PLATE = next(path for path in (PLATE.with_name("order1.toml"), PLATE.with_name("case.toml")) if path.exists())
ITERATIVE = ("multigrid", "fieldsplit")
PRINT_PEAK = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
os.write(1, b"peak %d\\n" % usage.ru_maxrss)
sys.exit(status != 0)"""


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    unknowns: int
    solver: str
    iterations: float  # of the linear solver, for each of its solves
    displacement: float  # the largest of the last row's probes
    printed: str


def run(case: Path, ranks: int, *settings: str, options: str = "", checkout: Path = ROOT) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        words = ["mpiexec", "-n", str(ranks), sys.executable, "-Sc", PRINT_PEAK, sys.executable, "-m", "pytdnns", "run"]
        words += [str(case), "--output", "out", *(f"--set={each}" for each in settings), *options.split()]
        started, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
        printed = subprocess.run(
            words, stdout=subprocess.PIPE, text=True, check=True, cwd=folder, env=environment
        ).stdout
        seconds = time.perf_counter() - started
        rows = list(csv.DictReader(Path(folder, "out", "history.csv").read_text().splitlines()))
    solves, iterations = (sum(int(row[name]) for row in rows) for name in ("iterations", "linear_iterations"))
    return Run(
        seconds,
        sum(map(int, re.findall(r"peak (\d+)", printed))) * 1024 / 1e9,
        int(re.findall(r"([\d,]+) unknowns", printed)[0].replace(",", "")),
        re.findall(r"Solver: (\w+)", printed)[0],
        iterations / solves,
        max((float(value) for name, value in rows[-1].items() if ".u" in name), key=abs, default=0.0),
        printed,
    )


def table(*header: object) -> None:
    print()
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def counts() -> None:
    table("cube", "solver", "unknowns", "iterations", "memory of the last", "difference from direct, the second")
    for lam in (1.5, 5000):
        material = f"material.0.neo_hooke.lambda={lam}"
        exact = run(CUBE, 1, material, "solver=direct", "refine=2").displacement
        for solver in ITERATIVE:
            runs = [run(CUBE, 1, material, f"solver={solver}", f"refine={refine}") for refine in (1, 2, 3)]
            row(f"λ = {lam}", solver, *_series(runs), f"{abs(runs[1].displacement / exact - 1):.0e}")


def kinds() -> None:
    from hard_cases import KINDS

    table("case", "unknowns", "iterations", "memory of the last")
    for name, kind in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            row(name, *_series([run(kind.write(Path(folder), n), 1, "solver=multigrid") for n in (1, 2, 4)]))


def _series(runs: list[Run]) -> list[str]:
    unknowns, iterations = [f"{each.unknowns:,}" for each in runs], [f"{each.iterations:.0f}" for each in runs]
    return ["; ".join(unknowns), "; ".join(iterations), f"{runs[-1].gigabytes:.2f} GB"]


def against(other: Path) -> None:
    """On two ranks. The small runs come first, so that neither checkout is timed while it compiles."""
    cases = {
        "cube, refine = 3": (CUBE, "refine=3"),
        "cube, order 2, refine = 2": (CUBE, "refine=2", "order=2"),
        "cube, λ = 5000, refine = 3": (CUBE, "refine=3", "material.0.neo_hooke.lambda=5000"),
        "cube, refine = 4": (CUBE, "refine=4"),
        "plate, refine = 1": (PLATE, "refine=1"),
        "plate, refine = 2": (PLATE, "refine=2"),
    }
    for checkout in (ROOT, other):
        for case, *settings in ((CUBE, "solver=multigrid"), (CUBE, "order=2"), (PLATE, "solver=multigrid")):
            run(case, 2, *settings, checkout=checkout)
    table("case", "solver", "this checkout", "the other", "times faster", "times less memory", "difference")
    for name, (case, *settings) in cases.items():
        rounds = range(1 if name in ("cube, refine = 4", "plate, refine = 2") else 3)
        pairs = [[run(case, 2, *settings, checkout=each) for each in (ROOT, other)] for _ in rounds]
        ours, theirs = (min(runs, key=lambda each: each.seconds) for runs in zip(*pairs, strict=True))
        row(
            name,
            ours.solver,
            *(f"{each.seconds:.1f} s, {each.gigabytes:.2f} GB" for each in (ours, theirs)),
            f"{theirs.seconds / ours.seconds:.2f}",
            f"{theirs.gigabytes / ours.gigabytes:.2f}",
            f"{abs(ours.displacement / theirs.displacement - 1):.0e}",
        )


def large() -> None:
    table("cube", "unknowns", "iterations", "time", "memory")
    for settings in (["refine=4"], ["refine=3", "order=2"]):
        result = run(CUBE, 2, "solver=multigrid", *settings)
        figures = f"{result.unknowns:,}", result.iterations, f"{result.seconds:.0f} s", f"{result.gigabytes:.1f} GB"
        row(", ".join(settings), *figures)


def messages(rank_counts: tuple[int, ...] = (4, 8, 16, 32)) -> None:
    """For one iteration of multigrid on a block with 1,296 tetrahedra for each rank, from PETSc's own log."""
    from hard_cases import KINDS, Kind

    table("ranks", "unknowns", "iterations", "stages", "coarse levels", "phase", "messages", "kB", "reductions")
    for ranks in rank_counts:
        sides = tuple(6 * 2 ** ((ranks.bit_length() + 1 - axis) // 3) for axis in range(3))
        with tempfile.TemporaryDirectory() as folder:
            case = Kind("tetrahedron", sides, KINDS["graded block"].text).write(Path(folder), 1)
            result = run(case, ranks, "solver=multigrid", options="-log_view -ksp_view")
        stages = re.findall(r"in (\d+) stages", result.printed)[0]
        levels = sorted({int(size) for size in re.findall(r"rows=(\d+), cols=\1\b", result.printed)})[-2::-1]
        for name in ("smoother", "coarse solve", "iteration"):
            line = re.findall(rf"^ *\d+: +{name}: (.*)", result.printed, re.MULTILINE)[0]
            count, length, reductions = map(float, line.split()[4::2])
            each = count / ranks / (result.iterations + 1)
            figures = f"{each:.0f}", f"{each * length / 1e3:.0f}", f"{reductions / (result.iterations + 1):.1f}"
            row(ranks, f"{result.unknowns:,}", result.iterations, stages, levels, name, *figures)


def bandwidth() -> None:
    """On one rank, at refine = 3. A copy counts the bytes that it reads and those that it writes."""
    import pytdnns

    pytdnns.initialize()
    from pytdnns.assembly.system import System
    from pytdnns.precond.centres import Centres
    from pytdnns.precond.smoother import Smoother
    from pytdnns.precond.stars import vertex_stars
    from pytdnns.solve import Simulation

    simulation = Simulation(pytdnns.load_case(CUBE, ["refine=3"]))
    system, formulation = System(simulation.discretisation), simulation.formulation
    system.assemble(formulation.equations(formulation.undeformed(), 1.0))
    layout, (load, solution) = system.layout, system.matrix.createVecs()
    stars = vertex_stars(layout, Centres(layout.mesh), np.ones(layout.owned, bool))
    smoother, lengths = Smoother(system.matrix, stars), np.diff(system.assembler.rows[0][0])
    smoother.factorise()
    load.setRandom()
    source, target = np.ones((2, 40_000_000))
    once, repeats = smoother.inner.bytes_read(), 8 * (lengths[stars.unknowns].sum() - lengths.sum())
    actions = {
        "sweep, each row counted once": (lambda: smoother.sweep(load, solution), once),
        "sweep, counted for each of its patches": (lambda: smoother.sweep(load, solution), once + repeats),
        "PETSc's MatMult": (lambda: system.matrix.mult(load, solution), 8 * lengths.sum()),
        "stream copy": (lambda: np.copyto(target, source), 2 * source.nbytes),
    }
    table("", "bytes", "time", "bandwidth")
    for name, (action, size) in actions.items():
        seconds = min(timeit.repeat(action, number=1, repeat=7))
        row(name, f"{size / 1e6:.0f} MB", f"{seconds * 1e3:.0f} ms", f"{size / seconds / 1e9:.1f} GB/s")


def main() -> None:
    tables = {function.__name__: function for function in (counts, kinds, messages, large, bandwidth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="the root of another checkout")
    arguments = parser.parse_args()
    chosen = set(arguments.tables or ([] if arguments.against else ["counts", "kinds", "bandwidth"]))
    if unknown := chosen - set(tables):
        parser.error(f"there is no table {unknown.pop()}")
    if arguments.against:
        if not (arguments.against / "pytdnns" / "__init__.py").exists():
            parser.error(f"{arguments.against} is no checkout of pytdnns")
        against(arguments.against.resolve())
    for name, function in tables.items():  # MPI starts in this process last, since that would break a child's mpiexec
        if name in chosen:
            function()


if __name__ == "__main__":
    main()
