"""Tractions and follower pressures. They work on the displacement's trace: its tangential part plus α n."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..elements.cells import cross
from ..elements.mapping import cofactors, jacobians
from ..elements.polynomials import polynomials
from ..elements.quadrature import quadrature
from .discretisation import Discretisation
from .prescribed import evaluate


@dataclass(frozen=True, eq=False)
class SurfaceTerm:
    """Adds `force + stiffness @ change` to the residual of some dofs of some cells, each cell once."""

    part: int
    cells: np.ndarray
    dofs: np.ndarray
    force: np.ndarray
    stiffness: np.ndarray | None = None  # not symmetric

    @property
    def entries(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.cells, self.dofs)


class SurfaceLoad:
    """One boundary's load on one local facet of some of a part's cells."""

    def __init__(self, discretisation: Discretisation, boundary: int, part: int, facet: int, cells: np.ndarray) -> None:
        self._problem, self.part, self._cells = discretisation.problem, part, cells
        self.boundary, self._part = boundary, discretisation.parts[part]
        self.kind = str(self._problem.boundaries[boundary].mechanical)
        table = self._part.tables
        self._facet, number = table.cell.facets[facet], table.cell.facet_numbers[facet]
        self._dofs = np.flatnonzero(np.concatenate([table.tangential.closure(number), table.normal.closure(number)]))
        points, weights = quadrature(self._facet.shape, 2 * table.stress_degree + 1)
        self._trace = table.trace(facet, points)[:, self._dofs]
        self._slopes = table.geometry.gradients(self._facet.embed(points))
        space = polynomials(self._facet.shape, table.stress_degree)
        self._differentiate = np.einsum("pna,nq->paq", space.gradients(points), np.linalg.pinv(space.values(points)))
        self.points = self._part.region.block.take(cells).at(self._facet.embed(points))
        jacobian = jacobians(self._slopes, self._part.mesh(None, cells))
        if self.kind == "traction":
            sides = discretisation.conditions.sides[self._part.region.facets[cells, facet], None]
            self._weights = weights * np.linalg.norm(cross(self._tangents(jacobian)), axis=-1) / sides
        else:
            self._weights = weights * table.cell.outward(self._facet) * np.sign(cofactors(jacobian)[1])

    def values(self, t: float) -> np.ndarray:
        return evaluate(self._problem, self._problem.boundaries[self.boundary].value(self.kind), self.points, t)

    def term(self, t: float, motion: np.ndarray | None, state: np.ndarray | None, follows: bool) -> SurfaceTerm:
        """The load, linearised where the mesh has moved by `motion` and the displacement has the dofs `state`."""
        tangents = self._tangents(jacobians(self._slopes, self._part.mesh(motion, self._cells)))
        normals = cross(tangents)
        duals = np.linalg.solve(tangents @ tangents.swapaxes(-1, -2), tangents)
        shapes = (self._trace[..., :-1] @ self._facet.axes.T) @ duals  # (cells, points, dofs, dim)
        shapes += self._trace[..., -1:] * (normals / (normals**2).sum(axis=-1, keepdims=True))[:, :, None]
        if self.kind == "traction":
            force = -np.einsum("cpi,cpni->cn", self._weights[..., None] * self.values(t), shapes)
            return SurfaceTerm(self.part, self._cells, self._dofs, force)

        slopes = np.einsum("paq,cqni->cpnai", self._differentiate, shapes, optimize=True)
        if state is not None:
            tangents = tangents + np.einsum("cpnai,cn->cpai", slopes, state[np.ix_(self._cells, self._dofs)])
        weighted = (self._weights * self.values(t))[..., None, None] * shapes
        force = np.einsum("cpni,cpi->cn", weighted, cross(tangents))
        if not follows:
            return SurfaceTerm(self.part, self._cells, self._dofs, force)
        # The normal is linear in each tangent.
        choices = np.eye(self._facet.dim, dtype=bool)[..., None]
        turns = sum(cross(np.where(varied, slopes, tangents[:, :, None])) for varied in choices)
        stiffness = np.einsum("cpni,cpmi->cnm", weighted, turns, optimize=True)
        return SurfaceTerm(self.part, self._cells, self._dofs, force, stiffness)

    def _tangents(self, jacobian: np.ndarray) -> np.ndarray:
        return self._facet.axes @ jacobian.swapaxes(-1, -2)


def surface_loads(discretisation: Discretisation) -> Iterator[SurfaceLoad]:
    conditions = discretisation.conditions
    for boundary in conditions.having("traction", "pressure"):
        for number, part in enumerate(discretisation.parts):
            for facet, points in enumerate(part.region.facets.T):
                if len(cells := np.flatnonzero(conditions.mechanical[points] == boundary)):
                    yield SurfaceLoad(discretisation, boundary, number, facet, cells)
