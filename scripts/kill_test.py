"""Kill a run with SIGKILL at seeded moments, restart it, and compare its history with that of an unbroken run.

    python scripts/kill_test.py [CASE.toml] [--kills 30] [--seed 0] [--ranks 1 2 3]

The moments take turns: within the write of a checkpoint, at any time, and just as a checkpoint gets its name. The
numbers of ranks before and after each kill are drawn too. Every other run writes through MPI-IO.
"""

import argparse
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from launch import ENVIRONMENT, command, launch, pytdnns_cli  # noqa: E402

from pytdnns import Results  # noqa: E402

TOLERANCE = 1e-6
MOMENTS = ("in a write", "at any time", "at a rename")


def difference(history: dict[str, np.ndarray], expected: dict[str, np.ndarray]) -> float:
    """The largest difference of two histories, relative to the largest value of its kind, such as of all stresses."""

    def kind(name: str) -> str:
        return re.sub("[xyz]+$", "", name.rpartition(".")[2])

    if list(history) != list(expected) or not np.array_equal(history["step"], expected["step"]):
        return np.inf
    names = [name for name in expected if not name.endswith("iterations")]
    largest = {kind(name): max(np.abs(expected[n]).max() for n in names if kind(n) == kind(name)) for name in names}
    return float(np.max([np.abs(history[name] - expected[name]).max() / (largest[kind(name)] or 1) for name in names]))


def rank_processes(job: subprocess.Popen) -> list[int]:
    """The launcher is not among them: it stays, to clean up."""
    if job.args[0] != "mpiexec":
        return [job.pid]
    return [int(word) for word in launch(["ps", "-o", "pid=", "--ppid", str(job.pid)], status=None).stdout.split()]


def kill(job: subprocess.Popen, output: Path, moment: str, step: int, delay: float) -> None:
    """Return when the job has ended, by the kill or by itself if the moment never came."""
    folder = output / "checkpoints"

    def exists(ending: str) -> bool:
        return any(name.endswith(ending) and int(name[5:11]) >= step for name in os.listdir(folder))

    def send(number: signal.Signals) -> None:
        for process in processes:
            with suppress(ProcessLookupError):
                os.kill(process, number)

    while job.poll() is None and not folder.exists():
        time.sleep(0.002)
    processes = rank_processes(job)
    while job.poll() is None:
        if moment == "at any time" or exists(".partial" if moment == "in a write" else ".h5"):
            time.sleep(delay)
            send(signal.SIGSTOP)
            time.sleep(0.05)
            if moment != "in a write" or exists(".partial"):
                send(signal.SIGKILL)
                break
            send(signal.SIGCONT)  # too late for this write: take the next
            delay /= 4
        time.sleep(0.0002)
    job.wait()


def trial(case: Path, output: Path, moment: str, draw: random.Random, ranks: list[int], unbroken: Results) -> bool:
    """One kill and its restart. Returns whether the kill fell within a write."""
    expected = unbroken.history
    files = sorted(unbroken.directory.glob("checkpoints/*.h5"))
    duration = files[-1].stat().st_mtime - files[0].stat().st_mtime
    delay = draw.random() * {"in a write": 0.006, "at any time": duration, "at a rename": 0}[moment]
    step, before, after = draw.randint(1, max(len(expected["step"]) - 2, 1)), draw.choice(ranks), draw.choice(ranks)
    settings = {"PYTDNNS_GATHER_MB": "0"} if int(output.name) % 2 else {}
    words = command(before, "-m", "pytdnns", "run", case, "--output", output)
    silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(words, env=ENVIRONMENT | settings, **silent) as job:
        kill(job, output, moment, step, delay)

    within = any(output.glob("checkpoints/*.partial"))
    results = Results(output)
    saved = results.steps
    for number in saved:
        results.fields(number)  # verifies the checksums
    done = pytdnns_cli("run", case, "--output", output, "--restart", ranks=after, env=settings)
    solved = [int(number) for number in re.findall(r"^step (\d+):", done.stdout, re.MULTILINE)]
    error = difference(results.history, expected)
    print(
        f"{output.name:>3}  {moment:<12} {before} -> {after} ranks  status {job.returncode:>3}  "
        f"{len(saved):>2} steps saved  {'a part of a file left' if within else '':<21}  difference {error:.1e}",
        flush=True,
    )
    assert "damaged" not in done.stderr, done.stderr
    assert saved + solved == unbroken.steps, f"saved {saved}, then solved {solved}"
    series = json.loads((output / "results.hdf.series").read_text())["files"]
    assert [output / entry["name"] for entry in series] == sorted(output.glob("checkpoints/step-??????.h5"))
    assert len(series) == len(unbroken.steps)
    assert error <= TOLERANCE, "the history differs"
    return within


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", type=Path, default=ROOT / "tests/io/version-1/case.toml")
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    draw = random.Random(arguments.seed)
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = Results(Path(scratch, "unbroken"))
        pytdnns_cli("run", arguments.case, "--output", unbroken.directory)
        within = sum(
            trial(arguments.case, Path(scratch, str(index + 1)), MOMENTS[index % 3], draw, arguments.ranks, unbroken)
            for index in range(arguments.kills)
        )
    assert within, "no kill fell within a write"
    print(f"All {arguments.kills} restarts ended with the unbroken history; {within} of the kills fell within a write.")


if __name__ == "__main__":
    main()
