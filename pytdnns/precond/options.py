"""Defaults for PETSc's options, which the user's own override."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc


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
