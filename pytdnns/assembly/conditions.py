"""Where each boundary condition holds."""

import numpy as np

from ..dm.mesh import Mesh
from ..dm.selection import about, advice, closure, place_of, select_facets
from ..model import Boundary, Problem
from .part import Part


class Conditions:
    """For each point of the mesh, the index of the boundary that governs it, or -1. Building it is collective.

    `mechanical` marks facets. `held` and `electrode` mark facets with their edges and vertices; where two such
    boundaries meet, the first has the points that they share.
    """

    def __init__(self, mesh: Mesh, problem: Problem, parts: list[Part]) -> None:
        self._mesh, self._problem = mesh, problem
        self.warnings: list[str] = []
        self._rounding = 1e-12 * mesh.size
        self.sides = mesh.cells_at(mesh.regions).astype(np.int16)
        self._has_potential = mesh.cells_at([part.region for part in parts if part.law.electric]) > 0
        self.mechanical, self._electric, self.held, self.electrode = np.full((4, mesh.point_count), -1, np.int32)
        for index, boundary in enumerate(problem.boundaries):
            facets = self._select(index, boundary)
            if boundary.mechanical:
                self._add_mechanical(index, boundary, facets)
            if boundary.electric:
                self._add_electric(index, boundary, facets & self._has_potential)

    def having(self, *kinds: str) -> list[int]:
        """The boundaries with a condition of one of these kinds."""
        return [i for i, b in enumerate(self._problem.boundaries) if b.mechanical in kinds or b.electric in kinds]

    @property
    def supported(self) -> np.ndarray:
        """Like `mechanical`, for the facets whose normal displacement is prescribed."""
        return np.where(np.isin(self.mechanical, self.having("displacement", "symmetry")), self.mechanical, -1)

    def _select(self, index: int, boundary: Boundary) -> np.ndarray:
        mesh, key = self._mesh, f"boundary.{index}"
        with about(self._problem, f"{key}.on"):
            facets = select_facets(mesh, boundary.selection, self.sides == 1)
        if not boundary.mechanical and not mesh.comm.allreduce(int((facets & self._has_potential).sum())):
            facets = select_facets(mesh, boundary.selection, self.sides > 0)  # an electrode may lie inside
        if not mesh.comm.allreduce(int(facets.sum())):
            raise self._problem.error(
                key, f"the selection is empty: it has no facet. {advice(mesh, boundary.selection, 'facet')}"
            )
        return facets

    def _add_mechanical(self, index: int, boundary: Boundary, facets: np.ndarray) -> None:
        self._claim(self.mechanical, index, facets, "mechanical")
        if boundary.mechanical == "displacement":
            self._govern(self.held, index, closure(self._mesh, facets), "displacement")
        if boundary.mechanical == "pressure" and (place := place_of(self._mesh, facets & (self.sides > 1))):
            raise self._problem.error(
                f"boundary.{index}.pressure",
                f"the facet at {place} lies inside the body, so a pressure has no side to push from. Select outer "
                "facets only, or give a traction.",
            )

    def _add_electric(self, index: int, boundary: Boundary, facets: np.ndarray) -> None:
        key = f"boundary.{index}.{boundary.electric}"
        if not self._mesh.comm.allreduce(int(facets.sum())):
            raise self._problem.error(
                key,
                "the electrode touches no material with an electric term, so there is no potential. Add a term such "
                "as ideal_dielectric to the material, or remove the electrode.",
            )
        self._claim(self._electric, index, facets, "electric")
        points = closure(self._mesh, facets)
        shorted = points & (self.electrode >= 0)
        if boundary.electric == "potential":
            shorted &= np.isin(self.electrode, self.having("charge"))
        if place := place_of(self._mesh, shorted):
            raise self._problem.error(
                key,
                f"conflicts with boundary.{self._highest(self.electrode[shorted])}: the two electrodes touch at "
                f"{place}, but a floating electrode must touch no other. Leave a gap, or join them in one entry.",
            )
        self._govern(self.electrode, index, points, "potential")

    def _govern(self, owners: np.ndarray, index: int, points: np.ndarray, kind: str) -> None:
        """Give a boundary its points that are still free, and warn if it disagrees with the owners of the others."""
        mesh, problem, t = self._mesh, self._problem, self._problem.loading.final_time
        torn = np.zeros_like(points)
        for region in mesh.regions:
            corners = region.points[:, : len(region.block.cell.vertices)]
            for other in np.unique(owners[corners][points[corners] & (owners[corners] >= 0)]):
                shared = np.nonzero(points[corners] & (owners[corners] == other))
                mine, theirs = (
                    problem.boundaries[n].value(kind)(region.block.nodes[shared], t, t) for n in (index, other)
                )
                mine, theirs = (values.reshape(len(values), -1)[:, : mesh.dim] for values in (mine, theirs))
                torn[corners[shared]] = ~np.isclose(mine, theirs, rtol=1e-6, atol=self._rounding).all(axis=1)
        if place := place_of(mesh, torn):
            self.warnings.append(
                f"boundary.{index}.{kind} conflicts with boundary.{self._highest(owners[torn])} where the two touch, "
                f"for example at {place}. The earlier one holds there, and the fields near that edge grow without "
                "bound as the mesh is refined. Leave a gap, or let the values meet."
            )
        owners[points & (owners < 0)] = index

    def _claim(self, owners: np.ndarray, index: int, facets: np.ndarray, kind: str) -> None:
        taken = facets & (owners >= 0)
        if place := place_of(self._mesh, taken):
            raise self._problem.error(
                f"boundary.{index}",
                f"conflicts with boundary.{self._highest(owners[taken])}: both give the {kind} condition of the "
                f"facet at {place}. A facet takes one {kind} condition; narrow `on` or `where` of one of them.",
            )
        owners[facets] = index

    def _highest(self, indices: np.ndarray) -> int:
        return int(max(self._mesh.comm.allgather(indices.max(initial=-1))))
