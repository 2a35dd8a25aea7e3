"""Springs, and the stiff springs that stand for supports which fix no unknown by itself. See docs/boundaries.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..elements.polynomials import polynomials
from ..model.constraint import Constraint
from .discretisation import Discretisation
from .sites import FLAT, Line, Site, Trace, circumference, rule
from .surface import SurfaceTerm, shared_sites
from .tables import Tables
from .values import Values

# A support's stiffness, in that of the cell beside it. It yields by the inverse of this share of that cell's strain.
RIGID = 1e6
# For a facet's highest moments in a direction along it. Its own dofs cannot meet them, which would slow multigrid.
FIRM = 30.0
# On a flat cell, springs of this many μ / thickness stand for the layer in which a plate gives way along its edge.
LAYER = 4.0
# The least sine of the angle between a direction and a facet at which the normal displacement takes up all moments.
STEEP = 0.2
# A direction whose cosine with a line is below this counts as across it.
ACROSS = 1e-3
# The bulk modulus counts for less, since it stiffens only a body that is confined on all sides.
BULK_SHARE = 1e-2


@dataclass(frozen=True, eq=False)
class SpringTerm(SurfaceTerm):
    """The energy |rows @ change + offsets|² / 2.

    The residual is formed from the extensions, so that its rounding errors act only where the springs resist them.
    """

    rows: np.ndarray | None = None
    offsets: np.ndarray | None = None

    @property
    def diagonal(self) -> np.ndarray:
        assert self.stiffness is not None
        return np.einsum("cnn->cn", self.stiffness)

    def extensions(self, change: np.ndarray) -> np.ndarray:
        assert self.rows is not None
        return (self.rows @ change[..., None])[..., 0] + self.offsets

    def residual(self, change: np.ndarray) -> np.ndarray:
        assert self.rows is not None
        return (self.extensions(change)[:, None] @ self.rows)[:, 0]


@dataclass(frozen=True, eq=False)
class Restraint:
    """Draws the displacement along `directions` to the value of a constraint, or without one to zero."""

    boundary: int
    constraint: Constraint | None
    site: Site
    directions: np.ndarray  # (cells, directions, points, dim)
    roots: np.ndarray  # (cells, directions, springs, points): the energy is |roots @ gaps|² / 2 in each direction
    key = "displacement"

    def term(self, values: Values, t: float, motion: np.ndarray | None) -> SpringTerm:
        site, count = self.site, len(self.site.cells)
        gaps = site.moved(motion)
        if self.constraint:
            given = values(self.boundary, self.key, site.points, t)
            gaps = gaps - (given[..., None] * self.directions[:, 0] if self.constraint.kind == "normal" else given)
        offsets = (self.roots @ (self.directions * gaps[:, None]).sum(axis=-1, keepdims=True)).reshape(count, -1)
        shapes = (self.directions.swapaxes(1, 2) @ site.shapes(motion)).swapaxes(1, 2)
        rows = (self.roots @ shapes).reshape(count, -1, len(site.dofs))
        force, stiffness = (offsets[:, None] @ rows)[:, 0], rows.swapaxes(1, 2) @ rows
        return SpringTerm(site.number, site.cells, site.dofs, force, stiffness, rows, offsets)

    def forces(self, values: Values, t: float, motion: np.ndarray | None, vectors: np.ndarray) -> np.ndarray:
        """(cells, points, dim): what it exerts on the body."""
        extensions = self.term(values, t, motion).extensions(self.site.own(vectors))
        along = self.roots.swapaxes(2, 3) @ extensions.reshape(*self.directions.shape[:2], -1, 1)
        return -(along * self.directions).sum(axis=1)


def restraints(discretisation: Discretisation) -> Iterator[Restraint]:
    axes = np.eye(discretisation.mesh.dim)
    for index, boundary in enumerate(discretisation.problem.boundaries):
        for site, weights in shared_sites(discretisation, index) if boundary.spring else ():
            roots = np.sqrt(weights * boundary.spring)[:, None, None] * np.eye(weights.shape[1])
            yield Restraint(index, None, site, _at_points(site, axes), roots)
    for index, place in discretisation.conditions.penalised.items():
        constraint = discretisation.conditions.constraints[index]
        for site, _ in place.sites(discretisation.parts):
            directions, moments = _held_moments(site, constraint, axes[list(constraint.axes(len(axes)))])
            yield Restraint(index, constraint, site, directions, moments * _scales(discretisation, site)[:, None, None])


def _held_moments(site: Site, constraint: Constraint, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions, and for each the polynomials that test its gap, times the roots of their relative stiffness."""
    table = site.part.tables
    if isinstance(site, Trace):
        basis, degrees = _polynomials(table, table.cell.entities[site.entity].shape, table.order)
        if constraint.kind == "normal":
            return site.normals[:, None], RIGID**0.5 * basis[None, None]
        directions, sines = _led_by(site.normals.mean(axis=1), fixed)
        depth = site.depth()[:, None, None]
        # In a plane mesh all dofs on a facet are its own, so they can meet the highest moments too.
        yielding = np.where(depth > FLAT, degrees > 0, (degrees == table.order) & (table.cell.dim == 3))
        stiffness = np.where(yielding & (sines < STEEP)[..., None], np.maximum(FIRM, LAYER * depth), RIGID)
        return _at_points(site, directions), np.sqrt(stiffness)[..., None] * basis
    if isinstance(site, Line):
        # On hexahedra and prisms, only the displacement across an edge has the degree k + 1.
        basis, degrees = _polynomials(table, "interval", table.stress_degree)
        directions, cosines = _led_by(site.chords, fixed)
        held = (degrees <= table.order) | (cosines < ACROSS)[..., None]
        return _at_points(site, directions), RIGID**0.5 * held[..., None] * basis
    return _at_points(site, fixed), np.full((1, 1, 1, 1), RIGID**0.5)


