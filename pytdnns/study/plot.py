"""A study's picture: errors over unknowns on logarithmic axes, or quantities over the setting that is varied."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ..io.files import replacing
from .outcomes import Outcome, Record, mesh_key, noise, series_along, varied_keys
from .plan import TOLERANCE_KEY, describe
from .tables import as_number, error_names, has_estimates, main_quantities

_MOST_PANELS = 12
_ESTIMATE = "estimated_error"
_OF_THE_MESH = ("refinement", "refine", TOLERANCE_KEY)


def draw(outcomes: Sequence[Outcome], path: Path) -> None:
    """Write the PNG, if there is anything to show."""
    estimate = [_ESTIMATE] if mesh_key(outcomes) and has_estimates(outcomes) else []
    names = [*estimate, *(error_names(outcomes) or main_quantities(outcomes))][:_MOST_PANELS]
    axis = mesh_key(outcomes) or next(reversed(varied_keys(outcomes)), None)
    if not (names and axis):
        return
    columns = math.ceil(math.sqrt(len(names)))
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(4.6 * columns, 3.5 * lines))
    figure.subplots_adjust(0.21 / columns, 0.16 / lines, 1 - 0.04 / columns, 1 - 0.1 / lines, wspace=0.33, hspace=0.35)
    for index, name in enumerate(names, start=1):
        panel = figure.add_subplot(lines, columns, index)
        (_convergence if mesh_key(outcomes) else _dependence)(panel, name, axis, outcomes)
        panel.set_title(_plain(name if "." in name else name.replace("_", " ")))
        panel.grid(alpha=0.3)
        for ruler in (panel.xaxis, panel.yaxis):
            low, high = ruler.get_view_interval()
            if ruler.get_scale() == "log" and high > 4 * low:  # more ticks would overlap, and be slow to draw
                ruler.set_minor_locator(NullLocator() if high > 100 * low else LogLocator(subs=(2, 5)))
        if panel.get_legend_handles_labels()[1]:
            panel.legend(fontsize="small")
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(partial, format="png", dpi=110)


def _convergence(panel: Axes, name: str, axis: str, outcomes: Sequence[Outcome]) -> None:
    exact = name == _ESTIMATE or name in error_names(outcomes)
    for settings, members in series_along(axis, outcomes):
        finest = members[-1]
        limit, rate = finest.limits.get(name), finest.rates.get(name)
        notes = [describe(settings), "" if rate is None else f"rate {rate:.2f}"]
        if exact:
            errors = (each.record.errors | {_ESTIMATE: each.record.estimated_error or math.nan} for each in members)
            distances, least = [error.get(name, math.nan) for error in errors], 0.0
        else:
            if best := _best_of_its_problem(finest, outcomes):
                limit = best.quantities.get(name, math.nan)
                notes = [describe(settings), "to the best mesh"]
            elif limit is None:
                limit = finest.record.quantities.get(name, math.nan)
                notes.append("to the finest mesh")
            distances = [abs(each.record.quantities.get(name, math.nan) - limit) for each in members]
            least = noise(name, finest.record)
        pairs = [(each.record.counts["unknowns"], y) for each, y in zip(members, distances, strict=True) if y > least]
        if pairs:
            panel.loglog(*zip(*pairs, strict=True), "o-", label=_plain(", ".join(filter(None, notes))))
    if not panel.lines:
        panel.text(0.5, 0.5, "no difference between meshes", ha="center", transform=panel.transAxes)
    panel.set(xlabel="unknowns", ylabel="relative error" if exact else "distance from the limit")


def _best_of_its_problem(outcome: Outcome, outcomes: Sequence[Outcome]) -> Record | None:
    """Where a problem is refined both uniformly and adaptively, the two curves need one reference."""

    def physics(each: Outcome) -> dict[str, object]:
        return {key: value for key, value in each.run.settings.items() if key not in _OF_THE_MESH}

    if "refinement" not in outcome.run.settings:
        return None
    records = [each.record for each in outcomes if physics(each) == physics(outcome)]
    return min(filter(lambda r: r.estimated_error, records), key=lambda r: r.estimated_error or 0, default=None)


def _dependence(panel: Axes, name: str, axis: str, outcomes: Sequence[Outcome]) -> None:
    numeric = all(as_number(outcome.run.settings.get(axis)) is not None for outcome in outcomes)
    abscissae, ordinates = [], []
    for settings, members in series_along(axis, outcomes):
        given = [each.run.settings.get(axis) for each in members]
        values = [(each.record.errors | each.record.quantities).get(name, math.nan) for each in members]
        if numeric:
            pairs = sorted(zip((float(str(x)) for x in given), values, strict=True))
            panel.plot(*zip(*pairs, strict=True), "o-", label=_plain(describe(settings)))
            abscissae += [x for x, _ in pairs]
        else:
            panel.plot([_plain(str(x)) for x in given], values, "o", label=_plain(describe(settings)))
        ordinates += values
    panel.set(xlabel=_plain(axis), yscale=_scale(ordinates))
    if numeric:
        panel.set_xscale(_scale(abscissae))


def _scale(values: Sequence[float]) -> str:
    return "log" if values and 0 < 10 * min(values) <= max(values) else "linear"


def _plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return " ".join(text.split())[:80].replace("$", r"\$")
