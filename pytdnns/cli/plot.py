"""`pytdnns plot`: draw a run's curves, its deformed body, its modes and its impedance."""

import argparse
from collections.abc import Callable
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the output directory of a run")
    parser.add_argument("--output", metavar="FOLDER", help="where the pictures go (default: DIR)")
    add = parser.add_argument_group("the curves").add_argument
    add("--x", default="t", metavar="COLUMN", help="the history's column on the horizontal axis (default: t)")
    add("--y", nargs="+", default=[], metavar="COLUMN", help="default: displacements, reactions and charges")
    add = parser.add_argument_group("the body").add_argument
    fields = "displacement (the default), stress, potential, electric_field, estimated_error, material"
    add("--field", default="displacement", help=f"{fields}, or a component such as uz or sxx")
    add("--scale", type=float, help="multiplies the displacement (default: 1, more if it is too small to see)")
    add("--mirror", nargs="+", type=_plane, default=[], metavar="PLANE", help="add mirror images: x for x=0, or y=4")
    add("--view", nargs=2, type=float, metavar=("ELEVATION", "AZIMUTH"), help="the eye's direction, in degrees")
    add("--revolve", type=float, metavar="DEGREES", help="of an axisymmetric body (default: 270); 0 for its section")
    add("--no-edges", action="store_true", help="leave out the mesh lines")
    add("--colormap", metavar="NAME", help="one of Matplotlib's")
    add("--title", help="in place of the step and t")
    add("--animate", action="store_true", help="also write body.gif: all steps, or a period of a mode or response")
    add("--frames", type=int, metavar="N", help="the most frames of the animation (default: 60 steps, 20 a period)")
    add = parser.add_argument_group("which state of the body").add_mutually_exclusive_group().add_argument
    add("--step", type=int, default=-1, help="counted from 1, or from the last if negative (default: -1)")
    add("--mode", type=int, metavar="N", help="a natural mode")
    add("--frequency", type=float, metavar="F", help="the harmonic response at this frequency")
    add("--critical", type=int, metavar="N", help="the first mode of a critical point")


def execute(arguments: argparse.Namespace) -> None:
    from .. import plot
    from ..io.results import Results
    from ..plot.modes import MOST_MODES
    from ..plot.sweep import displacements, impedances

    def draw(name: str, function: Callable[..., None], source: object, **options: object) -> None:
        path = Path(arguments.output or arguments.directory, name)
        function(source, path, **options)
        print(path)

    results = Results(arguments.directory)
    look = {name: getattr(arguments, name) for name in ("field", "scale", "view", "colormap", "revolve")}
    look |= {"mirror": dict(arguments.mirror), "edges": not arguments.no_edges}
    shapes = {"mode": results.mode, "frequency": results.response, "critical": results.critical_mode}
    chosen = [find(value) for name, find in shapes.items() if (value := getattr(arguments, name)) is not None]
    shown = chosen[0] if chosen else results
    draw("curves.png", plot.plot_curves, results, x=arguments.x, y=arguments.y)
    draw("body.png", plot.plot_body, shown, step=arguments.step, title=arguments.title, **look)
    if arguments.animate or arguments.frames is not None:
        draw("body.gif", plot.animate, shown, frames=arguments.frames, title=arguments.title, **look)
    # The scale of a step says nothing of a mode's, and a mode has no error estimate.
    look |= {"scale": None} | ({"field": "displacement"} if arguments.field.lower().endswith("error") else {})
    for name, sheet in (("modes.png", results.mode_shapes), ("critical.png", results.critical_shapes)):
        if found := sheet(MOST_MODES):
            draw(name, plot.plot_modes, found, **look)
    if impedances(results.harmonic):
        draw("impedance.png", plot.plot_impedance, results)
    if displacements(results.harmonic):
        draw("response.png", plot.plot_response, results)


def _plane(text: str) -> tuple[str, float]:
    axis, _, position = text.partition("=")
    try:
        return axis.strip().lower(), float(position or 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a plane such as x or y=4") from None
