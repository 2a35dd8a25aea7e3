"""Solve one run, or what is left of it, and sum it up. Everything here is collective."""

import gc
import json
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI
from petsc4py import PETSc

from ..driver import TIMINGS_FILE, run
from ..io.field_files import read_fields
from ..model import Problem
from ..parallel import agreed, total
from ..solve import Observer, Simulation
from .exact import ExactSolution
from .norms import relative_errors
from .outcomes import FINISHED, Record


def measure(problem: Problem, folder: Path, comm: MPI.Comm, quiet: bool) -> Record:
    with agreed(comm):
        exact = ExactSolution(problem) if problem.exact else None
    problem = exact.loaded_problem() if exact else problem
    results = run(problem, folder, restart=True, comm=comm, quiet=quiet)
    _release(comm)
    unknowns = Simulation(problem, comm, Observer()).unknowns
    _release(comm)
    with agreed(comm):
        history = results.history
        blocks = read_fields(results.step().path, comm.rank, comm.size)
    cells = int(total(comm, sum(len(block.ids) for block in blocks)))
    t = float(history["t"][-1])
    counts = {"cells": cells, "unknowns": int(unknowns)}
    counts |= {name: int(history[name].sum()) for name in ("iterations", "linear_iterations")}
    return Record(
        FINISHED,
        counts | _seconds(folder),
        errors=relative_errors(comm, blocks, lambda points: exact.fields(points, t)) if exact else {},
        quantities={name: float(column[-1]) for name, column in history.items() if "." in name},
        dim=blocks[0].points.shape[2],
        t=t,
    )


def _release(comm: MPI.Comm) -> None:
    """PETSc frees a parallel object only when all ranks ask it to, and the next run may need the memory."""
    gc.collect()
    PETSc.garbage_cleanup(comm)


def _seconds(folder: Path) -> dict[str, float]:
    """Without compilation, which only the first run pays. A run that was killed as it ended has no timings."""
    with suppress(OSError, ValueError):
        phases = json.loads((folder / TIMINGS_FILE).read_bytes())
        return {"seconds": sum(phases.values()) - phases.get("compilation", 0.0)}
    return {}
