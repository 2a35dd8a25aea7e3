"""What the materials know at each quadrature point: parameters that vary in space, and their history."""

from functools import cached_property

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.kernel import GRADIENT, SLOTS, STRESS, UNSTRAINED, VARIABLES
from ..assembly.part import Part
from ..assembly.sites import circumference
from ..dm.selection import about
from ..parallel import agreed
from .state import Field


class MaterialPoints:
    """`history` is that of the last accepted step, at `t`. Iterating never changes it, so a step can be cut at will.

    Arrays have the shape (cells, points, width), for each part. Making it is collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self.parts = parts = discretisation.parts
        self._problem = discretisation.problem
        self.t, self.values = 0.0, []
        with agreed(discretisation.comm):
            for part in parts:
                with about(discretisation.problem, f"material.{part.material}"):
                    self.values.append(_values(part))
                    if part.law.density_varies:  # checked here, where all ranks learn of an error
                        part.law.density_at(_by_point(part.region.block.at(part.tables.points)))
        self.history = [
            _by_cell(part, part.law.initial_history(_by_point(values)))
            for part, values in zip(parts, self.values, strict=True)
        ]
        self.rate_dependent = any(part.law.rate_dependent for part in parts)
        self._data: tuple[float, list[np.ndarray | None]] | None = None
        stressed = any(part.law.prestretched for part in parts)
        self.prestressed: Field | list[None] = self.undeformed() if stressed else [None] * len(parts)

    def data(self, t: float) -> list[np.ndarray | None]:
        """What the kernels hand to the materials in a step that ends at t."""
        if not self._data or (self.rate_dependent and self._data[0] != t):
            self._data = t, [self._data_of(index, t - self.t) for index in range(len(self.parts))]
        return self._data[1]

    def unchanged_moduli(self) -> bool:
        return not self._problem.rates

    @cached_property
    def volumes(self) -> Field:
        """(cells, points): the reference volume that each point stands for."""
        if not self._problem.axisymmetric:
            return [part.point_sizes() for part in self.parts]
        return [p.point_sizes() * circumference(self._problem, p.nodal_at_points(p.nodes)) for p in self.parts]

    def advanced(self, linearisation: Field, t: float) -> tuple[Field, float]:
        """The history after a step that ends at t with these variables, and what it dissipates in this rank's cells."""
        history, dissipated = list(self.history), 0.0
        for index, (part, points) in enumerate(zip(self.parts, linearisation, strict=True)):
            if part.law.history_size:
                z, values, last = self._rows(index, points)
                rows, lost = part.law.advance(z, values, last, t - self.t)
                history[index] = _by_cell(part, rows)
                dissipated += float(lost @ self.volumes[index].ravel())
        return history, dissipated

    def stored_energy(self, linearisation: Field) -> float:
        """In this rank's cells, at the end of the last accepted step."""
        energy = 0.0
        for index, (part, points) in enumerate(zip(self.parts, linearisation, strict=True)):
            densities = part.law.stored_energy(*self._rows(index, points))
            if part.law.prestretched and not self._problem.kinematics.nonlinear:
                densities = densities + self._geometric_energy(index, points)
            energy += float(densities @ self.volumes[index].ravel())
        return energy

    def integrated(self, history: Field) -> dict[str, Field]:
        """As `Law.integrated`, for the kinds of variable that some material has."""
        found = [part.law.integrated(_by_point(some)) for part, some in zip(self.parts, history, strict=True)]
        names = [name for name in found[0] if any(kinds[name].shape[1] for kinds in found)]
        return {name: [_by_cell(p, kinds[name]) for p, kinds in zip(self.parts, found, strict=True)] for name in names}

    def restore(self, history: Field, t: float) -> None:
        self.history, self.t = history, t
        if self.rate_dependent:
            self._data = None

    def undeformed(self) -> Field:
        """The points of linearisation at t = 0. A pre-stretched material has a stress there."""
        fields = [np.tile(UNSTRAINED, (len(part), len(part.tables.points), 1)) for part in self.parts]
        for part, points, data in zip(self.parts, fields, self.data(self.t), strict=True):
            if part.law.prestretched:
                rows = _by_point(points)
                gradient = part.law.derivatives(rows[:, VARIABLES], None if data is None else _by_point(data))[1]
                rows[:, STRESS] = gradient[:, :6]
                rows[:, STRESS][:, SLOTS.diagonal()] += gradient[:, :3] + gradient[:, 9:]
        return fields

    def _rows(self, index: int, points: np.ndarray) -> list[np.ndarray]:
        return [_by_point(array) for array in (points[..., VARIABLES], self.values[index], self.history[index])]

    def _geometric_energy(self, index: int, points: np.ndarray) -> np.ndarray:
        """The work of the prestress on the parts of C and ln J that are quadratic in the displacement."""
        start, data = self.prestressed[index], self.data(self.t)[index]
        assert start is not None
        start, H = _by_point(start), _by_point(points)[:, GRADIENT].reshape(-1, 3, 3)
        pressure = self.parts[index].law.derivatives(start[:, VARIABLES], None if data is None else _by_point(data))[1][
            :, 9
        ]
        without_pressure = start[:, STRESS][:, SLOTS] - pressure[:, None, None] * np.eye(3)
        return (np.einsum("nij,nij->n", H @ without_pressure, H) - pressure * np.einsum("nij,nji->n", H, H)) / 2

    def _data_of(self, index: int, time_step: float) -> np.ndarray | None:
        part = self.parts[index]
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
