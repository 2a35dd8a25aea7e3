"""The deformed body, coloured by a field: one picture, or an animation."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ..errors import InputError
from ..io.results import Results, SavedFields
from .style import DPI, FAINT, picture, saving, styled
from .surface import Faces
from .view import Body, Look, Stage

_WIDTH, _BODY_WIDTH, _BODY_HEIGHT, _LEAST_HEIGHT = 1500, 1400, 800, 120  # pixels
_HEADER, _FOOTER = 70, 150
_FRAME_SIZE, _FRAME_TRIANGLES = 0.5, 30_000  # an animation's frames are smaller and coarser than a picture
_MOST_FRAMES, _FRAMES, _FRAMES_OF_A_PERIOD = 500, 60, 20
_ANIMATION_FORMATS = (".gif", ".png", ".webp")


def plot_body(
    results: Results | SavedFields,
    path: str | os.PathLike[str],
    field: str = "displacement",
    step: int = -1,
    scale: float | None = None,
    mirror: Mapping[str, float] | None = None,
    view: Sequence[float] | None = None,
    edges: bool = True,
    colormap: str | None = None,
    title: str | None = None,
    revolve: float | None = None,
) -> None:
    """Draw a step's deformed body, with the outline of the undeformed one.

    In place of the results it takes a mode, or a harmonic response, which it shows at its largest. `scale` multiplies
    the displacement; by default only one that is too small to see. `mirror={"x": 0}` adds the image in the plane
    x = 0. `view` is the eye's elevation and azimuth in degrees. An axisymmetric body is revolved by 270 degrees, or
    by `revolve`; with 0 its section is drawn.
    """
    look = Look(field, scale, mirror, view, edges, colormap, revolve)
    saved = results.step(step) if isinstance(results, Results) else results
    body = Body(saved, look)
    surface = body.surface(body.strongest_phase)
    stage = Stage(body, [surface], look, (_BODY_WIDTH, _BODY_HEIGHT), _is_mode(saved))
    if title is None:
        name = _step_title(results, step) if isinstance(results, Results) else shape_title(saved)
        title = name + _scale_note(stage, saved)
    with picture(path, _WIDTH, _height(stage, 1)) as figure:
        _compose(figure, stage, surface, title, 1)


def animate(
    results: Results | SavedFields,
    path: str | os.PathLike[str],
    frames: int | None = None,
    title: str | None = None,
    **options: Any,
) -> None:
    """Write the steps, or one period of a mode or a harmonic response, as an animated GIF, PNG or WebP file.

    At most `frames` steps are shown, evenly chosen; by default 60. The other options are those of `plot_body`. The
    camera, the scale and the colours are the same in all frames.
    """
    if Path(path).suffix.lower() not in _ANIMATION_FORMATS:
        raise InputError(f"{path}: the name of an animation must end in {' or '.join(_ANIMATION_FORMATS)}.")
    if frames is not None and not 2 <= frames <= _MOST_FRAMES:
        raise InputError(f"frames: must be from 2 to {_MOST_FRAMES}, not {frames}.")
    look, surfaces, titles = Look(**options), [], []
    if isinstance(results, Results):
        saved, steps = results.step(), results.steps
        for index in np.unique(np.linspace(0, len(steps) - 1, frames or _FRAMES).round().astype(int)):
            body = Body(results.step(steps[index]), look)
            surfaces.append(body.surface(triangles=_FRAME_TRIANGLES))
            titles.append(_step_title(results, steps[index]))
    else:
        saved, body = results, Body(results, look)
        for phase in np.linspace(0, 2 * np.pi, frames or _FRAMES_OF_A_PERIOD, endpoint=False):
            surfaces.append(body.surface(body.strongest_phase + phase, _FRAME_TRIANGLES))
            titles.append(shape_title(saved))
    stage = Stage(body, surfaces, look, (_FRAME_SIZE * _BODY_WIDTH, _FRAME_SIZE * _BODY_HEIGHT), _is_mode(saved))
    images = []
    for surface, name in zip(surfaces, titles, strict=True):
        with styled(_FRAME_SIZE * _WIDTH, _height(stage, _FRAME_SIZE), _FRAME_SIZE * DPI) as figure:
            _compose(figure, stage, surface, name + _scale_note(stage, saved) if title is None else title, _FRAME_SIZE)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    milliseconds = int(np.clip(4000 / len(images), 50, 400)) if isinstance(results, Results) else 70
    with saving(path):
        images[0].save(path, save_all=True, append_images=images[1:], duration=milliseconds, loop=0)


def shape_title(saved: SavedFields) -> str:
    """What a mode or a response is called."""
    row = saved.row
    if "point" in row:
        return f"critical point {row['point']:g},  t = {saved.t:.6g}"
    names = [f"mode {row['mode']:g}"] if "mode" in row else []
    return ",  ".join(names + [f"frequency {row['frequency']:.6g}" if "frequency" in row else f"t = {saved.t:.6g}"])


def _is_mode(saved: SavedFields) -> bool:
    return "mode" in saved.row or "point" in saved.row


def _step_title(results: Results, step: int) -> str:
    return f"step {results.step_number(step)},  t = {results.time(step):.6g}"


def _scale_note(stage: Stage, saved: SavedFields) -> str:
    return "" if stage.scale == 1 or _is_mode(saved) else f",  displacement × {stage.scale:g}"


def _height(stage: Stage, size: float) -> float:
    return size * (_HEADER + _FOOTER) + max(stage.camera.shape[0], size * _LEAST_HEIGHT)


def _compose(figure: Figure, stage: Stage, surface: Sequence[Faces], title: str, size: float) -> None:
    """The body between its title and its colour bar. `size` scales all lengths in pixels."""
    (rows, columns), width, height = stage.camera.shape, size * _WIDTH, _height(stage, size)
    left, bottom = (width - columns) // 2, size * _FOOTER + max(size * _LEAST_HEIGHT - rows, 0) // 2
    canvas = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    stage.draw(canvas, surface)
    canvas.set(xlim=(-left, width - left), ylim=(-bottom, height - bottom))
    _draw_axes(canvas, stage, np.array([110 * size - left, 80 * size - bottom]), size)
    figure.text(0.5, 1 - 0.6 * size * _HEADER / height, title, ha="center", va="center", fontsize=12)
    strip = figure.add_axes((0.3, 92 * size / height, 0.4, 18 * size / height))
    ticks = MaxNLocator(6, integer=stage.colour.field == "material")
    figure.colorbar(stage.colours, strip, orientation="horizontal", label=stage.colour.label, ticks=ticks)
    strip.spines[:].set_visible(False)


def _draw_axes(canvas: Axes, stage: Stage, origin: np.ndarray, size: float) -> None:
    for name, direction in zip(stage.axis_names, stage.camera.axes[:2].T, strict=False):
        if name and (length := np.linalg.norm(direction)) > 0.1:
            tip = origin + 48 * size * direction
            canvas.plot(*np.transpose([origin, tip]), color=FAINT, linewidth=1, solid_capstyle="round")
            x, y = tip + 14 * size * direction / length
            canvas.text(x, y, name, color=FAINT, ha="center", va="center", fontsize=9)
