"""The tables of docs/solvers.md: the linear solvers on a clamped cube under its own weight.

    . scripts/mpi.sh
    python scripts/benchmark_solvers.py [counts times speedup ranks coarse bandwidth large]

Each run is a `pytdnns run` under mpiexec, which writes its results. Its time runs from the launch to the end, and
its memory is the peak of each rank. `large` needs 10 GB, and runs only if it is named.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
import timeit
from functools import cache
from operator import itemgetter
from pathlib import Path

import numpy as np

CASE = Path(__file__).parent / "reference" / "cube" / "case.toml"
ITERATIVE = ("multigrid", "fieldsplit")
COMMAND = str(Path(sys.executable).with_name("pytdnns"))
REPEATS, ROUNDS = 5, 30
PRINT_PEAK = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
os.write(1, b"%d\\n" % usage.ru_maxrss)
sys.exit(status != 0)"""
COARSE = {
    "GAMG": "",
    "hypre": "-displacement_coarse_pc_type hypre",
    "PyAMG": "-displacement_coarse_pc_type python -displacement_coarse_pc_python_type pytdnns.precond.PyAMG",
    "MUMPS": "-displacement_coarse_pc_type cholesky",
}


def run(solver: str, refine: int, ranks: int, lam: float = 1.5, options: str = "") -> dict:
    settings = [f"solver={solver}", f"refine={refine}", f"material.0.neo_hooke.lambda={lam}"]
    with tempfile.TemporaryDirectory() as folder:
        words = ["mpiexec", "-n", str(ranks), sys.executable, "-Sc", PRINT_PEAK, COMMAND, "run"]
        words += [str(CASE), "--output", folder, "--quiet", *(f"--set={each}" for each in settings), *options.split()]
        started = time.perf_counter()
        peaks = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout.split()
        seconds = time.perf_counter() - started
        (last,) = csv.DictReader(Path(folder, "history.csv").read_text().splitlines())
    result = {"iterations": int(last["linear_iterations"]), "deflection": float(last["centre.uz"])}
    return result | {"seconds": seconds, "peaks": [int(kibibytes) * 1024 / 1e9 for kibibytes in peaks]}


untimed_run = cache(run)  # counts and memory do not vary, so tables share these runs


def warm_run(*setting: object) -> dict:
    """After an untimed twin. A virtual machine is far slower with memory that the run before did not use."""
    run(*setting)
    return run(*setting)


