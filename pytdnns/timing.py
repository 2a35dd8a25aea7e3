"""Wall-clock time by phase, for the run's summary and the benchmarks."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

seconds: dict[str, float] = defaultdict(float)
_open: list[str] = []
_stages: dict[str, Any] = {}

STAGES = (
    "set-up, reading, distribution, kernels, insertion, factorisation, substitution, preconditioner set-up, "
    "iteration, smoother, coarse solve, projection, output"
).split(", ")


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Book the block's time under `name`. Time in a nested phase counts for the inner one alone."""
    started = time.perf_counter()
    _open.append(name)
    if name in _stages:
        _stages[name].setVisible(True)
    try:
        with _stages.get(name, nullcontext()):
            yield
    finally:
        _open.pop()
        book(name, time.perf_counter() - started)


def book(name: str, elapsed: float) -> None:
    """Move time that was measured elsewhere from the open phase to `name`."""
    seconds[name] += elapsed
    if _open:
        seconds[_open[-1]] -= elapsed


def name_log_stages() -> None:
    """Collective: under -log_view, make the phases PETSc's stages. All ranks must register them in one order."""
    from petsc4py import PETSc

    if PETSc.Options().hasName("log_view"):
        _stages.update({name: PETSc.Log.Stage(name) for name in STAGES})
    for stage in _stages.values():
        stage.setVisible(False)  # until it is used, or the log would call it "Unknown"
