"""CPU time, memory and disk of runs with many steps, on a mesh of one cell. Each should grow in line with the steps.

    python scripts/benchmark_long_runs.py [--steps 1000 10000] [--save-every 1]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from boxes import box_mesh  # noqa: E402
from launch import ENVIRONMENT, command  # noqa: E402

CASE = """mesh = "cube.msh"
[[material]]
neo_hooke = { mu = 1.0, lambda = 20.0 }
ideal_dielectric = { permittivity = 1.0 }
[[boundary]]
on = ["x0", "y0", "z0"]
symmetry = true
[[boundary]]
on = "z0"
potential = 0.0
[[boundary]]
on = "z1"
potential = 0.5
[probes]
corner = [1.0, 1.0, 1.0]
"""


def measure(folder: Path, steps: int, save_every: int) -> str:
    output = folder / str(steps)
    words = command(1, "-m", "pytdnns", "run", folder / "case.toml", "--output", output, "--quiet")
    words += ["--set", f"loading.steps={steps}", *["--set", f"save_every={save_every}"] * (save_every > 1)]
    _, status, usage = os.wait4(subprocess.Popen(words, env=ENVIRONMENT).pid, 0)
    if status:
        sys.exit(f"the run of {steps} steps failed")
    disk = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    return f"| {steps:,} | {usage.ru_utime + usage.ru_stime:.1f} | {usage.ru_maxrss / 1e3:.0f} | {disk / 1e6:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, nargs="+", default=[1000, 10000])
    parser.add_argument("--save-every", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        box_mesh(Path(name, "cube.msh"), "hexahedron", (1, 1, 1))
        Path(name, "case.toml").write_text(CASE)
        measure(Path(name), 1, 1)  # compiles the kernels
        print("| steps | CPU time, s | memory, MB | disk, MB |\n|--:|--:|--:|--:|")
        for steps in arguments.steps:
            print(measure(Path(name), steps, arguments.save_every), flush=True)


if __name__ == "__main__":
    main()
