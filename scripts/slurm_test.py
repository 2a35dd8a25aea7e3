"""Run the jobs of slurm/ on two ranks under SLURM, and check their results. It takes a few minutes.

scripts/local_slurm .venv/bin/python scripts/slurm_test.py [requeue] [study] [scaling]
"""

import csv
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from kill_test import ROOT, TOLERANCE, Results, difference
from launch import launch, pytdnns_cli

JOBS = ROOT / "slurm"
SMALL = ["--ntasks=2", "--parsable"]
AWKWARD = "a b'\"$(touch x);*"  # a folder's name must stay text


def field(job: str, name: str) -> str:
    return launch(["squeue", "--noheader", "--states=all", "--jobs", job, f"--Format={name}"]).stdout.strip()


def wait_until(condition: Callable[[], bool], job: str) -> None:
    deadline = time.monotonic() + 900
    while not condition():
        assert field(job, "State") not in ("FAILED", "TIMEOUT", "CANCELLED"), f"job {job} is {field(job, 'State')}"
        assert time.monotonic() < deadline, f"job {job} takes too long"
        time.sleep(0.5)


def requeue(folder: Path) -> None:
    """The plate gets too many steps to finish. While the job waits for its second start, they are cut to a few more."""
    case, output, log = folder / "plate/case.toml", folder / "requeued", Path("requeue.log")
    text = case.read_text().replace("potential = 55.0", 'potential = "55 * t"')
    case = case.with_name("long.toml")
    case.write_text(text.replace("steps = 11", "steps = 2000"))
    job = launch(["sbatch", *SMALL, "--time=30", f"--output={log}", JOBS / "requeue.sh", case, output]).stdout.strip()
    wait_until(lambda: len(Results(output).steps) > 1, job)
    launch(["scontrol", "update", f"JobId={job}", "TimeLimit=3"])  # minutes, so the job's signal is now due
    wait_until(lambda: field(job, "State") == "PENDING", job)
    saved = len(Results(output).steps)
    steps = range(1, saved + 11)
    case.write_text(text.replace("steps = 11", f"times = {[step / 2000 for step in steps]}"))
    launch(["scontrol", "update", f"JobId={job}", "TimeLimit=30", "StartTime=now"])
    wait_until(lambda: field(job, "State") == "COMPLETED", job)

    printed = log.read_text()
    assert field(job, "RestartCnt") == "1" and "stopped by SIGUSR1" in printed, printed
    assert re.findall(r"^step (\d+):", printed, re.MULTILINE) == list(map(str, steps)), printed
    pytdnns_cli("run", case, "--output", folder / "unbroken", timeout=900)
    error = difference(Results(output).history, Results(folder / "unbroken").history)
    assert error <= TOLERANCE, error
    print(f"requeue: stopped after {saved} of {len(steps)} steps; differs from an unbroken run by {error:.1e}")


def study(folder: Path) -> None:
    output = folder / "study"
    words = [JOBS / "study.sh", folder / "manufactured/case.toml", output, "--refine", "0", "1", "--order", "1", "2"]
    launch(words, env={"SBATCH_OPTIONS": "--ntasks=2 --wait", "LAUNCHER": "srun --mpi=pmix"}, timeout=900)
    rows = list(csv.DictReader((output / "study.csv").read_text().splitlines()))
    assert len(rows) == 4 and all(int(row["unknowns"]) > 0 for row in rows), rows
    print(f"study: an array of 4 tasks, started with srun\n{(output / 'study.txt').read_text()}")


def scaling(folder: Path) -> None:
    output = folder / "scaling"
    words = ["sbatch", *SMALL, "--wait", JOBS / "scaling.sh", folder / "plate/case.toml", output]
    words += ["--set", "loading.steps=1", "--set", "boundary.2.potential=2"]
    launch(words, env={"STRONG": "1:0 2:0", "WEAK": "1:0 2:1"}, timeout=900)
    table = (output / "scaling.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    seconds = [float(row["seconds"]) for row in rows]
    efficiencies = [1, seconds[0] / (2 * seconds[1]), 1, seconds[2] / seconds[3]]
    assert np.allclose([float(row["efficiency"]) for row in rows], efficiencies, atol=0.005), table
    print(f"scaling:\n{table}")


def main() -> None:
    checks = {check.__name__: check for check in (requeue, study, scaling)}
    scratch = Path(tempfile.mkdtemp())
    print(f"Working in {scratch}, which is kept if a check fails.")
    os.chdir(scratch)
    folder = shutil.copytree(ROOT / "examples", scratch / AWKWARD)
    for name in sys.argv[1:] or checks:
        checks[name](folder)
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
