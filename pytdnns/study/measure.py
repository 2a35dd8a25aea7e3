"""Solve one run, or what is left of it, and sum it up. Everything here is collective."""

import gc
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..driver import TIMINGS_FILE, run
from ..fields import CellFields
from ..io.layout import places, read_cells, reading, share
from ..io.paraview import POINT_DATA, POINTS, from_vtk
from ..model import Problem
from ..parallel import agreed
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
        cells, blocks = _share_of_fields(folder / places(folder)[-1].name, comm)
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


def _share_of_fields(path: Path, comm: MPI.Comm) -> tuple[int, list[CellFields]]:
    """The number of all cells, and this rank's share of the fields in a checkpoint."""
    datasets: dict[str, list[np.ndarray]] = {}
    with reading(path) as (file, header):
        for entry in header["runs"]:
            if entry["dataset"].startswith((POINTS, POINT_DATA)):
                cells = share(entry["cells"], comm.rank, comm.size)
                datasets.setdefault(entry["dataset"].removeprefix(POINT_DATA), []).append(
                    read_cells(file, entry, cells)
                )
    blocks = []
    for index, (block, points) in enumerate(zip(header["blocks"], datasets.pop(POINTS), strict=True)):
        values = {name: from_vtk(name, parts[index]) for name, parts in datasets.items()}
        unnumbered = np.zeros(len(points), dtype=int)
        nodes = points[..., : block["dim"]]
        blocks.append(CellFields(block["cell_type"], block["degree"], unnumbered, unnumbered, nodes, values))
    return sum(entry["cells"] for entry in header["runs"] if entry["dataset"] == POINTS), blocks


def _seconds(folder: Path) -> dict[str, float]:
    """Without compilation, which only the first run pays. A run that was killed as it ended has no timings."""
    with suppress(OSError, ValueError):
        phases = json.loads((folder / TIMINGS_FILE).read_bytes())
        return {"seconds": sum(phases.values()) - phases.get("compilation", 0.0)}
    return {}
