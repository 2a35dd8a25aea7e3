"""What the materials know at each quadrature point: parameters that vary in space, and their history."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.kernel import SLOTS, STRESS, UNSTRAINED, VARIABLES
from ..assembly.part import Part
from ..dm.selection import about
from ..parallel import agreed
from .state import Field


class MaterialPoints:
    """`history` is that of the last accepted step, at `t`. Iterating never changes it, so a step can be cut at will.

    Arrays have the shape (cells, points, width), for each part. Making it is collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._parts = parts = discretisation.parts
        self.t, self.values = 0.0, []
        with agreed(discretisation.comm):
            for part in parts:
                with about(discretisation.problem, f"material.{part.material}"):
                    self.values.append(_values(part))
        self.history = [
            _by_cell(part, part.law.initial_history(_by_point(values)))
            for part, values in zip(parts, self.values, strict=True)
        ]
        self._rate_dependent = any(part.law.rate_dependent for part in parts)
        self._data: tuple[float, list[np.ndarray | None]] | None = None
        stressed = any(part.law.prestretched for part in parts)
        self.prestressed: Field | list[None] = self.undeformed() if stressed else [None] * len(parts)

    def data(self, t: float) -> list[np.ndarray | None]:
        """What the kernels hand to the materials in a step that ends at t."""
        if not self._data or (self._rate_dependent and self._data[0] != t):
            self._data = t, [self._data_of(index, t - self.t) for index in range(len(self._parts))]
        return self._data[1]

    def unchanged_moduli(self) -> bool:
        return not self._rate_dependent

    def accept(self, linearisation: Field, t: float) -> None:
        """A step has converged, with these values of the materials' variables."""
        for index, (part, points) in enumerate(zip(self._parts, linearisation, strict=True)):
            if part.law.history_size:
                z, values, history = map(_by_point, (points[..., VARIABLES], self.values[index], self.history[index]))
                self.history[index] = _by_cell(part, part.law.accept(z, values, history, t - self.t)[0])
        self.restore(self.history, t)

    def restore(self, history: Field, t: float) -> None:
        self.history, self.t = history, t
        if self._rate_dependent:
            self._data = None

    def undeformed(self) -> Field:
        """The points of linearisation at t = 0. A pre-stretched material has a stress there."""
        fields = [np.tile(UNSTRAINED, (len(part), len(part.tables.points), 1)) for part in self._parts]
        for part, points, data in zip(self._parts, fields, self.data(self.t), strict=True):
            if part.law.prestretched:
                rows = _by_point(points)
                gradient = part.law.derivatives(rows[:, VARIABLES], None if data is None else _by_point(data))[1]
                rows[:, STRESS] = gradient[:, :6]
                rows[:, STRESS][:, SLOTS.diagonal()] += gradient[:, :3] + gradient[:, 9:]
        return fields

    def _data_of(self, index: int, time_step: float) -> np.ndarray | None:
        part = self._parts[index]
        data = part.law.point_data(_by_point(self.values[index]), _by_point(self.history[index]), time_step)
        return None if data is None else _by_cell(part, data)


def _values(part: Part) -> np.ndarray:
    if not part.law.varies:
        return np.zeros((len(part), len(part.tables.points), 0))
    return _by_cell(part, part.law.values_at(_by_point(part.region.block.at(part.tables.points))))


def _by_point(array: np.ndarray) -> np.ndarray:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _by_cell(part: Part, rows: np.ndarray) -> np.ndarray:
    return rows.reshape(len(part), len(part.tables.points), rows.shape[1])