def _led_by(vectors: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each unit vector, a basis of the fixed directions in which only the first has a part along it; that part."""
    directions = np.linalg.svd((vectors @ fixed.T)[:, None])[2] @ fixed
    return directions, np.abs(directions @ vectors[..., None])[..., 0]


def _at_points(site: Site, directions: np.ndarray) -> np.ndarray:
    cells, points, dim = site.points.shape
    return np.broadcast_to(directions[..., None, :], (cells, directions.shape[-2], points, dim))


def _scales(discretisation: Discretisation, site: Site) -> np.ndarray:
    """(cells, points): each point's share of its facet or line, times the root of its cell's stiffness."""
    problem, part, table = discretisation.problem, site.part, site.part.tables
    centre, weights = table.cell.centre[None], site.weights
    lengths, volume = site.cell_sizes()
    ring = circumference(problem, part.region.block.take(site.cells).at(centre))
    modulus = part.law.shear_modulus
    if isinstance(site, Trace):
        modulus += BULK_SHARE * part.law.bulk_modulus
        size = weights.sum(axis=1) ** 2 / volume  # the area, over the cell's height
        weights = weights * (circumference(problem, site.points) + 1e-12 * ring)  # even on the axis, not zero
    else:
        # A flat cell's stiffness through its thickness counts for less, or rounding would swamp its bending.
        size = volume * (lengths[:, 0] ** -2 + 1e-3 * lengths[:, -1] ** -2)
    return np.sqrt(modulus * size[:, None] * ring) * weights / weights.sum(axis=1, keepdims=True)


@cache
def _polynomials(table: Tables, shape: str, highest: int) -> tuple[np.ndarray, np.ndarray]:
    """(polynomials, points): orthogonal polynomials with a mean square of 1; and their degrees."""
    points, weights = rule(table, shape)
    roots = np.sqrt(weights / weights.sum())[:, None]
    basis, degrees = roots, [0]
    for degree in range(1, highest + 1):
        values = roots * polynomials(shape, degree).values(points)
        basis = np.hstack([basis, np.linalg.svd(values - basis @ (basis.T @ values))[0]])[:, : values.shape[1]]
        degrees += [degree] * (basis.shape[1] - len(degrees))
    return (basis / roots).T, np.array(degrees)
