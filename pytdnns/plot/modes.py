"""A sheet of mode shapes."""

import math
import os
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..io.results import Results, SavedFields
from .body import shape_title
from .style import FAINT, picture
from .view import Body, Look, Stage

MOST_MODES = 24
_PANEL_WIDTH, _PANEL_HEIGHT, _GAP, _CAPTION, _FOOTER = 500, 380, 30, 50, 50  # pixels
_TRIANGLES = 30_000


def plot_modes(results: Results | Sequence[SavedFields], path: str | os.PathLike[str], **options: Any) -> None:
    """Draw the first 24 modes of the results, or the given shapes, side by side. Options are those of `plot_body`."""
    shapes = results.mode_shapes(MOST_MODES) if isinstance(results, Results) else results
    if not shapes:
        raise InputError("there is no mode to draw. Add [modes] to the case, and run it with --restart.")
    look, panels = Look(**options), []
    for saved in shapes:
        body = Body(saved, look)
        surface = body.surface(body.strongest_phase, _TRIANGLES)
        panels.append((Stage(body, [surface], look, (_PANEL_WIDTH, _PANEL_HEIGHT), arbitrary=True), surface))
    across = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3 if len(panels) <= 9 else 4
    cell_width, cell_height = _PANEL_WIDTH + _GAP, max(stage.camera.shape[0] for stage, _ in panels) + _CAPTION + _GAP
    width, height = across * cell_width + _GAP, math.ceil(len(panels) / across) * cell_height + _FOOTER
    with picture(path, width, height) as figure:
        for index, (saved, (stage, surface)) in enumerate(zip(shapes, panels, strict=True)):
            line, place = divmod(index, across)
            middle, top = _GAP / 2 + (place + 0.5) * cell_width, height - line * cell_height
            rows, columns = stage.camera.shape
            left, bottom = middle - columns // 2, top - (cell_height + _CAPTION + rows) // 2
            box = left / width, bottom / height, columns / width, rows / height
            canvas = figure.add_axes(box, frameon=False, xticks=[], yticks=[])
            stage.draw(canvas, surface)
            canvas.set(xlim=(0, columns), ylim=(0, rows))
            figure.text(middle / width, (top - 0.8 * _CAPTION) / height, shape_title(saved), ha="center", fontsize=9)
        note = f"colour: {stage.colour.label}, to each mode's own scale"
        figure.text(0.5, 0.4 * _FOOTER / height, note, ha="center", fontsize=8, color=FAINT)
