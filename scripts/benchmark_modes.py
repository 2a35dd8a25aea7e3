"""Time a piezoelectric block's static run, its first ten modes, and a sweep across them.

    . scripts/mpi.sh
    python scripts/benchmark_modes.py [--cells 6] [--ranks 1] [--solver multigrid direct]

Each run is a `pytdnns run`, which writes its results. Its time is the CPU time of all ranks, less that of a static run
on one cell, so that the start of Python and PETSc does not flatter the ratios. Its memory is the largest rank's peak.
The block has tetrahedra of order 2, and `--cells 18` gives about a million unknowns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pytdnns import Results

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from boxes import box_mesh  # noqa: E402

CASE = """
mesh = "block.msh"
order = 2
method = "linear"

[[material]]
piezoelectric = { preset = "PZT-5A", poling = [0, 0, 1] }
loss_factor = 0.01

[[boundary]]
on = "z0"
displacement = [0, 0, 0]
potential = 0

[[boundary]]
on = "z1"
potential = 1
harmonic = { potential = 1, traction = [100, 50, "1e4 * x"] }

[probes]
corner = [0.012, 0.01, 0.008]
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    results: Results


def run(folder: Path, ranks: int, *settings: str) -> Run:
    output = tempfile.mkdtemp(dir=folder)
    words = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + [sys.executable, "-m", "pytdnns", "run", "--quiet"]
    words += [str(folder / "case.toml"), "--output", output, *(f"--set={each}" for each in settings)]
    _, status, usage = os.wait4(subprocess.Popen(words).pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} has failed")
    return Run(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, Results(output))


def largest_difference(sweep: dict[str, np.ndarray], row: int, alone: dict[str, np.ndarray]) -> float:
    def amplitudes(table: dict[str, np.ndarray], index: int) -> np.ndarray:
        names = "z1.charge", "corner.ux", "corner.uz", "z0.fz"
        return np.array([table[f"{name}.re"][index] + 1j * table[f"{name}.im"][index] for name in names])

    return float(np.abs(amplitudes(sweep, row) / amplitudes(alone, 0) - 1).max())


def measure(folder: Path, cells: int, ranks: int, solver: str) -> None:
    size, chosen = [0.012, 0.01, 0.008], f"solver={solver}"
    box_mesh(folder / "block.msh", "tetrahedron", [1] * 3, size)
    start = min(run(folder, ranks, chosen).seconds for _ in range(2))  # the first may compile
    box_mesh(folder / "block.msh", "tetrahedron", [cells] * 3, size)
    static, modes = run(folder, ranks, chosen), run(folder, ranks, chosen, "modes.count=10")
    first, last = modes.results.modes["frequency"][[0, -1]] * [0.5, 1.05]
    sweep = run(folder, ranks, chosen, f"harmonic.frequencies={{ from = {first}, to = {last}, count = 400 }}")
    table = sweep.results.harmonic
    row = int(table["z1.conductance"].argmax())
    alone = run(folder, ranks, chosen, f"harmonic.frequencies=[{table['frequency'][row]}]").results.harmonic
    static_time, modes_time, sweep_time = (some.seconds - start for some in (static, modes, sweep))
    print(
        f"{solver}, {static.results.history['unknowns'][-1]:,.0f} unknowns: static {static_time:.1f} s and "
        f"{static.megabytes:.0f} MB; ten modes {modes_time / static_time:.1f} times the time and "
        f"{modes.megabytes / static.megabytes:.2f} times the memory; {len(table['frequency'])} frequencies "
        f"{sweep_time / modes_time:.2f} times the modes' time, in {sweep.megabytes:.0f} MB, and within "
        f"{largest_difference(table, row, alone):.1g} of the highest peak's frequency solved alone",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=6, help="along each edge")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--solver", nargs="+", default=["multigrid", "direct"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "case.toml").write_text(CASE)
        for solver in arguments.solver:
            measure(Path(name), arguments.cells, arguments.ranks, solver)


if __name__ == "__main__":
    main()
