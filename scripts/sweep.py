#!/usr/bin/env python3
"""Solve homogeneous states with exact answers, over cell type × order × distortion × method × solver.

    python scripts/sweep.py                          all of them
    mpiexec -n 3 python scripts/sweep.py --every 7   every seventh, on three ranks
    python scripts/sweep.py film hexahedron direct   those that have all these words

It prints each one that is wrong or warns, and fails if there is any.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import pytdnns

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/core")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="print the sound ones too")
    arguments = parser.parse_args()
    pytdnns.initialize()
    from homogeneous import TOLERANCE, attempt, trials
    from mpi4py import MPI

    comm, faults, worst = MPI.COMM_WORLD, 0, 0.0
    chosen = [trial for trial in trials() if all(word in repr(trial) for word in arguments.words)][:: arguments.every]
    with tempfile.TemporaryDirectory() as folder:
        for trial in chosen:
            started = time.process_time()
            error, complaints = attempt(trial, Path(folder), comm)
            faulty = bool(complaints) or not error <= TOLERANCE
            faults, worst = faults + faulty, max(error, worst)
            if comm.rank == 0 and (faulty or arguments.verbose):
                seconds = time.process_time() - started
                print(
                    *vars(trial).values(),
                    f"{error:.1e} {seconds:.1f} s",
                    *(text[:90] for text in complaints),
                    flush=True,
                )
    if comm.rank == 0:
        print(f"{len(chosen) - faults} of {len(chosen)} hold. The largest error is {worst:.1e}.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
