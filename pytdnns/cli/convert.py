"""`pytdnns convert`: write a mesh as one HDF5 file, of which each rank of a run reads only a slice."""

import argparse
from pathlib import Path

from ..errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", type=Path, help="a mesh file of any format that pytdnns reads")
    parser.add_argument(
        "output", metavar="OUTPUT", type=Path, nargs="?", help="by default MESH with the ending .mesh.h5"
    )


def execute(arguments: argparse.Namespace) -> None:
    from ..dm.convert import convert
    from ..meshfiles import read_mesh
    from ..meshfiles.sliced import is_sliced

    output = arguments.output or arguments.mesh.parent / f"{arguments.mesh.stem}.mesh.h5"
    try:
        if output.exists() and not is_sliced(output):
            raise InputError(f"{output} exists, and is not a converted mesh. Name another file to write.")
        if not output.parent.is_dir():
            raise InputError(f"{output}: its folder does not exist. Make it first.")
        mesh = read_mesh(arguments.mesh)
        convert(mesh, output)
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror or error}.") from None
    for warning in mesh.warnings:
        print(f"warning: {warning}")
    print(f"Wrote {sum(map(len, mesh.cells.values())):,} cells to {output}. Name it as `mesh` in the case.")
