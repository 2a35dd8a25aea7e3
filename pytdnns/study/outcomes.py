"""What became of each run, and what follows from the runs together."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..io.files import replace_text
from .convergence import error_rate, richardson
from .plan import TOLERANCE_KEY, Run

RECORD_FILE = "record.json"
FINISHED, FAILED, UNFINISHED = "finished", "failed", "unfinished"
_MESH_KEYS = ("refine", "mesh", TOLERANCE_KEY)
_NOISE = 1e-9  # of the largest component of the same vector or tensor


@dataclass
class Record:
    """The summary that a run leaves in its folder.

    `quantities` are the probes and reactions at the last t, the natural frequencies, and the t of critical points.
    """

    status: str = UNFINISHED
    counts: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    quantities: dict[str, float] = field(default_factory=dict)
    dim: int = 0
    t: float = 0.0
    estimated_error: float | None = None

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """A record that is missing or damaged is made again, from the run's checkpoints."""
        try:
            return cls(**json.loads((folder / RECORD_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return cls()

    def write(self, folder: Path) -> None:
        replace_text(folder / RECORD_FILE, json.dumps(asdict(self), indent=1) + "\n")

    @property
    def size(self) -> float:
        """The mean size of a cell, but for a factor that all meshes of a body share."""
        return self.counts["cells"] ** (-1 / self.dim)


@dataclass
class Outcome:
    """`rates` are of errors and of quantities, `limits` of quantities. Both come from this run and coarser ones."""

    run: Run
    folder: str
    record: Record
    rates: dict[str, float | None] = field(default_factory=dict)
    limits: dict[str, float | None] = field(default_factory=dict)


def varied_keys(outcomes: Sequence[Outcome]) -> list[str]:
    keys = dict.fromkeys(key for outcome in outcomes for key in outcome.run.settings)
    return [key for key in keys if len({str(outcome.run.settings.get(key)) for outcome in outcomes}) > 1]


def mesh_key(outcomes: Sequence[Outcome]) -> str | None:
    """The setting along which the mesh gets finer, if there is one."""
    varied = varied_keys(outcomes)
    return next((key for key in _MESH_KEYS if key in varied), None)


def series_along(axis: str | None, outcomes: Sequence[Outcome]) -> list[tuple[dict[str, object], list[Outcome]]]:
    """The finished runs that differ in `axis` alone, each group with its other settings. Coarse meshes come first."""
    others = [key for key in varied_keys(outcomes) if key != axis and not (axis == "refine" and key == TOLERANCE_KEY)]
    groups: dict[str, tuple[dict[str, object], list[Outcome]]] = {}
    for outcome in outcomes:
        if outcome.record.status == FINISHED:
            settings = {key: outcome.run.settings.get(key) for key in others}
            groups.setdefault(repr(settings), (settings, []))[1].append(outcome)
    if axis in _MESH_KEYS:
        for _, members in groups.values():
            members.sort(key=lambda outcome: outcome.record.counts["cells"])
    return list(groups.values())


def collect(runs: Sequence[Run], folders: Sequence[str], records: Sequence[Record]) -> list[Outcome]:
    """The runs with their rates and limits."""
    outcomes = [Outcome(*parts) for parts in zip(runs, folders, records, strict=True)]
    axis = mesh_key(outcomes)
    for _, members in series_along(axis, outcomes) if axis else ():
        for index in range(1, len(members)):
            _estimate(members[index], [outcome.record for outcome in members[max(index - 2, 0) : index + 1]])
    return outcomes


def noise(name: str, record: Record) -> float:
    """The size below which a quantity is a rounding error. A kind is `tip.u`, `tip.s`, `clamp.f` and so on."""
    kind = name[: name.rindex(".") + 2]
    alike = (abs(value) for other, value in record.quantities.items() if other[: other.rindex(".") + 2] == kind)
    return _NOISE * max(alike, default=0.0)


def _estimate(outcome: Outcome, records: Sequence[Record]) -> None:
    sizes, finest = [record.size for record in records], records[-1]
    for name in finest.errors:
        outcome.rates[name] = error_rate(sizes[-2:], [record.errors.get(name, math.nan) for record in records[-2:]])
    # Along an arc, each mesh ends at another t, and so at another state.
    same_state = all(record.t == finest.t for record in records)
    if len(records) == 3 and TOLERANCE_KEY not in outcome.run.settings:  # adapted meshes have no one cell size
        for name in finest.quantities:
            values = [record.quantities.get(name, math.nan) for record in records]
            if same_state or name.endswith(".t"):  # a critical load is the same wherever the run ends
                outcome.rates[name], outcome.limits[name] = richardson(sizes, values, noise(name, finest))
