"""`pytdnns run`: solve a case."""

import argparse
import sys

from ..runtime import options
from .cases import add_case_arguments, start_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--output", default="results", metavar="DIR", help="where the results go (default: results)")
    parser.add_argument("--restart", action="store_true", help="go on from the last whole checkpoint in DIR, if any")
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def execute(arguments: argparse.Namespace) -> None:
    problem = start_case(arguments)
    from ..driver import run

    given = options.parse(arguments.petsc_options)
    with options.blamed(given):
        run(problem, arguments.output, restart=arguments.restart, quiet=arguments.quiet)
    if given:
        _warn_of_unused(options.unused(given))


def _warn_of_unused(unused_here: list[str]) -> None:
    from mpi4py import MPI

    by_rank = MPI.COMM_WORLD.gather(set(unused_here))
    if by_rank and (unused := sorted(set.intersection(*by_rank))):
        print(
            f"warning: nothing in this run read {', '.join(unused)}. -ksp_view shows the solvers and their prefixes.",
            file=sys.stderr,
        )
