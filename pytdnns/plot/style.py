"""The look that all pictures share, and their way into a file."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError

DPI = 160
INK, FAINT = "#22303c", "#8a96a3"
_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,  # a $ in a user's name is text
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
}
COLOURS = ("#1f6fb2", "#e0642b", "#2a9d78", "#b8418c", "#d9a514", "#6b5bb8", "#4bb3d6", "#5c6670")


@contextmanager
def styled(width: float, height: float, dpi: float = DPI) -> Iterator[Figure]:
    """A figure of that many pixels."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield Figure(figsize=(width / dpi, height / dpi), dpi=dpi, facecolor="white")


@contextmanager
def picture(path: str | os.PathLike[str], width: float, height: float) -> Iterator[Figure]:
    """A figure of that many pixels, which is saved when the block ends."""
    with styled(width, height) as figure:
        yield figure
        with saving(path):
            figure.savefig(path, dpi=DPI)


@contextmanager
def saving(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another --output.") from None


def add_legend(axes: Axes, lines: Sequence[Artist], names: Sequence[str]) -> None:
    legend = axes.legend(lines, ["name"] * len(names), fontsize=9, ncols=1 + len(names) // 13)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # a legend would drop a name that starts with an underscore
