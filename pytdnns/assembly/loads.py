"""All that depends on the load parameter t."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..parallel import agreed
from .discretisation import CellVectors, Discretisation
from .prescribed import Motion, Prescribed
from .pressure import Pressures
from .restraints import Restraint, restraints
from .sites import FLAT, traces
from .surface import DeadLoad, SurfaceCharge, SurfaceTerm, dead_loads
from .values import Values

VOLUME_KEYS = ("body_force", "charge_density")


class Loads:
    """Making it is collective. An `amplitude` adds that multiple of the harmonic amplitudes to every value.

    At a given state the equations are affine in it, so the difference of two residuals is the harmonic load.
    """

    def __init__(self, discretisation: Discretisation, amplitude: float = 0.0) -> None:
        self._discretisation, self._problem = discretisation, discretisation.problem
        self.values = values = Values(self._problem, amplitude) if amplitude else discretisation.values
        self.prescribed = Prescribed(discretisation, values)
        self.restraints = list(restraints(discretisation))
        self._linear: list[DeadLoad | SurfaceCharge | Restraint] = [*dead_loads(discretisation, values)]
        self._linear += self.restraints
        self._pressures = Pressures(discretisation, values)
        self._in_volume = [key for key in VOLUME_KEYS if values.has(None, key)]
        self._points = [part.region.block.at(part.tables.points) for part in discretisation.parts if self._in_volume]
        self._latest: tuple[tuple[float, float], list[np.ndarray]] | None = None

    @property
    def first_time(self) -> float:
        """The t by which a load that is already there at t = 0 has been ramped up."""
        return self.values.first_time

    @first_time.setter
    def first_time(self, t: float) -> None:
        self.values.first_time = t

    @cached_property
    def moves_stiff_springs(self) -> bool:
        """Collective: whether a moving support starts a solve with far more energy than the solution has.

        That is so if it is made of stiff springs, or if it shears the edge of flat cells, which then act as such.
        """
        discretisation, conditions = self._discretisation, self._discretisation.conditions
        found = False
        for index in conditions.constraints:
            entry = self._problem.boundaries[index]
            if any(
                not some["displacement"].is_zero for some in (entry.values, entry.amplitudes) if "displacement" in some
            ):
                faces = traces(discretisation.parts, conditions.facets(index))
                found |= index in conditions.penalised or any(face.depth().max() > FLAT for face in faces)
        return bool(discretisation.comm.allreduce(int(found)))

    def volume(self, t: float) -> list[np.ndarray] | list[None]:
        """For each part, the body force and the charge density at its quadrature points."""
        if not self._in_volume:
            return [None] * len(self._discretisation.parts)
        if not self._latest or self._latest[0] != (t, self.values.withheld(t)):
            arrays = [np.zeros((*points.shape[:2], points.shape[2] + 1)) for points in self._points]
            for loads, points in zip(arrays, self._points, strict=True):
                for key in self._in_volume:
                    loads[..., slice(-1) if key == "body_force" else -1] = self.values(None, key, points, t)
            self._latest = (t, self.values.withheld(t)), arrays
        return self._latest[1]

    def surface_terms(
        self, t: float, motion: Motion, dofs: CellVectors | None, follows: bool
    ) -> tuple[list[SurfaceTerm], bool]:
        """Collective: the terms of all boundary conditions, and whether their assembled stiffness is symmetric.

        The displacement is `motion` plus that of the cell vectors. Pressures are linearised about `dofs`, and the terms
        are affine in the whole cell vectors. Unless `follows`, a pressure acts on the undeformed surface.
        """
        about = (dofs or self._discretisation.zeros()) if follows else None
        terms, symmetric = self._pressures.terms(t, motion, about)
        return terms + [load.term(self.values, t, motion[load.site.number]) for load in self._linear], symmetric

    def charges(self, t: float) -> np.ndarray:
        """Of the floating electrodes."""
        origin = np.zeros((1, 3))
        return np.array([self.values(index, "charge", origin, t)[0] for index in self._discretisation.floating])

    def act_at_start(self) -> bool:
        """Collective: whether any load, source or prescribed value is other than zero at t = 0."""
        found = any(values.any() for _, _, values in self._all_values(0.0))
        return bool(self._discretisation.comm.allreduce(int(found)))

    def check(self, t: float) -> None:
        """Collective: refuse a value that is not finite."""
        with agreed(self._discretisation.comm):
            for key, points, values in self._all_values(t):
                if len(undefined := np.argwhere(~np.isfinite(values))):
                    place = ", ".join(f"{x:.6g}" for x in points[tuple(undefined[0, : points.ndim - 1])])
                    raise self._problem.error(
                        key,
                        f"has no finite value at ({place}) and t = {t:.6g}. Look for a division by zero, or a root or "
                        "logarithm of a negative number.",
                    )

    def _all_values(self, t: float) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        given = [(load.boundary, load.key, load.site.points) for load in self._linear]
        given += [(face.boundary, "pressure", face.site.points) for face in self._pressures.faces]
        for governed in self.prescribed.of_kind("displacement", "normal", "potential"):
            given.append((governed.boundary, governed.kind.replace("normal", "displacement"), governed.points))
        origin = np.zeros((1, self._discretisation.mesh.dim))
        for index in self._discretisation.floating:
            given.append((index, "potential" if self._problem.boundaries[index].resistance else "charge", origin))
        for boundary, key, points in given:
            yield f"boundary.{boundary}.{key}", points, self.values(boundary, key, points, t)
        for points, loads in zip(self._points, self.volume(t), strict=False):
            assert loads is not None
            yield "loading.body_force", points, loads[..., :-1]
            yield "loading.charge_density", points, loads[..., -1]
