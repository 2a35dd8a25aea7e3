"""Parse the command line, import the one subcommand that it names, and turn failures into exit statuses."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from ..errors import InputError, PytdnnsError, suggestion
from ..runtime import report
from ..runtime.launcher import launcher_rank
from ..runtime.options import is_option


class Command(NamedTuple):
    summary: str
    parallel: bool = False  # runs on all ranks, and finds PETSc's options in `arguments.petsc_options`


COMMANDS = {
    "run": Command("solve a case", parallel=True),
    "check": Command("validate a case, and estimate its unknowns and memory", parallel=True),
    "study": Command("run a case over refinements, orders or values of a key", parallel=True),
    "info": Command("list a mesh's cell types, groups, size and cell quality"),
    "convert": Command("write a mesh as one HDF5 file, which all ranks read in slices"),
    "plot": Command("draw a run's curves, deformed body, modes and impedance"),
    "example": Command("copy a shipped example into the current folder"),
}
_STATUSES = "exit status: 0 done, 2 bad input, 3 no convergence, 75 stopped by a signal, 1 any other failure"
_PETSC = "Arguments with a single dash go to PETSc, and win over the defaults: -ksp_monitor -log_view"
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. An unexpected exception goes on to the package's hook."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = COMMANDS.get(words[0].lower()) if words else None
    spare_rank = bool(launcher_rank())
    if spare_rank and not (command and command.parallel and {"-h", "--help"}.isdisjoint(words)):
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    arguments = None
    try:
        arguments = _parse(words)
        arguments.execute(arguments)
    except PytdnnsError as error:
        # All ranks have the same command line, and rank 0's status becomes the job's.
        alone = arguments is None or not (command and command.parallel)
        return 0 if spare_rank and alone else report(error, alone=alone)
    except KeyboardInterrupt:
        interrupted = PytdnnsError("interrupted.")
        interrupted.exit_status = _INTERRUPTED
        return report(interrupted, alone=not (command and command.parallel))
    except BrokenPipeError:
        if command and command.parallel:
            raise
        return _PIPE_CLOSED
    return 0


def _parse(words: list[str]) -> argparse.Namespace:
    if not words or words[0].startswith("-") or words[0] == "help":
        return _parse_without_command(words)
    name = words[0].lower()
    if name not in COMMANDS:
        advice = f"Did you mean `pytdnns run {words[0]}`?" if name.endswith(".toml") else suggestion(name, COMMANDS)
        raise InputError(f"'{words[0]}' is not a command. {advice}")
    command, module = COMMANDS[name], importlib.import_module(f".{name}", __package__)
    parser = _Parser(
        prog=f"pytdnns {name}",
        description=f"{command.summary.capitalize()}.",
        epilog=_PETSC if command.parallel else None,
        allow_abbrev=False,
    )
    module.add_arguments(parser)
    flags = [word.strip("[]") for word in parser.format_usage().split() if word.lstrip("[").startswith("--")]
    own, petsc_options = _split(words[1:], flags) if command.parallel else (words[1:], [])
    arguments, extra = parser.parse_known_args(own)
    if extra:
        _refuse(parser, extra[0], [*flags, "--help"], command.parallel)
    arguments.execute, arguments.petsc_options = module.execute, petsc_options
    return arguments


def _parse_without_command(words: list[str]) -> argparse.Namespace:
    listing = "\n".join(f"  {name:<9}{command.summary}" for name, command in COMMANDS.items())
    parser = _Parser(
        prog="pytdnns",
        usage="[mpiexec -n N] pytdnns COMMAND [ARGUMENTS]",
        description=f"Large-deformation electro-elasticity with TDNNS mixed finite elements.\n\ncommands:\n{listing}",
        epilog=f"`pytdnns COMMAND --help` tells more.\n\n{_STATUSES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the versions of pytdnns and its libraries")
    arguments, extra = parser.parse_known_args(words)
    if arguments.version:
        return argparse.Namespace(execute=importlib.import_module(".version", __package__).execute)
    if extra[:1] == ["help"]:
        return _parse([*extra[1:2], "--help"])
    if extra:
        raise InputError(
            f"a command must come first, not '{extra[0]}'. {suggestion(extra[0], [*COMMANDS, '--version'])}"
        )
    raise InputError(f"a command is needed.\n\n{parser.format_help().rstrip()}")


def _split(words: list[str], flags: list[str]) -> tuple[list[str], list[str]]:
    """The command's own arguments, and PETSc's. A word after a PETSc option is its value, unless it is a case file."""
    own: list[str] = []
    petsc: list[str] = []
    after_option = False
    for word in words:
        if is_option(word) and word != "-h":
            if word in ("-n", "-np"):
                raise InputError(f"{word}: the number of ranks goes to the launcher: mpiexec -n 2 pytdnns ...")
            if meant := [flag for flag in flags if word.partition("=")[0] in (flag[1:], flag[1:3])]:
                raise InputError(f"{word}: arguments with a single dash go to PETSc. Did you mean '{meant[0]}'?")
            petsc.append(word)
            after_option = True
        else:
            is_value = (
                after_option and word != "-h" and not word.startswith("--") and not word.lower().endswith(".toml")
            )
            (petsc if is_value else own).append(word)
            after_option = False
    return own, petsc


def _refuse(parser: _Parser, word: str, flags: list[str], takes_petsc_options: bool) -> NoReturn:
    if not word.startswith("-"):
        advice = f" Each setting needs its own --set: --set {word}" if "=" in word and "--set" in flags else ""
        parser.error(f"'{word}' is one argument too many{'.' if advice else ''}{advice}")
    if takes_petsc_options and "_" in word:
        raise InputError(f"{word}: unknown option. PETSc's options have a single dash: {word[1:]}")
    raise InputError(f"{word}: unknown option. {suggestion(word.partition('=')[0], flags)}")
