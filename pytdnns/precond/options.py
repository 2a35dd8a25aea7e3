"""Defaults for PETSc's options, which the user's own override."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

_CHANGES = re.compile(r"(^|_)(ksp|pc|mat)_")
_REPORTS = re.compile(r"_(view|monitor|converged_reason|converged_rate)|^(eps|st|snes|ts|dm)_")


@contextmanager
def default_options(defaults: Mapping[str, object], prefix: str = "") -> Iterator[None]:
    """Within the block, the options that the user has not given have these values."""
    options = PETSc.Options()
    missing = {prefix + name: value for name, value in defaults.items() if not options.hasName(prefix + name)}
    for name, value in missing.items():
        options[name] = value
    try:
        yield
    finally:
        for name in missing:
            del options[name]


def solver_options() -> set[str]:
    """The names of the user's options that may change what a linear solver computes, without those that only report."""
    names = {name.lower() for name in PETSc.Options().getAll()}
    return {name for name in names if _CHANGES.search(name) and not _REPORTS.search(name)}
