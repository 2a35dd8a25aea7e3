"""Runs a problem from its mesh to its results."""

import json
import math
import os
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from mpi4py import MPI

from . import timing
from .errors import ConvergenceError, Stopped
from .io.files import replace_text
from .io.output import Output, claimed
from .io.progress import Display
from .io.results import Results
from .io.signals import StopRequests
from .model import Problem
from .parallel import agreed
from .solve import Simulation
from .solve.analyses import ModesNotFound, harmonic_responses, take_critical_points

TIMINGS_FILE = "timings.json"


def run(
    problem: Problem,
    output: str | os.PathLike[str],
    restart: bool = False,
    comm: MPI.Comm | None = None,
    quiet: bool = False,
) -> Results:
    """Solve `problem` on the ranks of `comm`, and save each converged step in the directory `output`.

    With `restart`, go on from the last whole checkpoint there, if there is one. With `quiet`, print only warnings.
    Raises InputError, ConvergenceError or, on SIGTERM or SIGUSR1, Stopped; always on all ranks.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    directory = Path(comm.bcast(os.fspath(output)))  # each rank may have made a temporary one of its own
    started, booked = time.perf_counter(), dict(timing.seconds)
    saved: Output | None = None

    def poll() -> None:
        if name := requests.pending():
            t = saved.saved_t if saved else None
            place = "before the first step" if t is None else f"at t = {t:.6g}, which is saved in {directory}"
            raise Stopped(f"stopped by {name} {place}. Go on with --restart.")

    with ExitStack() as stack:
        requests = stack.enter_context(StopRequests(comm))
        display = Display(comm.rank, quiet, poll)
        stack.callback(display.close)
        with timing.phase("output"):
            stack.enter_context(claimed(comm, directory, restart, display.warning))
        simulation = Simulation(problem, comm, display)
        for line in simulation.summary:
            display.message(line)
        with timing.phase("output"):
            saved = Output(comm, directory, problem, simulation, display)
            saved.start()

        solved = _solve(simulation, saved, display)
        display.close()
        if problem.modes:
            solved |= _save_modes(simulation, saved, display)
        if problem.harmonic:
            solved |= _save_sweep(simulation, saved, display)
            display.close()
        if solved:
            seconds = _seconds_since(started, booked)
            with agreed(comm):
                if comm.rank == 0:
                    replace_text(directory / TIMINGS_FILE, json.dumps(seconds, indent=1) + "\n")
            phases = ", ".join(f"{name} {value:.2f}" for name, value in seconds.items())
            closing = f"{simulation.closing_words} ".lstrip()
            display.message(
                f"Done in {sum(seconds.values()):.2f} s ({phases}). {closing}The results are in {directory}."
            )
        else:
            display.message(f"Nothing to do: {directory} already holds the last step.")
    return Results(directory)


def _solve(simulation: Simulation, output: Output, display: Display) -> bool:
    """Whether any step was left to solve."""
    solved = False
    try:
        for step in simulation.steps():
            with timing.phase("output"):
                _save_critical_points(simulation, output)
                output.save(step)
                display.step_saved(step)
            solved = True
    except (ConvergenceError, Stopped):
        _save_critical_points(simulation, output)
        output.finish()
        raise
    with timing.phase("output"):
        output.finish()
    return solved


def _save_critical_points(simulation: Simulation, output: Output) -> None:
    """They are saved before the step that has passed them, so a restart may find the last ones again."""
    if points := take_critical_points(simulation.path):
        table = output.analyses.table("critical")
        unmatched = table.rows[-len(points) :]
        for point in points:
            same = [row for row in unmatched if math.isclose(row["t"], point.t, rel_tol=2e-4)]
            table.add(point.row(int(same[0]["point"]) if same else len(table.rows) + 1), *point.shapes())
        table.finish()


def _save_modes(simulation: Simulation, output: Output, display: Display) -> bool:
    """Whether they had yet to be found."""
    problem = simulation.problem
    assert problem.modes
    table = output.analyses.table("modes", [asdict(problem.modes), _vibration_settings(problem)])
    if table.finished:
        return False
    display.message(f"finding {problem.modes.count} modes about t = {simulation.t:.6g}")
    failure = None
    try:
        with timing.phase("modes"):
            modes = simulation.modes(on_refined=output.save)
            output.finish()
    except ModesNotFound as error:
        modes, failure = error.modes, error
    with timing.phase("output"):
        for number, mode in enumerate(modes, 1):
            table.add(mode.row(number), mode.fields())
            coupling = "" if mode.coupling is None else f", coupling factor {mode.coupling:.4f}"
            display.message(f"mode {number}: frequency {mode.frequency:.7g}{coupling}")
        if failure:
            raise failure
        table.finish()
    return True


def _save_sweep(simulation: Simulation, output: Output, display: Display) -> bool:
    """Whether any frequency was left to solve."""
    problem = simulation.problem
    assert problem.harmonic
    settings = [problem.harmonic.requested, problem.harmonic.is_range, _vibration_settings(problem)]
    table = output.analyses.table("harmonic", settings)
    if table.finished:
        return False
    known = [row["frequency"] for row in table.rows]
    if known:
        display.message(f"The sweep goes on; {len(known)} frequencies are solved already.")
    with timing.phase("sweep"):
        for response in harmonic_responses(simulation.setup, simulation.path.states[0], simulation.t, display, known):
            with timing.phase("output"):
                table.add(response.row, *([response.fields()] if response.notable else []))
    table.finish()
    display.message(f"The sweep has {len(table.rows)} frequencies.")
    return True


def _vibration_settings(problem: Problem) -> list[object]:
    """What a restart may change without changing the state, but not without changing the vibrations about it."""
    entries = [problem.loading.amplitudes, *(boundary.amplitudes for boundary in problem.boundaries)]
    return [{key: value.description for key, value in amplitudes.items()} for amplitudes in entries]


def _seconds_since(started: float, booked: dict[str, float]) -> dict[str, float]:
    """This run's wall-clock time by phase, the longest first."""
    spent = {name: value - booked.get(name, 0.0) for name, value in timing.seconds.items() if value != booked.get(name)}
    other = time.perf_counter() - started - sum(spent.values())
    return dict(sorted(spent.items(), key=lambda item: -item[1])) | {"other": other}
