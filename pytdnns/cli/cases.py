"""What the subcommands that take a case file share."""

import argparse
from typing import TYPE_CHECKING

from ..runtime import initialize

if TYPE_CHECKING:
    from ..model import Problem


def add_case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE.toml", help="the case file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, as in order=2 or material.0.neo_hooke.mu=5; may be repeated",
    )


def start_case(arguments: argparse.Namespace) -> "Problem":
    """Start MPI and PETSc, and read the case. Collective."""
    initialize(arguments.petsc_options)
    from mpi4py import MPI

    from ..model.case import load_case
    from ..parallel import agreed

    with agreed(MPI.COMM_WORLD):
        problem = load_case(arguments.case, arguments.set)
        if problem.exact and not problem.boundaries:
            from ..study import with_derived_loads

            return with_derived_loads(problem)
        return problem
