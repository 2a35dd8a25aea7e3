"""Do the runs of a study that are not finished, and keep its table up to date.

Tasks of a job array work side by side. Each run has a folder of its own, and all that is shared is written under the
lock of the study's directory, so the task that ends last leaves the whole table.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ConvergenceError, InputError, Stopped
from ..io.files import replace_text, writing
from ..io.lock import locked
from ..runtime import initialize
from .identity import folder_names
from .outcomes import FAILED, FINISHED, Outcome, Record, collect
from .plan import Run
from .tables import Row, csv_table, rows, text_table

if TYPE_CHECKING:
    from mpi4py import MPI

RUNS_FOLDER, TABLE_FILE, CSV_FILE, PLOT_FILE = "runs", "study.txt", "study.csv", "study.png"
_PATIENCE = 600.0  # seconds; a task holds the lock for about one


def run_study(
    runs: Sequence[Run],
    output: str | os.PathLike[str],
    task: int | None = None,
    comm: MPI.Comm | None = None,
    quiet: bool = False,
) -> list[Row]:
    """Do all runs, or only number `task`, in the directory `output`, and return the rows of its CSV file. Collective.

    A run that does not converge does not hold up the others: ConvergenceError is raised after the last.
    """
    if not runs:
        raise InputError("a study needs at least one run.")
    if task is not None and not 0 <= task < len(runs):
        raise InputError(f"there is no task {task}: this study has the tasks 0 to {len(runs) - 1}. See --list.")
    initialize()
    from mpi4py import MPI

    from ..io.progress import Display
    from ..io.signals import StopRequests
    from ..parallel import agreed
    from .measure import measure

    comm = MPI.COMM_WORLD if comm is None else comm
    directory, display = Path(output), Display(comm.rank, quiet, poll=lambda: None)
    folders = [f"{RUNS_FOLDER}/{name}" for name in folder_names(runs, comm)]

    def report(records: dict[int, Record], picture: bool = False) -> list[Outcome]:
        with agreed(comm):
            found = _report(runs, folders, directory, records, picture) if comm.rank == 0 else []
        return collect(runs, folders, comm.bcast(found))

    failures = []
    with StopRequests(comm) as requests:
        outcomes = report({})
        for index in range(len(runs)) if task is None else [task]:
            run, finished = runs[index], outcomes[index].record.status == FINISHED
            display.message(f"== task {index}: {run.label}{' (finished earlier)' if finished else ''}")
            if finished:
                continue
            try:
                if signal := requests.pending():
                    raise Stopped(f"stopped by {signal} before task {index}.")
                if run.problem.exact and _has_loads(run):
                    display.warning("the case's boundary conditions and loads give way to those of [exact].")
                record = measure(run.problem, directory / folders[index], comm, quiet)
            except ConvergenceError as error:
                failures.append(f"task {index} ({run.label}): {error}")
                record = Record(FAILED)
            except Stopped as error:
                raise Stopped(
                    f"{str(error).removesuffix(' Go on with --restart.')} The same command goes on."
                ) from None
            outcomes = report({index: record})
        outcomes = report({}, picture=True)
    display.message(f"\n{text_table(outcomes)}\nThe study is in {directory}.")
    if failures:
        raise ConvergenceError("\n".join(failures))
    return rows(outcomes)


def _has_loads(run: Run) -> bool:
    return bool(run.problem.boundaries or run.problem.loading.values)


def _report(
    runs: Sequence[Run], folders: Sequence[str], directory: Path, records: dict[int, Record], picture: bool
) -> list[Record]:
    """Save the new `records`, write the tables from all that there are, and return those. An old picture goes."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write the study to {directory}: {reason}. Choose another --output.") from None
    with writing(directory), locked(directory, _PATIENCE, warn=lambda _: None):  # each run warns of missing locks
        for index, record in records.items():
            record.write(directory / folders[index])
        found = [Record.read(directory / folder) for folder in folders]
        outcomes = collect(runs, folders, found)
        replace_text(directory / CSV_FILE, csv_table(outcomes))
        replace_text(directory / TABLE_FILE, text_table(outcomes))
        (directory / PLOT_FILE).unlink(missing_ok=True)
        if picture:
            from .plot import draw

            draw(outcomes, directory / PLOT_FILE)
    return found
