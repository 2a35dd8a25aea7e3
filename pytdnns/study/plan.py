"""The runs of a study: every combination of the values that are asked for."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..errors import InputError
from ..model import Problem
from ..model.case import load_case

MOST_RUNS = 1000
TOLERANCE_KEY = "adapt.tolerance"
_LOOSER = (16, 4, 1)  # times the case's tolerance: the points of an adaptive curve


@dataclass(frozen=True, eq=False)
class Run:
    """A problem, and the settings that tell it from the other runs of its study, by key."""

    settings: Mapping[str, object]
    problem: Problem

    @property
    def label(self) -> str:
        return describe(self.settings)


def describe(settings: Mapping[str, object]) -> str:
    """The settings on one line."""
    return " ".join(" ".join(f"{key}={value}" for key, value in settings.items()).split())


def plan_study(
    case: str | os.PathLike[str], vary: Mapping[str, Sequence[object]], overrides: Sequence[str] = ()
) -> list[Run]:
    """The runs of a case file for all combinations of `vary`, whose values are numbers or text as `--set` takes it.

    The last key changes fastest. Every variant is read here, so that a mistake in the last shows before the first runs.
    If `refine` is varied in an adaptive case, the refinements are uniform, and adaptive runs follow for comparison.
    """
    for key, values in vary.items():
        if isinstance(values, str) or not len(values):
            raise InputError(f"{key}: needs a list of values to take.")
        value, count = Counter(map(str, values)).most_common(1)[0]
        if count > 1:
            raise InputError(f"{key}: the value {value} is given twice. Keep one.")
    if (count := math.prod(map(len, vary.values()))) > MOST_RUNS:
        raise InputError(f"these values combine to {count:,} runs, and a study has at most {MOST_RUNS:,}. Split it.")
    if "refine" not in vary:
        return _combinations(case, vary, overrides)
    uniform = _combinations(case, {key: values for key, values in vary.items() if key != TOLERANCE_KEY}, overrides)
    adapt = uniform[0].problem.adapt
    if not (adapt or TOLERANCE_KEY in vary):
        return uniform
    looser = [float(f"{factor * adapt.tolerance:.12g}") for factor in _LOOSER] if adapt else []
    tolerances = vary.get(TOLERANCE_KEY, [tolerance for tolerance in looser if tolerance < 1])
    others = {key: values for key, values in vary.items() if key not in ("refine", TOLERANCE_KEY)}
    coarsest = f"refine={min(run.problem.refine for run in uniform)}"
    adaptive = _combinations(case, others | {TOLERANCE_KEY: tolerances}, [*overrides, coarsest])
    return [
        *(Run({"refinement": "uniform", **run.settings}, replace(run.problem, adapt=None)) for run in uniform),
        *(Run({"refinement": "adaptive", **run.settings}, run.problem) for run in adaptive),
    ]


def _combinations(
    case: str | os.PathLike[str], vary: Mapping[str, Sequence[object]], overrides: Sequence[str]
) -> list[Run]:
    runs = []
    for combination in itertools.product(*vary.values()):
        settings = dict(zip(vary, combination, strict=True))
        changes = [
            f"{key}={str(value).lower() if isinstance(value, bool) else value}" for key, value in settings.items()
        ]
        runs.append(Run(settings, load_case(case, [*overrides, *changes])))
    return runs


def split_values(text: str) -> list[str]:
    """The parts between commas, but for commas in brackets or quotes: `[0, 1],max(t, 1)` has two."""
    parts, depth, quote, escaped = [""], 0, "", False
    for character in text:
        if character == "," and not (depth or quote):
            parts.append("")
            continue
        parts[-1] += character
        if escaped:
            escaped = False
        elif quote:
            escaped, quote = (quote, character) == ('"', "\\"), "" if character == quote else quote
        elif character in "\"'":
            quote = character
        else:
            depth += (character in "([{") - (character in ")]}")
    return [part.strip() for part in parts]
