"""The magnitude and phase of a harmonic response over the frequency."""

import os
from collections.abc import Mapping

import numpy as np
from matplotlib.ticker import LogFormatter

from ..errors import InputError
from ..io.results import Results
from .style import COLOURS, FAINT, add_legend, picture

_NOISE = 1e-3  # of the largest curve


def impedances(table: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """1 / (conductance + i susceptance) of each electrode that is not grounded, from the columns of harmonic.csv."""
    names = [name.removesuffix(".conductance") for name in table if name.endswith(".conductance")]
    potentials = {name: [table.get(f"{name}.potential.{half}", 1) for half in ("re", "im")] for name in names}
    names = [name for name in names if any(map(np.any, potentials[name]))]
    admittances = {name: table[f"{name}.conductance"] + 1j * table[f"{name}.susceptance"] for name in names}
    with np.errstate(all="ignore"):
        found = {name: 1 / np.where(values == 0, np.nan, values) for name, values in admittances.items()}
    return {name: values for name, values in found.items() if np.isfinite(values).any()}


def displacements(table: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The complex amplitudes of the probes' displacements, but for those that are next to nothing."""
    names = [name.removesuffix(".re") for name in table if name.endswith((".ux.re", ".uy.re", ".uz.re"))]
    found = {name: table[f"{name}.re"] + 1j * table[f"{name}.im"] for name in names}
    sizes = {name: np.abs(np.nan_to_num(values)).max(initial=0) for name, values in found.items()}
    return {name: values for name, values in found.items() if sizes[name] > _NOISE * max(sizes.values())}


def plot_impedance(results: Results, path: str | os.PathLike[str]) -> None:
    """Draw the magnitude and the phase of the electrodes' impedances."""
    if not (curves := impedances(table := results.harmonic)):
        raise InputError(f"{results.directory} holds no impedance. It needs [harmonic], and a driven electrode.")
    _draw(results, path, table["frequency"], curves, "impedance |Z|")


def plot_response(results: Results, path: str | os.PathLike[str]) -> None:
    """Draw the amplitude and the phase of the probes' displacements."""
    if not (curves := displacements(table := results.harmonic)):
        raise InputError(f"{results.directory} holds no harmonic displacement. It needs [harmonic] and [probes].")
    _draw(results, path, table["frequency"], curves, "amplitude of the displacement")


def _draw(
    results: Results,
    path: str | os.PathLike[str],
    frequencies: np.ndarray,
    curves: Mapping[str, np.ndarray],
    label: str,
) -> None:
    natural = results.modes.get("frequency", np.empty(0))
    natural = natural[(frequencies[0] <= natural) & (natural <= frequencies[-1])]
    with picture(path, 1300, 900) as figure:
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.1)
        size, phase = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
        lines, style = [], {"marker": "o" if len(frequencies) <= 40 else "", "ms": 5, "mec": "white", "lw": 1.3}
        for index, values in enumerate(curves.values()):
            colour = COLOURS[index % len(COLOURS)]
            lines += size.semilogy(frequencies, np.abs(values), color=colour, **style)
            phase.plot(frequencies, np.angle(values, deg=True), color=colour, **style)
        for axes in (size, phase):
            axes.grid(True)
            marks = [axes.axvline(mode, color=FAINT, linewidth=0.7, linestyle=":", zorder=1) for mode in natural]
        add_legend(size, lines + marks[:1], [*curves, *["natural frequencies"] * bool(marks)])
        size.set(ylabel=label)
        size.yaxis.set_major_formatter("{x:g}")  # the usual one writes mathematical text, which is turned off
        size.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
        widest = 90 if np.nanmax(np.abs(np.angle([*curves.values()], deg=True))) < 91 else 180
        phase.set(xlabel="frequency", ylabel="phase, in degrees", yticks=np.linspace(-widest, widest, 5))
        phase.set_ylim(-1.1 * widest, 1.1 * widest)
