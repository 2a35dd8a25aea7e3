"""`pytdnns plot`: draw a run's load-deflection curves and its deformed body."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the output directory of a run")
    parser.add_argument("--output", metavar="FOLDER", help="where curves.png and body.png go (default: DIR)")
    add = parser.add_argument_group("the curves").add_argument
    add("--x", default="t", metavar="COLUMN", help="the history's column on the horizontal axis (default: t)")
    add("--y", nargs="+", default=[], metavar="COLUMN", help="default: displacements, reactions and charges")
    add = parser.add_argument_group("the body").add_argument
    fields = "displacement (the default), stress, potential, electric_field, material, or a component such as uz or sxx"
    add("--field", default="displacement", help=fields)
    add("--step", type=int, default=-1, help="counted from 1, or from the last if negative (default: -1)")
    add("--scale", type=float, help="multiplies the displacement (default: 1, more if it is too small to see)")
    add("--mirror", nargs="+", type=_plane, default=[], metavar="PLANE", help="add mirror images: x for x=0, or y=4")
    add("--view", nargs=2, type=float, metavar=("ELEVATION", "AZIMUTH"), help="the eye's direction, in degrees")
    add("--no-edges", action="store_true", help="leave out the mesh lines")
    add("--colormap", metavar="NAME", help="one of Matplotlib's")
    add("--title", help="in place of the step and t")


def execute(arguments: argparse.Namespace) -> None:
    from ..io.results import Results
    from ..plot import plot_body, plot_curves

    results = Results(arguments.directory)
    curves, body = (Path(arguments.output or arguments.directory, name) for name in ("curves.png", "body.png"))
    plot_curves(results, curves, arguments.x, arguments.y)
    print(curves)
    options = {name: getattr(arguments, name) for name in ("field", "step", "scale", "view", "colormap", "title")}
    plot_body(results, body, mirror=dict(arguments.mirror), edges=not arguments.no_edges, **options)
    print(body)


def _plane(text: str) -> tuple[str, float]:
    axis, _, position = text.partition("=")
    try:
        return axis.strip().lower(), float(position or 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a plane such as x or y=4") from None