def median_runs(settings: list[tuple]) -> dict[tuple, dict]:
    """For each tuple of `run`'s arguments. They take turns, so that a slow minute of the machine meets them all."""
    rounds = [{each: warm_run(*each) for each in settings} for _ in range(REPEATS)]
    return {each: sorted(map(itemgetter(each), rounds), key=itemgetter("seconds"))[REPEATS // 2] for each in settings}


def table(*header: object) -> None:
    print()
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def counts() -> None:
    table("solver", "λ", "ranks", "refine = 1", "2", "3", "difference from direct, refine ≤ 2")
    for solver in ITERATIVE:
        for lam in (1.5, 5000):
            for ranks in (1, 2):
                runs = [untimed_run(solver, refine, ranks, lam) for refine in (1, 2, 3)]
                pairs = zip(runs, (untimed_run("direct", refine, 1, lam) for refine in (1, 2)), strict=False)
                error = max(abs(ours["deflection"] / exact["deflection"] - 1) for ours, exact in pairs)
                row(solver, lam, ranks, *(each["iterations"] for each in runs), f"{error:.0e}")


def times() -> None:
    rows = [*((solver, ranks) for solver in ITERATIVE for ranks in (1, 2)), ("direct", 2)]
    medians = median_runs([(solver, refine, ranks) for solver, ranks in rows for refine in (2, 3)])
    table("solver", "ranks", "refine = 2", "refine = 3", "ratio", "memory at 3", "difference from direct at 3")
    for solver, ranks in rows:
        small, big = (medians[solver, refine, ranks] for refine in (2, 3))
        error = abs(big["deflection"] / medians["direct", 3, 2]["deflection"] - 1)
        seconds = [f"{each['seconds']:.1f} s" for each in (small, big)]
        ratio, memory = f"{big['seconds'] / small['seconds']:.1f}", f"{sum(big['peaks']):.2f} GB"
        row(solver, ranks, *seconds, ratio, memory, f"{error:.0e}" * (solver != "direct"))


def speedup() -> None:
    """Multigrid at refine = 3. Two separate jobs, which never wait for each other, show what the machine allows."""
    rounds = []
    for _ in range(ROUNDS):
        one, two = (warm_run("multigrid", 3, count)["seconds"] for count in (1, 2))
        side_by_side()
        rounds.append((one, two, side_by_side() / 2))
        print(*(f"{seconds:.2f}" for seconds in rounds[-1]), file=sys.stderr)
    alone, *others = np.transpose(rounds)
    table("gain over one rank", "median", "quartiles", "range", "of the best times")
    for name, seconds in zip(("two ranks", "two one-rank jobs at once"), others, strict=True):
        least, lower, median, upper, most = (
            f"{each:.2f}" for each in np.percentile(alone / seconds, range(0, 101, 25))
        )
        row(name, median, f"{lower} to {upper}", f"{least} to {most}", f"{alone.min() / seconds.min():.2f}")


def side_by_side() -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = [COMMAND, "run", str(CASE), "--quiet", "--set=solver=multigrid", "--set=refine=3", "--output"]
        started = time.perf_counter()
        jobs = [subprocess.Popen([*words, Path(folder, name)]) for name in "ab"]
        if [job.wait() for job in jobs] != [0, 0]:
            sys.exit("a run has failed")
        return time.perf_counter() - started


def ranks() -> None:
    table("ranks", *(f"{solver}: {what}" for solver in ITERATIVE for what in ("iterations", "largest rank")))
    for count in (1, 2, 8, 16):
        runs = [untimed_run(solver, 3, count, 1.5) for solver in ITERATIVE]
        row(count, *(cell for each in runs for cell in (each["iterations"], f"{max(each['peaks']):.2f} GB")))


def coarse() -> None:
    medians = median_runs([("multigrid", 3, count, 1.5, options) for options in COARSE.values() for count in (1, 2)])
    table("coarse solver", "1 rank: iterations", "time", "2 ranks: iterations", "time")
    for name, options in COARSE.items():
        runs = [medians["multigrid", 3, count, 1.5, options] for count in (1, 2)]
        row(name, *(cell for each in runs for cell in (each["iterations"], f"{each['seconds']:.1f} s")))


def large() -> None:
    result = run("multigrid", 4, 2)
    table("refine", "ranks", "iterations", "time", "memory")
    row(4, 2, result["iterations"], f"{result['seconds']:.0f} s", f"{sum(result['peaks']):.1f} GB")


def bandwidth() -> None:
    """On one rank, at refine = 3. A copy counts the bytes that it reads and those that it writes."""
    import pytdnns

    pytdnns.initialize()
    from pytdnns.assembly.system import System
    from pytdnns.precond.smoother import Smoother
    from pytdnns.solve import Simulation

    simulation = Simulation(pytdnns.load_case(CASE, ["refine=3"]))
    system, formulation = System(simulation.discretisation), simulation.formulation
    system.assemble(formulation.equations(formulation.undeformed(), 1.0))
    smoother, (load, solution) = Smoother(system.layout), system.matrix.createVecs()
    smoother.factorise(system.matrix)
    load.setRandom()
    source, target = np.ones((2, 40_000_000))
    actions = {
        "smoother": (lambda: smoother.sweep(load, solution), smoother.inner.bytes_read()),
        "PETSc's MatMult": (lambda: system.matrix.mult(load, solution), 8 * system.matrix.getInfo()["nz_used"]),
        "stream copy": (lambda: np.copyto(target, source), 2 * source.nbytes),
    }
    table("", "bytes", "time", "bandwidth")
    for name, (action, size) in actions.items():
        seconds = min(timeit.repeat(action, number=1, repeat=7))
        row(name, f"{size / 1e6:.0f} MB", f"{seconds * 1e3:.0f} ms", f"{size / seconds / 1e9:.1f} GB/s")


def main() -> None:
    tables = {function.__name__: function for function in (counts, times, speedup, ranks, coarse, large, bandwidth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    chosen = parser.parse_args().tables or set(tables) - {"large"}
    if unknown := set(chosen) - set(tables):
        parser.error(f"there is no table {unknown.pop()}")
    for name, function in tables.items():  # MPI starts in this process last, since that would break a child's mpiexec
        if name in chosen:
            function()


if __name__ == "__main__":
    main()
