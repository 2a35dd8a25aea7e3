#!/usr/bin/env python3
"""Time the reference cases on two ranks, show where the time goes, and compare with NGSolve on two threads.

    scripts/benchmark.py                                   where the time goes
    scripts/benchmark.py --peer PEER_VENV                  beside NGSolve (pip install ngsolve meshio, in that venv)
    scripts/benchmark.py --cold plate-order1               what an empty kernel cache adds

Our time is that of the whole process. The peer's is its solve alone, without its start, set-up and compilation.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from verify import CASES, CHECKS, Run, run

RANKS = 2
LONG = 60  # seconds: a run that takes longer is not repeated
# For each of our cases, the peer's case and its element.
RIVALS = {
    "plate-order1": [("plate-order1", "tdnns"), ("plate-order2", "lagrange")],
    "plate-order2": [("plate-order2", "tdnns")],
    "actuator": [("actuator", "tdnns")],
}
Result = TypeVar("Result")


def median(measure: Callable[[], Result], seconds: Callable[[Result], float]) -> Result:
    results = [measure()]
    results += [measure() for _ in range(2 if seconds(results[0]) < LONG else 0)]
    return sorted(results, key=seconds)[len(results) // 2]


def ours(name: str, environment: dict[str, str] | None = None) -> Run:
    result = run(name, RANKS, environment=environment)
    if "compilation" in result.phases and not environment:
        return ours(name)  # that run has only warmed the cache
    if not result.holds():
        sys.exit(f"{name} is outside its tolerances: {result.comparisons()}")
    return result


def peer(venv: Path, name: str, element: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [venv / "bin/python", Path(__file__).with_name("ngsolve_peer.py"), CASES / CHECKS[name]["case"]]
        command += ["--output", folder, "--element", element, "--threads", str(RANKS), "--native"]
        environment = os.environ | {"PATH": f"{venv / 'bin'}:{os.environ['PATH']}"}  # it compiles with its own tools
        done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    if not (found := re.search(r"([\d.]+) s to solve", done.stdout)):
        sys.exit(f"the peer failed on {name}:\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}")
    return float(found[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(RIVALS), help=f"of: {', '.join(CHECKS)}")
    parser.add_argument("--peer", type=lambda text: Path(text).resolve(), metavar="VENV")
    parser.add_argument("--cold", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.names:
        result = median(partial(ours, name), lambda one: one.seconds)
        inside = sum(result.phases.values())
        print(f"{name}: {result.seconds:.2f} s, {result.iterations:.1f} iterations a step")
        for phase, seconds in {"start-up and exit": result.seconds - inside, **result.phases}.items():
            print(f"  {phase:<20}{seconds:7.2f} s{seconds / result.seconds:6.0%}", flush=True)
        if arguments.cold:
            with tempfile.TemporaryDirectory() as cache:
                print(f"  a cold cache adds {ours(name, {'PYTDNNS_CACHE': cache}).seconds - result.seconds:.1f} s")
        for case, element in RIVALS.get(name, []) if arguments.peer else []:
            rival = median(partial(peer, arguments.peer, case, element), float)
            ratios = f"{rival / result.seconds:.1f} times ours, {rival / inside:.1f} times without our start-up"
            print(f"  NGSolve, {element}, {case}: {rival:.1f} s, {ratios}", flush=True)


if __name__ == "__main__":
    main()
