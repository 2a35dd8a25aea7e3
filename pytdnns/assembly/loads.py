"""All that depends on the load parameter t."""

from collections.abc import Iterator

import numpy as np

from ..parallel import agreed
from .discretisation import CellVectors, Discretisation
from .prescribed import Motion, Prescribed, evaluate
from .surface import SurfaceTerm, surface_loads

VOLUME_KEYS = ("body_force", "charge_density")


class Loads:
    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, self._problem = discretisation, discretisation.problem
        self.prescribed = Prescribed(discretisation)
        self.surfaces = list(surface_loads(discretisation))
        self._in_volume = {key: value for key in VOLUME_KEYS if (value := self._problem.loading.value(key))}
        self._points = [part.region.block.at(part.tables.points) for part in discretisation.parts if self._in_volume]
        self._latest: tuple[float, list[np.ndarray]] | None = None

    def volume(self, t: float) -> list[np.ndarray] | list[None]:
        """For each part, the body force and the charge density at its quadrature points."""
        if not self._in_volume:
            return [None] * len(self._discretisation.parts)
        if not self._latest or self._latest[0] != t:
            self._latest = t, [np.zeros((*points.shape[:2], points.shape[2] + 1)) for points in self._points]
            for loads, points in zip(self._latest[1], self._points, strict=True):
                for key, value in self._in_volume.items():
                    loads[..., slice(-1) if key == "body_force" else -1] = evaluate(self._problem, value, points, t)
        return self._latest[1]

    def surface_terms(
        self, t: float, motion: Motion, dofs: CellVectors | None, follows: bool
    ) -> tuple[list[SurfaceTerm], bool]:
        """Collective: the terms of all boundary conditions, and whether their assembled stiffness is symmetric.

        The displacement is `motion` plus that of the cell vectors. Loads that follow it are linearised about `dofs`,
        and the terms are affine in the whole cell vectors. Unless `follows`, a pressure acts on the undeformed surface.
        """
        terms = []
        for load in self.surfaces:
            about = dofs[load.part] if follows and dofs else None
            term = load.term(t, motion[load.part], about, follows)
            if term.stiffness is not None and about is not None:
                term.force[:] -= np.einsum("cnm,cm->cn", term.stiffness, about[term.entries])
            terms.append(term)
        return terms, not (follows and self._discretisation.conditions.having("pressure"))

    def charges(self, t: float) -> np.ndarray:
        """Of the floating electrodes."""
        values = [self._problem.boundaries[index].value("charge") for index in self._discretisation.floating]
        return np.array([evaluate(self._problem, value, np.zeros((1, 3)), t)[0] for value in values])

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
        for governed in self.prescribed.of_kind("displacement", "potential"):
            yield f"boundary.{governed.boundary}.{governed.kind}", governed.points, self.prescribed.values(governed, t)
        for load in self.surfaces:
            yield f"boundary.{load.boundary}.{load.kind}", load.points, load.values(t)
        for points, loads in zip(self._points, self.volume(t), strict=False):
            assert loads is not None
            yield "loading.body_force", points, loads[..., :-1]
            yield "loading.charge_density", points, loads[..., -1]
