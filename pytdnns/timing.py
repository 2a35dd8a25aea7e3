"""Wall-clock time by phase, for the run's summary and the benchmarks."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

seconds: dict[str, float] = defaultdict(float)
_open: list[str] = []


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Book the block's time under `name`. Time in a nested phase counts for the inner one alone."""
    started = time.perf_counter()
    _open.append(name)
    try:
        yield
    finally:
        _open.pop()
        book(name, time.perf_counter() - started)


def book(name: str, elapsed: float) -> None:
    """Move time that was measured elsewhere from the open phase to `name`."""
    seconds[name] += elapsed
    if _open:
        seconds[_open[-1]] -= elapsed
