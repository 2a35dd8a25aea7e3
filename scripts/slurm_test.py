"""Run the jobs of slurm/ on two ranks under SLURM, and check their results. It takes a few minutes.

    scripts/local_slurm .venv/bin/python scripts/slurm_test.py [requeue] [study] [scaling]
"""

import csv
import json
import math
import os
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
    """SLURM sends the signal at its next look at the time limits, within 30 s, so the run is sized to last longer."""
    case, timed, output = folder / "plate/case.toml", folder / "timed", folder / "requeued"
    for directory in (folder / "warm-up", timed):
        pytdnns_cli("run", case, "--output", directory, "--set", "loading.steps=20", ranks=2)
    steps = 20 * math.ceil(90 / sum(json.loads((timed / "timings.json").read_text()).values()))
    limits = ["--time=30", "--output=requeue.log"]
    words = ["sbatch", *SMALL, *limits, JOBS / "requeue.sh", case, output, "--set", f"loading.steps={steps}"]
    job = launch(words).stdout.strip()
    wait_until(lambda: len(Results(output).steps) > 1, job)
    launch(["scontrol", "update", f"JobId={job}", "TimeLimit=3"])  # minutes, so the job's signal is now due
    wait_until(lambda: field(job, "RestartCnt") == "1" or field(job, "State") == "COMPLETED", job)
    assert field(job, "RestartCnt") == "1", "the run ended before the signal came"
    saved = len(Results(output).steps)
    wait_until(lambda: field(job, "State") == "PENDING", job)
    launch(["scontrol", "update", f"JobId={job}", "TimeLimit=30", "StartTime=now"])
    wait_until(lambda: field(job, "State") == "COMPLETED", job)

    log, history = Path("requeue.log").read_text(), Results(output).history
    assert 0 < saved < steps and "stopped by SIGUSR1" in log and log.count("Restarting from") == 1, log
    assert [line.split(":")[0] for line in log.splitlines() if line.startswith("step ")] == [
        f"step {step}" for step in range(1, steps + 1)
    ]
    assert np.array_equal(history["t"], np.arange(1, steps + 1) / steps)
    pytdnns_cli("run", case, "--output", folder / "unbroken", "--set", f"loading.steps={steps}", ranks=2, timeout=900)
    error = difference(history, Results(folder / "unbroken").history)
    assert error <= TOLERANCE, error
    print(f"requeue: stopped after {saved} of {steps} steps, requeued; differs from an unbroken run by {error:.1e}")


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
