"""Solve one run, or what is left of it, and sum it up. Everything here is collective."""

import gc
import json
import math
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
    with agreed(comm):
        history, modes, critical = results.history, results.modes, results.critical
        blocks = read_fields(results.step().path, comm.rank, comm.size)
    cells = int(total(comm, sum(len(block.ids) for block in blocks)))
    unknowns = history["unknowns"][-1] if "unknowns" in history else math.nan
    if math.isnan(unknowns):  # the rows of release 0.1.0 lack it
        unknowns = Simulation(problem, comm, Observer()).unknowns
        _release(comm)
    t = float(history["t"][-1])
    quantities = {name: float(column[-1]) for name, column in history.items() if "." in name}
    for table, label, key, name in ((modes, "mode", "mode", "frequency"), (critical, "critical", "point", "t")):
        quantities |= {f"{label}{n:g}.{name}": float(table[name][row]) for row, n in enumerate(table.get(key, ()))}
    estimate = float(history["estimated_error"][-1]) if "estimated_error" in history else math.nan
    counts = {"cells": cells, "unknowns": int(unknowns)}
    counts |= {name: int(history[name].sum()) for name in ("iterations", "linear_iterations")}
    return Record(
        FINISHED,
        counts | _seconds(folder),
        errors=relative_errors(comm, blocks, lambda points: exact.fields(points, t), problem.axisymmetric)
        if exact
        else {},
        quantities=quantities,
        dim=blocks[0].points.shape[2],
        t=t,
        estimated_error=None if math.isnan(estimate) else estimate,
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
