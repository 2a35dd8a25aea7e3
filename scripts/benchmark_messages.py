"""Bytes and messages that each rank sends, on a bar that grows with the number of ranks.

    python scripts/benchmark_messages.py [--ranks 4 8 16 32] [--floating] [--coarse gamg]

Every rank has 54 hexahedra of a dielectric bar, which is read from a converted mesh. Open MPI's monitoring counts
all messages of a whole `pytdnns run`, those inside collectives too. The figures for a Newton iteration are the
difference between a run of two load steps and a run of one, so they leave the set-up out. With --floating, one
electrode runs the whole length of the bar and has a given charge. The multigrid solver would factorise the coarse
problem of a short bar and give that of a long one to GAMG, so --coarse fixes one of the two for all lengths.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

CASE = """
mesh = "bar.h5"
solver = "multigrid"
[[material]]
neo_hooke = {{ mu = 1, lambda = 2 }}
ideal_dielectric = {{ permittivity = 1 }}
[[boundary]]
where = "z < 1e-9"
displacement = [0, 0, 0]
potential = 0
[[boundary]]
where = "z > 1 - 1e-9"
{electrode}
[loading]
steps = {steps}
"""
SLICES_PER_RANK, ACROSS = 6, 3


def write_bar(folder: Path, ranks: int) -> None:
    shape = (SLICES_PER_RANK * ranks + 1, ACROSS + 1, ACROSS + 1)
    grid = np.arange(np.prod(shape)).reshape(shape)
    cubes = np.lib.stride_tricks.sliding_window_view(grid, (2, 2, 2)).reshape(-1, 8)[:, [0, 4, 6, 2, 1, 5, 7, 3]]
    meshio.write(folder / "bar.vtu", meshio.Mesh(np.array(list(np.ndindex(shape))) / ACROSS, [("hexahedron", cubes)]))
    words = [sys.executable, "-m", "pytdnns", "convert", "bar.vtu", "bar.h5"]
    subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def measure(folder: Path, ranks: int, steps: int, coarse: str, floating: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each rank the kB and the messages that it sends; and the Newton and Krylov iterations."""
    length = SLICES_PER_RANK * ranks / ACROSS
    electrode = f"charge = {0.02 * length}" if floating else "potential = 0.02"
    (folder / "case.toml").write_text(CASE.format(steps=steps, electrode=electrode))
    name = f"run{steps}"
    settings = {"enable": 1, "enable_output": 3, "filename": name}
    options = [word for key, value in settings.items() for word in ("--mca", f"pml_monitoring_{key}", str(value))]
    options += ["--mca", "pml", "ob1,monitoring"]
    words = ["mpiexec", "-n", str(ranks), *options, sys.executable, "-m", "pytdnns", "run", "case.toml"]
    words += ["-displacement_coarse_pc_type", coarse, "-potential_coarse_pc_type", coarse]
    subprocess.run([*words, "--output", name], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    sent = np.zeros((ranks, 2))
    for rank in range(ranks):
        for line in (folder / f"{name}.{rank}.prof").read_text().splitlines():
            if line.startswith(("E\t", "I\t")):  # from the program, or inside a collective
                size, count = (int(field.split()[0]) for field in line.split("\t")[3:5])
                sent[rank] += size / 1e3, count
    with open(folder / name / "history.csv") as file:
        rows = [(int(row["iterations"]), int(row["linear_iterations"])) for row in csv.DictReader(file)]
    return sent, np.sum(rows, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 8, 16, 32])
    parser.add_argument("--coarse", choices=["gamg", "cholesky"], default="gamg")
    parser.add_argument("--floating", action="store_true")
    arguments = parser.parse_args()
    print("For a Newton iteration, as the mean over the ranks / the most on one rank")
    print("".join(f"{head:>18}" for head in ("ranks", "Krylov iterations", "kB", "messages")))
    for ranks in arguments.ranks:
        with tempfile.TemporaryDirectory() as name:
            write_bar(Path(name), ranks)
            short, long = (measure(Path(name), ranks, n, arguments.coarse, arguments.floating) for n in (1, 2))
        newton, krylov = long[1] - short[1]
        figures = [f"{column.mean():,.0f} / {column.max():,.0f}" for column in (long[0] - short[0]).T / newton]
        print("".join(f"{text:>18}" for text in (ranks, f"{krylov / newton:.1f}", *figures)), flush=True)


if __name__ == "__main__":
    main()
