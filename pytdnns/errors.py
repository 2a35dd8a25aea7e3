"""The failures that a user is told about without a traceback."""

import difflib
from collections.abc import Iterable


class PytdnnsError(Exception):
    """A failure that is raised on every rank at once, with the same message."""

    exit_status = 1


class InputError(PytdnnsError):
    """The case, the mesh or the command line is wrong. The message names the place and the fix."""

    exit_status = 2


class ConvergenceError(PytdnnsError):
    """A load step could not be solved. Every converged step has been kept."""

    exit_status = 3


class Stopped(PytdnnsError):
    """A signal asked the run to end. It can be restarted from its last converged step."""

    exit_status = 75  # EX_TEMPFAIL of sysexits.h: try again later


class StepFailure(Exception):
    """One try at a load step has failed, on all ranks, and a shorter one may succeed. The message is the reason."""


def suggestion(wrong: str, known: Iterable[str], most: int = 30) -> str:
    """A sentence that offers the nearest of the known names, and lists them."""
    names = list(dict.fromkeys(known))
    if not names:
        return "There are none."
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(wrong.casefold(), folded, n=1, cutoff=0.5)
    listed = ", ".join(names[:most]) + (f", and {len(names) - most} more" if len(names) > most else "")
    return (f"Did you mean '{folded[nearest[0]]}'? " if nearest else "") + f"There are: {listed}."
