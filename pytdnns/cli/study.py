"""`pytdnns study`: a case over refinements, orders or values of a key."""

import argparse
from collections.abc import Sequence

from ..errors import InputError
from ..runtime import initialize, options
from ..runtime.launcher import launcher_rank
from .cases import add_case_arguments

_DEFAULT_REFINEMENTS = (0, 1, 2)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--output", default="study", metavar="DIR", help="where the results go (default: study)")
    parser.add_argument("--refine", nargs="+", metavar="N", help="the refinements (0 1 2, if nothing else is varied)")
    parser.add_argument("--order", nargs="+", metavar="K", help="the orders")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=V1,V2,...",
        help="the values of any key, as in material.0.neo_hooke.lambda=10,1e3,1e5; may be repeated",
    )
    parser.add_argument("--task", type=int, metavar="I", help="do only run I, counted from 0, as a job array's task")
    parser.add_argument("--list", action="store_true", help="print a line for each run, and do none")
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.list:  # without MPI, which login nodes often forbid
        from ..study import plan_study

        runs = [] if launcher_rank() else plan_study(arguments.case, _variations(arguments), arguments.set)
        for task, run in enumerate(runs):
            print(task, run.label)
        return
    initialize(arguments.petsc_options)
    from mpi4py import MPI

    from ..parallel import agreed
    from ..study import plan_study, run_study

    with agreed(MPI.COMM_WORLD):
        runs = plan_study(arguments.case, _variations(arguments), arguments.set)
    with options.blamed(options.parse(arguments.petsc_options)):
        run_study(runs, arguments.output, task=arguments.task, quiet=arguments.quiet)


def _variations(arguments: argparse.Namespace) -> dict[str, Sequence[object]]:
    from ..study.plan import split_values

    lists = {key: ",".join(words) for key in ("order", "refine") if (words := getattr(arguments, key))}
    varied: dict[str, Sequence[object]] = {}
    for text in [*arguments.vary, *(f"{key}={values}" for key, values in lists.items())]:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = [value for value in split_values(listed) if value]
        if not (key and values):
            raise InputError(f"--vary {text[:200]}: must be KEY=V1,V2,..., as in material.0.neo_hooke.mu=1,2,5.")
        if key in varied:
            raise InputError(f"{key} is varied twice. Give all its values in one place.")
        varied[key] = values
    return varied or {"refine": _DEFAULT_REFINEMENTS}
