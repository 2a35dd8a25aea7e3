"""Columns of the history against the load."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, suggestion
from ..io.results import Results
from .style import COLOURS, add_legend, picture

_PANELS = {"displacement": (".ux", ".uy", ".uz"), "support force": (".fx", ".fy", ".fz"), "charge": (".charge",)}
_NOISE = 1e-3  # of a panel's largest value: such a curve would lie on the axis


def plot_curves(results: Results, path: str | os.PathLike[str], x: str = "t", y: Sequence[str] = ()) -> None:
    """Draw the columns `y` against `x`: by default the probes' displacements, the reactions and the charges."""
    history = results.history
    for name in (x, *y):
        if name not in history:
            raise InputError(f"the history of {results.directory} has no column '{name}'. {suggestion(name, history)}")
    if not len(history[x]):
        raise InputError(f"{results.directory} holds no converged step yet.")
    panels = {y[0] if len(y) == 1 else "": list(y)} if y else _default_panels(history, x)
    with picture(path, 200 + 700 * len(panels), 620) as figure:
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.1)
        for axes, (title, names) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
            axes.set_prop_cycle(color=COLOURS * 3, linestyle=[s for s in ("-", "--", ":") for _ in COLOURS])
            marker = "o" if len(history[x]) <= 60 else ""
            lines = [axes.plot(history[x], history[name], marker=marker, ms=5.5, mec="white")[0] for name in names]
            axes.update_datalim([(0, 0)])
            axes.autoscale_view()
            axes.set(xlabel=x, ylabel=title)
            axes.grid(True)
            if names != [title]:
                add_legend(axes, lines, names)


def _default_panels(history: Mapping[str, np.ndarray], x: str) -> dict[str, list[str]]:
    panels = {}
    for title, endings in _PANELS.items():
        names = [name for name in history if name.endswith(endings) and name != x]
        sizes = np.array([np.abs(np.nan_to_num(history[name])).max() for name in names])
        if sizes.any():
            panels[title] = [name for name, size in zip(names, sizes, strict=True) if size > _NOISE * sizes.max()]
    return panels or {"iterations": ["iterations"]}
