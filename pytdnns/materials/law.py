"""The sum of a material's terms, compiled, with its parameters at points and its history."""

import ctypes
import functools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..native import address, load_generated
from .dissipative import Dissipative, InternalVariables
from .elastic import Elastic
from .electric import IdealDielectric, PolarizableDielectric
from .moduli import Moduli
from .parameters import Parameters
from .piezoelectric import Piezoelectric
from .properties import Density, LossFactor, Prestretch, density_of
from .term import Term
from .user import FieldStretch, UserFormula
from .viscous import Branches, Viscous

UNDEFORMED = np.array([1.0, 1, 1, 0, 0, 0, 0, 0, 0, 0])
RELAXED = math.inf  # the time step after which every viscous stress is gone
_HERE = Path(__file__).parent
_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_SELF_CHECKING = (Elastic, IdealDielectric, PolarizableDielectric, Piezoelectric, Viscous)
_CHUNK = 10_000  # points whose hessians are held at once


class Law:
    """Ψ = Ψ_rest(C, E) + U(θ) per volume of the mesh, where θ = ln J and U holds the stiff volumetric part.

    A state z is (Cxx, Cyy, Czz, Cxy, Cxz, Cyz, Ex, Ey, Ez, θ). The ten variables are independent, and an off-diagonal
    one stands for both C_ij and C_ji. Every array has a row for each point. `function` is the address of `law` in
    law.h. Its first argument is `parameters`, and its second a row of `point_data`.

    `shear_modulus`, `bulk_modulus` and `permittivity` are isotropic means of the unstressed material, without its
    Maxwell branches. The permittivity is −∂²Ψ/∂E², of either sign, and 0 if passive. If the law `varies` in space,
    they are set by `calibrate`.

    `small_strain` is for the linear method, which takes the derivatives at UNDEFORMED and extends them linearly. The
    Maxwell branches are then linear, and the stored energy is quadratic.
    """

    shear_modulus: float
    bulk_modulus: float
    permittivity: float
    piezoelectric: bool  # whether a small field gives a stress

    def __init__(self, terms: Iterable[Term], small_strain: bool = False) -> None:
        self.terms, self._small_strain = tuple(terms), small_strain
        self.description = [term.description for term in self.terms]
        self._density = density_of(self.terms)
        self.density_varies = bool(self._density and self._density.varies)
        self.loss_factor: float = sum(term.value for term in self._of_kind(LossFactor))
        self._table = table = Parameters([term for term in self.terms if not isinstance(term, Density | LossFactor)])
        self.parameters, self.varies = table.uniform, bool(table.varying)
        self._stretches, viscous = table.indices(Prestretch), table.indices(Viscous)
        self._branch_moduli, self._branch_times = viscous[::2], viscous[1::2]
        self._internal = InternalVariables(np.concatenate([[], *(term.start for term in self._of_kind(Dissipative))]))

        key = repr([_generator_text(), small_strain, table.varying, *(term.structure for term in table.terms)])
        self._library = load_generated("law", key, self._source, _HERE)
        self.function: int = ctypes.cast(self._library.law, ctypes.c_void_p).value or 0
        self._branches = Branches(len(self._branch_times), self._library)
        self.history_size = self._branches.history_size + self._internal.history_size
        self.data_width = len(table.varying) + self._branches.data_width + self._internal.data_width
        self.prestretched, self.rate_dependent = bool(self._stretches), self.history_size > 0

        self.electric = self._flag("law_is_electric")
        if self._of_kind(FieldStretch) and not self.electric:
            raise InputError("field_stretch needs a field, but no term is electric. Add one, such as ideal_dielectric.")
        formulas = self._of_kind(UserFormula)
        used = {name for term in formulas for name in term.parameters if name not in term.unused}
        unused = {name: term.key for term in reversed(formulas) for name in term.unused if name not in used}
        self.warnings = [f"the {key} does not use its parameter '{name}'." for name, key in unused.items()]
        if not self.varies:
            self.calibrate(np.zeros((1, 3)))

    def calibrate(self, points: np.ndarray) -> None:
        """Set the moduli to their means over some points of the material, which must be the same on all ranks."""
        moduli = self._moduli(self._table.values_at(points, True), points)
        self.shear_modulus, self.bulk_modulus = float(moduli.shear.mean()), float(moduli.bulk.mean())
        self.permittivity, self.piezoelectric = float(moduli.permittivity.mean()), moduli.piezoelectric
        self.warnings += [warning for warning in moduli.warnings() if warning not in self.warnings]

    def values_at(self, points: np.ndarray, checked: bool = True) -> np.ndarray:
        """The parameters that vary in space. One that is not physical is an `InputError`, on this rank alone."""
        values = self._table.values_at(points, checked)
        if checked and any(term.varies and not isinstance(term, (*_SELF_CHECKING, Density)) for term in self.terms):
            for start in range(0, len(points), _CHUNK):
                self._moduli(values[start : start + _CHUNK], points[start : start + _CHUNK])
        return values

    def density_at(self, points: np.ndarray) -> np.ndarray:
        """The mass per volume of the mesh; 0 if none is given."""
        return np.full(len(points), np.asarray(self._density.at(points).value) if self._density else 0.0)

    def initial_history(self, values: np.ndarray) -> np.ndarray:
        """The history at t = 0. A history holds all that a restart needs, and may be interpolated between points."""
        parts = [np.empty((len(values), 0))]
        if self._branches.count:
            C = np.tile(UNDEFORMED, (len(values), 1)) * (1 if self._small_strain else self._scales(values))
            parts.append(self._branches.initial_history(C[:, :6]))
        if self._internal.count:
            parts.append(self._internal.initial_history(len(values)))
        return np.hstack(parts)

    def point_data(self, values: np.ndarray, history: np.ndarray, time_step: float) -> np.ndarray | None:
        """What the law needs in a step from `history`. A step of 0 gives the instantaneous response."""
        return self._data(values, history, time_step, time_step) if self.data_width else None

    def derivatives(self, z: np.ndarray, data: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energy, its gradient and its hessian. In a time step, the energy is the step's potential."""
        energy, gradient, hessian = self._call("law", z, data, (), (10,), (10, 10))
        return energy, gradient, hessian

    def accept(
        self, z: np.ndarray, values: np.ndarray, history: np.ndarray, time_step: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The history after a step that ends at z, the energy stored there, and the energy dissipated in the step.

        Both are per volume of the mesh. The stored energy is the internal energy, so that of the field is positive.
        """
        history, dissipated = self.advance(z, values, history, time_step)
        return history, self.stored_energy(z, values, history), dissipated

    def advance(
        self, z: np.ndarray, values: np.ndarray, history: np.ndarray, time_step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `accept`, without the stored energy."""
        viscous, internal = self._split(history)
        dissipated = np.zeros(len(z))
        if self._branches.count:
            seen = z if self._small_strain else self._mechanical(z, values)[0]
            mu, tau = (self._table.rows(indices, values) for indices in (self._branch_moduli, self._branch_times))
            viscous, dissipated = self._branches.accept(seen, viscous, mu, tau, time_step)
        if self._internal.count:
            data, size = self._data(values, history, 0.0, time_step), (self._internal.count,)
            q, force = self._call("internal", self._seen_by_internal(z, values)[0], data, size, size)
            internal, lost = self._internal.accept(q, force, internal, time_step)
            dissipated = dissipated + lost
        return _side_by_side([viscous, internal]), dissipated / self._volume(values)

    def stored_energy(self, z: np.ndarray, values: np.ndarray, history: np.ndarray) -> np.ndarray:
        """The internal energy per volume of the mesh, with the history of the step that has ended at z."""
        return self._call("internal_energy", z, self._data(values, history, 0.0, 0.0), ())[0]

    def integrated(self, history: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of a history that obey an equation in time: the viscous strains, and a user's variables."""
        viscous, internal = self._split(history)
        return {"viscous": viscous[:, 7:], "internal": internal[:, : self._internal.count]}

    def harmonic_moduli(self, z: np.ndarray, values: np.ndarray, history: np.ndarray, omega: float) -> np.ndarray:
        """The complex hessian for a small vibration exp(iωt) about z."""
        _, gradient, elastic = self.derivatives(z, self._data(values, history, RELAXED, 0.0))
        moduli = elastic + 1j * self.loss_factor * _stiffness(z, gradient, elastic)
        for branch, times in zip(self.branch_moduli(z, values, history), self.relaxation_times(values), strict=True):
            moduli += (1j * omega * times / (1 + 1j * omega * times))[:, None, None] * branch
        if count := self._internal.count:
            seen, jacobian = self._seen_by_internal(z, values)
            data = self._data(values, history, 0.0, 0.0)
            rows, viscosity = self._call("internal_moduli", seen, data, (count, 9 + count), (count, count))
            coupling = rows[:, :, :9] @ jacobian
            relaxation = coupling.transpose(0, 2, 1) @ np.linalg.solve(
                rows[:, :, 9:] + 1j * omega * viscosity, coupling
            )
            moduli[:, :9, :9] -= relaxation / self._volume(values)[:, None, None]
        return moduli

    def branch_moduli(self, z: np.ndarray, values: np.ndarray, history: np.ndarray) -> list[np.ndarray]:
        """The instantaneous hessian of each Maxwell branch. A vibration meets it with the factor iωτ / (1 + iωτ)."""
        if not (count := self._branches.count):
            return []
        steps = np.where(np.eye(count + 1, count), 0.0, RELAXED)[:, :, None]
        *one_frozen, relaxed = (self.derivatives(z, self._data(values, history, step, 0.0))[2] for step in steps)
        return [hessian - relaxed for hessian in one_frozen]

    def relaxation_times(self, values: np.ndarray) -> np.ndarray:
        """τ, with a row for each Maxwell branch, and one column unless it varies in space."""
        return self._table.rows(self._branch_times, values) if self._branch_times else np.empty((0, 1))

    def _of_kind(self, kind: type[Term]) -> list[Any]:
        return [term for term in self.terms if isinstance(term, kind)]

    def _flag(self, name: str) -> bool:
        return bool(ctypes.c_int.in_dll(self._library, name).value)

    def _source(self) -> str:
        from .generate import source

        return source(self._table.terms, self._table.varying, self._small_strain)

    def _call(
        self, name: str, z: np.ndarray, data: np.ndarray | None, *shapes: tuple[int, ...], parameters: Any = None
    ) -> list[np.ndarray]:
        """A function of points.h. `shapes` are those of its results at one point."""
        z = np.ascontiguousarray(z, dtype=float)
        if z.ndim != 2 or z.shape[1] != 10:
            raise ValueError(f"z must have the shape (n, 10), not {z.shape}")
        data = np.ascontiguousarray(np.empty((len(z), 0)) if data is None else data, dtype=float)
        if data.shape != (len(z), self.data_width):
            raise ValueError(f"this law needs point_data of the shape {(len(z), self.data_width)}, not {data.shape}")
        results = [np.empty((len(z), *shape)) for shape in shapes]
        function = getattr(self._library, f"{name}_at_points")
        parameters = self.parameters if parameters is None else parameters
        function(address(parameters), ctypes.c_int64(len(z)), *map(address, (data, z, *results)))
        return results

    def _split(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return history[:, : self._branches.history_size], history[:, self._branches.history_size :]

    def _data(self, values: np.ndarray, history: np.ndarray, branch_step: Any, internal_step: float) -> np.ndarray:
        viscous, internal = self._split(history)
        parts = [values]
        if self._branches.count:
            parts.append(self._branches.point_data(viscous, self.relaxation_times(values), branch_step))
        if self._internal.count:
            parts.append(self._internal.point_data(internal, internal_step))
        return _side_by_side(parts)

    def _moduli(self, values: np.ndarray, points: np.ndarray) -> Moduli:
        """Those of the unstressed material, which is this one with a prestretch of 1."""
        data = self._data(values, self.initial_history(values), RELAXED, 0.0).copy()
        parameters = self.parameters.copy()
        z = np.tile(UNDEFORMED, (len(values), 1))
        within_limit = not self.prestretched or np.isfinite(self.derivatives(z, data)[0]).all()
        parameters[self._stretches] = 1
        data[:, np.flatnonzero(np.isin(self._table.varying, self._stretches))] = 1
        derivatives = self._call("law", z, data, (), (10,), (10, 10), parameters=parameters)
        moduli = Moduli(tuple(derivatives), self.electric, points if self.varies else None)
        if not within_limit:
            raise InputError(
                "the prestretch is beyond the material's limit: its energy is not finite there. Stretch it less or, "
                "for gent, raise Jm."
            )
        return moduli

    def _scales(self, values: np.ndarray) -> np.ndarray:
        """The factors that turn C and E of the mesh into those of the unstressed material; 1 for θ."""
        if not self.prestretched:
            return np.ones((1, 10))
        stretch = self._table.rows(self._stretches, values).T
        return np.hstack([stretch[:, _ROWS] * stretch[:, _COLUMNS], stretch, np.ones((len(stretch), 1))])

    def _volume(self, values: np.ndarray) -> np.ndarray:
        return self._scales(values)[:, 6:9].prod(axis=1)

    def _mechanical(self, z: np.ndarray, values: np.ndarray, split: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """C and E as the elastic terms see them, and their derivatives by those of the mesh."""
        scales = self._scales(values)
        seen, jacobian = z * scales, np.eye(9)[None]
        if split and self._of_kind(FieldStretch):
            data = np.hstack([values, np.zeros((len(z), self.data_width - values.shape[1]))])
            seen, of_C = self._call("split", seen, data, (10,), (6, 9))
            jacobian = np.concatenate([of_C, np.tile(np.eye(9)[6:], (len(z), 1, 1))], axis=1)
        return seen, jacobian * scales[:, None, :9]

    def _seen_by_internal(self, z: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._mechanical(z, values, split=not self._flag("internals_are_electric"))


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """The columns of all parts. Mostly one part has them all, and is not copied."""
    filled = [part for part in parts if part.shape[1]]
    return filled[0] if len(filled) == 1 else np.hstack(parts)


def _stiffness(z: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """The hessian at constant field, with the pressure's share U' ∂²θ/∂C², which the split of Ψ has kept out of it."""
    stiffness = np.zeros_like(hessian)
    stiffness[:, :6, :6], stiffness[:, 9, 9] = hessian[:, :6, :6], hessian[:, 9, 9]
    inverse = np.linalg.inv(z[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    i, j = np.array(_ROWS), np.array(_COLUMNS)
    pairs = (
        inverse[:, i[:, None], i] * inverse[:, j[:, None], j] + inverse[:, i[:, None], j] * inverse[:, j[:, None], i]
    )
    multiplicity = 2 - (i == j)
    stiffness[:, :6, :6] -= gradient[:, 9, None, None] / 4 * np.outer(multiplicity, multiplicity) * pairs
    return stiffness


@functools.cache
def _generator_text() -> str:
    """The sources that decide what C is generated. Reading them is much quicker than importing SymPy."""
    files = [*_HERE.glob("*.py"), *_HERE.parent.glob("formula/*.py")]
    return "".join(file.read_text(encoding="utf-8") for file in sorted(files))
