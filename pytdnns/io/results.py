"""Reading a run's results. It needs neither MPI nor PETSc, and the job may still be running."""

import os
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..field_values import values_at
from ..fields import CellFields
from .analysis_files import CRITICAL, HARMONIC, MODES, Kind
from .field_files import read_fields
from .history import HISTORY_FILE, read_history
from .layout import Place, places, reading

_SAME_FREQUENCY = 1e-5  # relative, so that six digits name one


class Results:
    """The results in an output directory, as they are at the time of each call.

    Steps are numbered from 1, as in the history; negative numbers count from the last.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)

    def __repr__(self) -> str:
        return f"Results({str(self.directory)!r})"

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv, by name."""
        return read_history(self.directory / HISTORY_FILE)

    @property
    def steps(self) -> list[int]:
        """The steps whose fields can be read."""
        return [place.step for place in places(self.directory) if place.has_fields]

    def step_number(self, step: int = -1) -> int:
        """The number of a step that can be read, which may be given from the last."""
        steps = self.steps
        if not steps:
            raise InputError(f"{self.directory} holds no converged step. Name the --output directory of a run.")
        number = steps[-1] + 1 + step if step < 0 else step
        if number not in steps:
            gaps = f", but only {len(steps)} of them have fields" * (len(steps) <= steps[-1] - steps[0])
            raise InputError(
                f"{self.directory} has no step {step}. Its steps run from {steps[0]} to {steps[-1]}{gaps}."
            )
        return number

    def time(self, step: int = -1) -> float:
        """The load parameter t of a step."""
        return self.step(step).t

    def fields(self, step: int = -1) -> list[CellFields]:
        """The nodal values of all fields, for each cell type."""
        return self.step(step).fields()

    def at(self, points: ArrayLike, step: int = -1) -> dict[str, np.ndarray]:
        """The fields of a step at a point, or at an array of points: see `SavedFields.at`."""
        return self.step(step).at(points)

    def step(self, step: int = -1) -> "SavedFields":
        """The fields of a step."""
        return SavedFields(self.directory / Place(self.step_number(step)).name)

    @property
    def modes(self) -> dict[str, np.ndarray]:
        """The columns of modes.csv, by name. Empty if there is no such file."""
        return self._table(MODES)

    @property
    def harmonic(self) -> dict[str, np.ndarray]:
        """The columns of harmonic.csv, by name, in ascending order of frequency. Empty if there is no such file."""
        return self._table(HARMONIC)

    @property
    def critical(self) -> dict[str, np.ndarray]:
        """The columns of critical.csv, by name. Empty if the run has met no critical point."""
        return self._table(CRITICAL)

    @property
    def response_frequencies(self) -> list[float]:
        """The frequencies of the harmonic analysis at which fields have been saved."""
        return self._saved(HARMONIC)

    def mode(self, number: int) -> "SavedFields":
        """The shape of a mode, by its number in modes.csv."""
        return self._shape(MODES, number)

    def response(self, frequency: float) -> "SavedFields":
        """The complex amplitudes of the harmonic response at one of the `response_frequencies`."""
        nearest = min(self.response_frequencies, key=lambda saved: abs(saved - frequency), default=frequency)
        return self._shape(HARMONIC, nearest if abs(nearest - frequency) <= _SAME_FREQUENCY * nearest else frequency)

    def critical_mode(self, point: int = 1, mode: int = 1) -> "SavedFields":
        """The shape in which the body gives way at a critical point. `mode` counts those that turn there, from 1."""
        shape = self._shape(CRITICAL, point)
        path = self.directory / CRITICAL.file(point, mode)
        if mode < 1 or not path.exists():
            raise InputError(f"the critical point {point} of {self.directory} has no mode {mode}.")
        return shape if mode == 1 else SavedFields(path)

    def mode_shapes(self, most: int) -> list["SavedFields"]:
        """The shapes of the first modes."""
        return [SavedFields(self.directory / MODES.file(key)) for key in self._saved(MODES)[:most]]

    def critical_shapes(self, most: int) -> list["SavedFields"]:
        """The shapes of the first critical modes, point by point."""
        names = (name for key in self._saved(CRITICAL) for name in CRITICAL.files(self.directory, key))
        return [SavedFields(self.directory / name) for name in islice(names, most)]

    def _table(self, kind: Kind) -> dict[str, np.ndarray]:
        if not (self.directory / kind.table).exists():
            return {}
        table = read_history(self.directory / kind.table)
        order = np.argsort(table.get(kind.key, next(iter(table.values()))), kind="stable")
        return {name: column[order] for name, column in table.items()}

    def _saved(self, kind: Kind) -> list[float]:
        keys = self._table(kind).get(kind.key, np.empty(0)).tolist()
        return [key for key in keys if (self.directory / kind.file(key)).exists()]

    def _shape(self, kind: Kind, key: float) -> "SavedFields":
        saved = self._saved(kind)
        if key not in saved:
            near = ", ".join(f"{other:.6g}" for other in sorted(sorted(saved, key=lambda k: abs(k - key))[:8]))
            advice = f"The nearest are: {near}." if saved else f"There are none in {self.directory / kind.name}."
            raise InputError(f"{self.directory} has no fields for {kind.key} {key:g}. {advice}")
        return SavedFields(self.directory / kind.file(key))


class SavedFields:
    """The fields of a step, a mode or a harmonic response. `row` is the row of the table, for the last two."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path) as (_, header):
            self.row: dict[str, float] = header.get("row", {})
            self.t: float = self.row.get("t", header["t"])
            self.axisymmetric: bool = header.get("geometry") == "axisymmetric"

    def __repr__(self) -> str:
        return f"SavedFields({str(self.path)!r})"

    def fields(self) -> list[CellFields]:
        """The nodal values of all fields, for each cell type."""
        return read_fields(self.path)

    def at(self, points: ArrayLike) -> dict[str, np.ndarray]:
        """The fields at a point, or at an array of points, in reference coordinates; the mean where cells meet.

        The last axis of each field holds its components, but the potential has none.
        """
        return values_at(self.fields(), points)
