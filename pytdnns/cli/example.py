"""`pytdnns example`: copy a shipped example into the current folder."""

import argparse
import shutil
from pathlib import Path

from ..errors import InputError, suggestion

EXAMPLES = Path(__file__).parents[1] / "examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example; without it, all are listed")


def execute(arguments: argparse.Namespace) -> None:
    cases = {case.parent.name: case for case in sorted(EXAMPLES.glob("*/case.toml"))}
    if arguments.name is None:
        for name, case in cases.items():
            print(name.ljust(max(map(len, cases)) + 1), case.read_text("utf-8").splitlines()[0].removeprefix("# "))
        return
    name = arguments.name.lower().replace("_", "-")
    if name not in cases:
        raise InputError(f"there is no example '{arguments.name}'. {suggestion(name, cases)}")
    target = Path(name)
    try:
        target.mkdir()
        for source in cases[name].parent.iterdir():
            if source.is_file():
                shutil.copyfile(source, target / source.name)  # not its mode: an installation may be read-only
    except FileExistsError:
        raise InputError(f"{target} exists already, and is left as it is. Move it, or go to another folder.") from None
    except OSError as error:
        raise InputError(f"cannot write {target} in this folder: {error.strerror}.") from None
    print(f"Copied into {target}/. Run it with:")
    print(f"    mpiexec -n 2 pytdnns run {target}/case.toml --output {target}/results")
