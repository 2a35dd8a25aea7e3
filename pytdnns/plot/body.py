"""The deformed body, coloured by a field."""

import os
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, suggestion
from ..io.results import Results
from .quantities import quantity
from .render import Camera, Scene
from .style import FAINT, picture
from .surface import Faces, outline, skin

_WIDTH, _BODY_WIDTH, _BODY_HEIGHT, _LEAST_HEIGHT = 1500, 1400, 800, 120  # pixels
_HEADER, _FOOTER = 70, 150
_OBLIQUE, _FROM_ABOVE = (30.0, -58.0), (90.0, -90.0)


def plot_body(
    results: Results,
    path: str | os.PathLike[str],
    field: str = "displacement",
    step: int = -1,
    scale: float | None = None,
    mirror: Mapping[str, float] | None = None,
    view: Sequence[float] | None = None,
    edges: bool = True,
    colormap: str | None = None,
    title: str | None = None,
) -> None:
    """Draw a step's deformed body, with the outline of the undeformed one.

    `scale` multiplies the displacement; by default only one that is too small to see. `mirror={"x": 0}` adds the image
    in the plane x = 0. `view` is the eye's elevation and azimuth in degrees.
    """
    if not np.isfinite([scale or 0, *(view or ()), *(mirror or {}).values()]).all():
        raise InputError("the scale, the view and the mirrors' positions must be finite numbers.")
    step = results.step_number(step)
    blocks = [block for block in results.fields(step) if len(block.ids)]
    dim = blocks[0].points.shape[2]
    colour = quantity(field, [*blocks[0].values, "material"])
    surface = skin(blocks, colour, _mirror_planes(mirror or {}, np.concatenate([_bounds(b.points) for b in blocks])))
    colours = _colours(np.concatenate([faces.values.ravel() for faces in surface]), colormap)
    scale = _visible_scale(surface) if scale is None else scale
    extent = [(f.reference + factor * f.displacement).reshape(-1, 3) for f in surface for factor in (0, scale)]
    view = view or (_OBLIQUE if dim == 3 else _FROM_ABOVE)
    camera = Camera.fitted(np.concatenate(extent), view, _BODY_WIDTH, _BODY_HEIGHT)
    scene = Scene(surface, scale, camera)

    rows, columns = camera.shape
    height = _HEADER + max(rows, _LEAST_HEIGHT) + _FOOTER
    left, bottom = (_WIDTH - columns) // 2, _FOOTER + max(_LEAST_HEIGHT - rows, 0) // 2
    with picture(path, _WIDTH, height) as figure:
        canvas = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        image = scene.image(colours.to_rgba, lit=dim == 3, edges=edges)
        canvas.imshow(image, origin="lower", extent=(0, columns, 0, rows), interpolation="none", aspect="auto")
        lines = np.pad(scene.visible(outline(surface)), [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        canvas.plot(*lines.reshape(-1, 2).T, color=FAINT, linewidth=0.6)
        canvas.set(xlim=(-left, _WIDTH - left), ylim=(-bottom, height - bottom))
        _draw_axes(canvas, camera.axes[:2, :dim].T, np.array([110 - left, 80 - bottom]))

        if title is None:
            title = f"step {step},  t = {results.time(step):.6g}" + (f",  displacement × {scale:g}" * (scale != 1))
        figure.text(0.5, 1 - 0.6 * _HEADER / height, title, ha="center", va="center", fontsize=12)
        strip = figure.add_axes((0.3, 92 / height, 0.4, 18 / height))
        ticks = MaxNLocator(6, integer=colour.field == "material")
        figure.colorbar(colours, strip, orientation="horizontal", label=colour.label, ticks=ticks)
        strip.spines[:].set_visible(False)


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.array([points.min(axis=(0, 1)), points.max(axis=(0, 1))])


def _mirror_planes(mirror: Mapping[str, float], bounds: np.ndarray) -> dict[int, float]:
    names, planes = list("xyz"[: bounds.shape[1]]), {}
    for name, position in mirror.items():
        if name not in names:
            raise InputError(f"mirror: this mesh has no axis '{name}'. {suggestion(name, names)}")
        along = bounds[:, names.index(name)]
        end = min(along.min(), along.max(), key=lambda side: abs(side - position))
        if abs(end - position) > 1e-4 * np.ptp(along):
            raise InputError(
                f"mirror: the body does not end at {name} = {position:g}. "
                f"Give {name}={along.min():g} or {name}={along.max():g}."
            )
        planes[names.index(name)] = end
    return planes


def _visible_scale(surface: Sequence[Faces]) -> float:
    """1, or a round factor that brings a displacement of under 1% of the body's size to at most 10%."""
    size = np.ptp(np.concatenate([_bounds(faces.reference) for faces in surface]), axis=0).max()
    ratio = max(np.linalg.norm(faces.displacement, axis=2).max() for faces in surface) / size
    if not 1e-14 < ratio < 0.01:
        return 1.0
    power = 10 ** np.floor(np.log10(0.1 / ratio))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power * ratio <= 0.1)


def _colours(values: np.ndarray, name: str | None) -> ScalarMappable:
    """A field of both signs gets colours that are symmetric about zero. Passive cells, with NaN for it, are grey."""
    values = values[~np.isnan(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    largest = max(-low, high)
    if signed := min(-low, high) > 0.1 * largest:
        low, high = -largest, largest
    elif high - low <= 1e-6 * largest:  # rounding errors are no pattern
        low, high = low - (0.01 * largest or 1), high + (0.01 * largest or 1)
    name = name or ("coolwarm" if signed else "Spectral_r")
    if name not in matplotlib.colormaps:
        raise InputError(f"Matplotlib has no colour map '{name}'. {suggestion(name, matplotlib.colormaps)}")
    return ScalarMappable(Normalize(low, high), matplotlib.colormaps[name].with_extremes(bad="#c9ced4"))


def _draw_axes(canvas: Axes, directions: np.ndarray, origin: np.ndarray) -> None:
    for name, direction in zip("xyz", directions, strict=False):
        if (length := np.linalg.norm(direction)) > 0.1:
            tip = origin + 48 * direction
            canvas.plot(*np.transpose([origin, tip]), color=FAINT, linewidth=1, solid_capstyle="round")
            x, y = tip + 14 * direction / length
            canvas.text(x, y, name, color=FAINT, ha="center", va="center", fontsize=9)
