"""Dead loads and surface charges, and the form in which every boundary condition enters the cells' equations.

To add a load, write a class with a `term` method like those below, and list it in `Loads`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..parallel import total
from .discretisation import Discretisation
from .sites import Site, Trace, circumference, traces
from .values import Values


@dataclass(frozen=True, eq=False)
class SurfaceTerm:
    """Adds `force + stiffness @ change` to the residual of some dofs of some cells. The cells rise, each once."""

    part: int
    cells: np.ndarray
    dofs: np.ndarray
    force: np.ndarray
    stiffness: np.ndarray | None = None  # need not be symmetric

    @property
    def entries(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.cells, self.dofs)

    def residual(self, change: np.ndarray) -> np.ndarray:
        """`change` has the term's own entries."""
        return self.force if self.stiffness is None else self.force + (self.stiffness @ change[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class DeadLoad:
    """A traction, or a total force that the weights spread evenly. It keeps its size and direction."""

    boundary: int
    key: str
    site: Site
    weights: np.ndarray

    def term(self, values: Values, t: float, motion: np.ndarray | None) -> SurfaceTerm:
        site = self.site
        forces = self.weights[..., None] * values(self.boundary, self.key, site.points, t)
        return SurfaceTerm(site.number, site.cells, site.dofs, -np.einsum("cpi,cpin->cn", forces, site.shapes(motion)))


@dataclass(frozen=True, eq=False)
class SurfaceCharge:
    """A free charge σ per reference area, which adds ∫ σ φ dA to the energy."""

    boundary: int
    site: Trace
    weights: np.ndarray
    key = "surface_charge"

    def term(self, values: Values, t: float, motion: np.ndarray | None) -> SurfaceTerm:
        site, table = self.site, self.site.part.tables
        assert table.potential
        dofs = np.flatnonzero(table.potential.closure(site.entity))
        charges = self.weights * values(self.boundary, self.key, site.points, t)
        shapes = table.potential.values(site.local_points)[:, dofs]
        return SurfaceTerm(site.number, site.cells, table.mechanical + dofs, charges @ shapes)


def shared_sites(discretisation: Discretisation, boundary: int) -> list[tuple[Site, np.ndarray]]:
    """An entry's sites, and their weights. The cells that share a facet, line or point each get an equal share."""
    conditions, found = discretisation.conditions, []
    for site, carriers in conditions.places[boundary].sites(discretisation.parts):
        weights = site.weights if carriers is None else site.weights / conditions.sides[carriers, None]
        # A force at a point of a section is already that of the whole ring.
        found.append((site, weights * circumference(discretisation.problem, site.points) ** isinstance(site, Trace)))
    return found


def dead_loads(discretisation: Discretisation, values: Values) -> Iterator[DeadLoad | SurfaceCharge]:
    """Collective."""
    conditions, problem = discretisation.conditions, discretisation.problem
    for boundary in values.having("traction"):
        yield from (DeadLoad(boundary, "traction", *pair) for pair in shared_sites(discretisation, boundary))
    for boundary in values.having("force"):
        sites = shared_sites(discretisation, boundary)
        extent = total(discretisation.comm, sum(float(weights.sum()) for _, weights in sites))
        yield from (DeadLoad(boundary, "force", site, weights / extent) for site, weights in sites)
    for boundary in values.having("surface_charge"):
        for site in traces(discretisation.parts, conditions.facets(boundary)):
            if site.part.law.electric:
                sides = conditions.electric_sides[site.part.region.points[site.cells, site.entity], None]
                yield SurfaceCharge(boundary, site, site.weights * circumference(problem, site.points) / sides)
