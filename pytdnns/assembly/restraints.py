"""Springs, and the stiff springs that stand for supports which fix no unknown by itself. See docs/boundaries.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..elements.mapping import jacobians
from ..elements.polynomials import polynomials
from ..elements.quadrature import quadrature
from ..model.constraint import Constraint
from .discretisation import Discretisation
from .sites import Line, Site, Trace, circumference
from .surface import SurfaceTerm, shared_sites
from .values import Values

# A support's stiffness, in that of the cell beside it. It yields by the inverse of this share of that cell's strain.
RIGID = 1e6
# For the moments of the highest degree. The unknowns cannot always meet them, so held rigidly they would lock.
FIRM = 1e3
# The bulk modulus counts for less, since it stiffens only a body that is confined on all sides.
BULK_SHARE = 1e-2


@dataclass(frozen=True, eq=False)
class SpringTerm(SurfaceTerm):
    """The energy |rows @ change + offsets|² / 2.

    The residual is formed from the extensions, so that its rounding errors act only where the springs resist them.
    """

    rows: np.ndarray | None = None
    offsets: np.ndarray | None = None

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
    directions: np.ndarray  # (cells, points, directions, dim)
    roots: np.ndarray  # (cells, springs, points): the energy is |roots @ gaps|² / 2 in each direction
    key = "displacement"

    def term(self, values: Values, t: float, motion: np.ndarray | None) -> SpringTerm:
        site, count = self.site, len(self.site.cells)
        gaps = (self.directions @ site.moved(motion)[..., None])[..., 0]
        if self.constraint:
            given = values(self.boundary, self.key, site.points, t)
            normal = self.constraint.kind == "normal"
            gaps = gaps - (given[..., None] if normal else (self.directions @ given[..., None])[..., 0])
        shapes = (self.directions @ site.shapes(motion)).reshape(*gaps.shape[:2], -1)
        rows, offsets = (self.roots @ shapes).reshape(count, -1, len(site.dofs)), (self.roots @ gaps).reshape(count, -1)
        force, stiffness = (offsets[:, None] @ rows)[:, 0], rows.swapaxes(1, 2) @ rows
        return SpringTerm(site.number, site.cells, site.dofs, force, stiffness, rows, offsets)

    def forces(self, values: Values, t: float, motion: np.ndarray | None, vectors: np.ndarray) -> np.ndarray:
        """(cells, points, dim): what it exerts on the body."""
        extensions = self.term(values, t, motion).extensions(self.site.own(vectors))
        along = self.roots.swapaxes(1, 2) @ extensions.reshape(*self.roots.shape[:2], -1)
        return -np.einsum("cpa,cpai->cpi", along, self.directions)


def restraints(discretisation: Discretisation) -> Iterator[Restraint]:
    conditions, axes = discretisation.conditions, np.eye(discretisation.mesh.dim)
    for index, boundary in enumerate(discretisation.problem.boundaries):
        for site, weights in shared_sites(discretisation, index) if boundary.spring else ():
            roots = np.sqrt(weights * boundary.spring)[..., None] * np.eye(weights.shape[1])
            yield Restraint(index, None, site, np.broadcast_to(axes, (*weights.shape, *axes.shape)), roots)
    for index, place in conditions.penalised.items():
        constraint = conditions.constraints[index]
        for site, _ in place.sites(discretisation.parts):
            if isinstance(site, Trace) and constraint.kind == "normal":
                directions = site.normals[:, :, None]
            else:
                fixed = axes[list(constraint.axes(len(axes)))]
                directions = np.broadcast_to(fixed, (*site.weights.shape, *fixed.shape))
            yield Restraint(index, constraint, site, directions, _penalty_roots(discretisation, site))


def _penalty_roots(discretisation: Discretisation, site: Site) -> np.ndarray:
    """One spring for each moment of the gap against a polynomial."""
    problem, part, table = discretisation.problem, site.part, site.part.tables
    centre = table.cell.centre[None]
    jacobian = jacobians(table.geometry.gradients(centre), part.mesh(None, site.cells))[:, 0]
    lengths = np.linalg.svd(jacobian, compute_uv=False)
    volume = lengths.prod(axis=1) * table.weights.sum()
    ring = circumference(problem, part.region.block.take(site.cells).at(centre))[:, 0]
    weights, degree = site.weights, 2 * table.stress_degree + 1
    if isinstance(site, Trace):
        scale = weights.sum(axis=1) ** 2 / volume
        lowest = table.order - (table.cell.dim == 3)
        moments = _moments(table.cell.entities[site.entity].shape, degree, lowest, table.order)
        # The tiny addition keeps a facet on the axis from having no weight at all.
        weights = weights * (circumference(problem, site.points) + 1e-12 * ring[:, None])
    else:
        scale = volume * (lengths[:, 0] ** -2 + 1e-3 * lengths[:, -1] ** -2)
        line = isinstance(site, Line)
        moments = _moments("interval", degree, table.order, table.stress_degree) if line else np.sqrt([[RIGID]])
    stiffness = (part.law.shear_modulus + BULK_SHARE * part.law.bulk_modulus) * scale * ring
    return moments * (np.sqrt(stiffness)[:, None] * weights / weights.sum(axis=1, keepdims=True))[:, None]


@cache
def _moments(shape: str, quadrature_degree: int, rigid_degree: int, firm_degree: int) -> np.ndarray:
    """(polynomials, points): an orthogonal basis, each function with the root of its stiffness as its mean square."""
    points, weights = quadrature(shape, quadrature_degree)
    roots = np.sqrt(weights / weights.sum())[:, None]
    low, full = (roots * polynomials(shape, degree).values(points) for degree in (rigid_degree, firm_degree))
    rigid = np.linalg.qr(low)[0]
    firm = np.linalg.svd(full - rigid @ (rigid.T @ full))[0][:, : full.shape[1] - low.shape[1]]
    return (np.hstack([RIGID**0.5 * rigid, FIRM**0.5 * firm]) / roots).T
