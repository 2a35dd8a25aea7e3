"""The error of the stress and the field in the energy norm, from what the cells disagree on. See docs/adaptivity.md.

The exact fields are smooth within a material, and their shear traction balances on every facet that no support or
traction acts on. So the jumps of the computed fields measure their error. Each jump is taken in the energy norm and
weighted with its cell's volume. No length enters, and a pressure counts by the compliance, which is why neither thin
cells nor a stiff volume disturb the estimate. It needs no loads, and so serves in time and for modes too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...assembly.discretisation import Discretisation
from ...assembly.kernel import GRADIENT, OUTPUTS, SLOTS
from ...assembly.part import Part
from ...dm.neighbours import Neighbours
from ...elements.mapping import cofactors, jacobians
from ...parallel import total
from ..state import Field
from .concentrated import Concentrated
from .sides import Sides, points_on_a_facet

# Jumps overstate the error by factors that depend on the cell and the order. The estimate is meant to be this many
# times the error, which is the middle of the range from 0.5 to 3.
EFFECTIVITY = 1.35
FLAT = 10  # times as wide as thick


@dataclass(frozen=True, eq=False)
class Estimate:
    """`squares` has each cell's share of the squared `error`. `norm` is that of the computed stress and field."""

    squares: Field
    error: float
    norm: float
    apart: float  # the error without the cells that touch a force or support on a point or a line
    through_prisms: float  # the error that only thinner prisms can lower

    @property
    def relative(self) -> float:
        return self.error / self.norm if self.norm else 0.0

    @property
    def by_cell(self) -> Field:
        """Each cell's error beside the whole body's norm. Their squares add up to that of `relative`."""
        return [np.sqrt(some) / (self.norm or 1.0) for some in self.squares]

    def as_nothing(self) -> "Estimate":
        return Estimate([0 * some for some in self.squares], 0.0, 0.0, 0.0, 0.0)


class Estimator:
    """For one mesh. All is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, parts = discretisation, discretisation.parts
        self._dim, self._width = discretisation.mesh.dim, max(points_on_a_facet(part.tables) for part in parts)
        self._neighbours = neighbours = Neighbours(discretisation.mesh, discretisation.regions)
        self._sides = [Sides(part, self._width) for part in parts]
        self._roots = [_root_of_compliance(part, discretisation.electric) for part in parts]
        self.concentrated = Concentrated(discretisation)
        self.volumes = [_volumes(part, discretisation.problem.axisymmetric) for part in parts]
        for part, volumes in zip(parts, self.volumes, strict=True):
            volumes[self.concentrated.shields(part.region)] = 0
        shares = [dV.sum(axis=1)[:, None] / sides.counts for dV, sides in zip(self.volumes, self._sides, strict=True)]
        share = np.concatenate([some.ravel() for some in shares])  # of the cell's volume, for each point of a side

        material = neighbours.of_cells([1.0 + part.material for part in parts])
        named, sheared = (marked[neighbours.facets] for marked in _special_facets(discretisation))
        self._smooth = smooth = (neighbours.opposite(material) == material) & ~named
        balanced = ~smooth & ~sheared
        modulus = neighbours.of_cells([part.law.shear_modulus for part in parts])
        # On the boundary the mismatch is the cell's own error, and not the difference of two.
        compliance = (2.0 - neighbours.inner) / np.maximum(modulus, neighbours.opposite(modulus))
        ratios = np.concatenate([_jumps_per_error(part).ravel() for part in parts])
        self._weights = (smooth + balanced * compliance) * share * (EFFECTIVITY / ratios) ** 2
        arrays = self._sides, neighbours.by_region(balanced), neighbours.by_region(neighbours.sign)
        self._balanced = [list(_with_normals(*some)) for some in zip(*arrays, strict=True)]

        self._ways, degree = None, discretisation.problem.order + 1
        if degree % 2 == 0 and not all(part.tables.cell.simplex for part in parts):
            # Between opposite facets the error is like a Legendre polynomial. An even one has no jumps, only kinks.
            self._ways, heights = zip(*(sides.crossings() for sides in self._sides), strict=True)
            height = np.concatenate([some.ravel() for some in heights])
            ratio = degree * (degree + 1) * (8 * (2 * degree + 1)) ** 0.5
            height = np.minimum(height, neighbours.opposite(height))
            self._kink_weights = smooth * share * (EFFECTIVITY * height / ratio) ** 2

    def __call__(self, outputs: Field, linearisation: Field | None = None, tractions: bool = True) -> Estimate:
        """`linearisation` turns the normals at large strain. Without `tractions`, only the jumps are counted."""
        fields = [
            (some.reshape(-1, OUTPUTS) @ root).reshape(*some.shape[:2], root.shape[1])
            for some, root in zip(outputs, self._roots, strict=True)
        ]
        sides = self._jumps(fields, outputs, linearisation) * (tractions | self._smooth) + self._kinks(fields)
        squares, sums = [], np.zeros(4)
        arrays = self._sides, self._neighbours.by_region(sides), fields, self.volumes, self.concentrated.touching
        for own, by_facet, field, volumes, touching in zip(*arrays, strict=True):
            squares.append(cells := by_facet @ np.ones(by_facet.shape[1]))
            ends = [own.part.cell_type == "prism" and f.shape == "triangle" for f in own.part.tables.cell.facets]
            norm = np.vdot(volumes, np.einsum("cqi,cqi->cq", field, field))
            sums += cells.sum(), norm, cells[~touching].sum(), by_facet[:, ends].sum()
        return Estimate(squares, *np.sqrt(total(self._discretisation.comm, sums)).tolist())

    def _jumps(self, fields: Field, outputs: Field, linearisation: Field | None) -> np.ndarray:
        """For each side, the squared error that its jumps show."""
        rows = []
        for number, (sides, field) in enumerate(zip(self._sides, fields, strict=True)):
            values = sides.values(field)
            for facet, cells, normals in self._balanced[number]:
                if linearisation:
                    gradient = sides.values_on(linearisation[number][cells, :, GRADIENT], facet)
                    F = gradient.reshape(*gradient.shape[:2], 3, 3)[..., : self._dim, : self._dim] + np.eye(self._dim)
                    normals = np.einsum("cpij,cpj->cpi", cofactors(F)[0], normals)
                stress = sides.values_on(outputs[number][cells], facet)[..., SLOTS[: self._dim, : self._dim]]
                values[cells, facet] = 0
                values[cells, facet, :, : self._dim] = _shear_traction(stress, normals)
            rows.append(sides.shared(values).reshape(-1, self._width * field.shape[2]))
        own = rows[0] if len(rows) == 1 else np.concatenate(rows)
        own -= self._neighbours.opposite(own)
        return np.einsum("si,si->s", own, own) * self._weights

    def _kinks(self, fields: Field) -> np.ndarray:
        """Likewise for the jumps of the slopes. Of the two ways across, either can have a kink from the mesh alone."""
        if self._ways is None:
            return np.zeros(len(self._weights))
        triples = zip(self._sides, fields, self._ways, strict=True)
        slopes = [sides.shared(sides.derivatives(field, ways)) for sides, field, ways in triples]
        own = np.concatenate([some.reshape(-1, *some.shape[2:]) for some in slopes])
        own += self._neighbours.opposite(own)
        return np.einsum("spwi,spwi->sw", own, own).min(axis=1) * self._kink_weights


def _jumps_per_error(part: Part) -> np.ndarray:
    """(cells, facets): the ratio of the jumps to the error, as manufactured solutions show it on many meshes.

    Between opposite facets it is 0.8 of that of a Legendre polynomial. Flat prisms of order 2 have a smooth error in
    their transverse shear, which jumps less.
    """
    cell, order = part.tables.cell, part.tables.order
    opposite, planar = 0.8 * (8 * (2 * order + 3)) ** 0.5, 2.45 + 0.8 * order
    ratio = {"triangle": planar, "prism": planar, "tetrahedron": 2.6 + 0.15 * order}.get(cell.name, opposite)
    ratios = np.full((len(part), len(cell.facets)), ratio)
    if cell.name == "prism":
        if order > 1:
            *widths, thickness = np.linalg.norm(part.nodes[:, 1:4] - part.nodes[:, :1], axis=2).T
            ratios *= np.clip(FLAT * thickness / np.maximum(*widths), 0.6, 1)[:, None]
        ratios[:, [facet.shape == "triangle" for facet in cell.facets]] = opposite
    return ratios


def _with_normals(sides: Sides, marked: np.ndarray, signs: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each facet with its marked cells, and their normals, which two neighbours share."""
    for facet in np.flatnonzero(marked.any(axis=0)).tolist():
        cells = np.flatnonzero(marked[:, facet])
        yield facet, cells, sides.normals(cells, facet) * signs[cells, facet, None, None]


def _special_facets(discretisation: Discretisation) -> tuple[np.ndarray, np.ndarray]:
    """Masks over the mesh's points: the facets that any entry names, and those on which one may exert shear."""
    named, sheared = np.zeros((2, discretisation.mesh.point_count), bool)
    for index, entry in enumerate(discretisation.problem.boundaries):
        facets = discretisation.conditions.facets(index)
        named |= facets
        given = entry.values.keys() | entry.amplitudes.keys()
        if entry.spring or given & {"traction", "force"} or (entry.constraint and entry.constraint.kind != "normal"):
            sheared |= facets
    return named, sheared


def _shear_traction(stress: np.ndarray, normals: np.ndarray) -> np.ndarray:
    normals = normals / np.sqrt(np.einsum("cpi,cpi->cp", normals, normals))[..., None]
    traction = np.einsum("cpij,cpj->cpi", stress, normals)
    return traction - np.einsum("cpi,cpi->cp", traction, normals)[..., None] * normals


def _volumes(part: Part, axisymmetric: bool) -> np.ndarray:
    """(cells, points): the quadrature weights on the reference mesh."""
    table = part.tables
    volumes = np.abs(cofactors(jacobians(table.geometry.gradients(table.points), part.nodes))[1]) * table.weights
    return volumes * (2 * np.pi * part.nodes[..., 0] @ table.geometry.values(table.points).T if axisymmetric else 1)


def _root_of_compliance(part: Part, electric: bool) -> np.ndarray:
    """The matrix that takes a stress and a field to a vector whose square is twice their energy."""
    law, dim = part.law, part.tables.cell.dim
    root = np.zeros((OUTPUTS, OUTPUTS))
    root[:3, 0] = 1 / (3 * abs(law.bulk_modulus) ** 0.5)
    root[:3, 1:3] = np.array([[1, -1, 0], [3**-0.5, 3**-0.5, -2 * 3**-0.5]]).T / (2 * law.shear_modulus**0.5)
    root[3:, 3:] = np.diag([law.shear_modulus**-0.5] * 3 + [abs(law.permittivity) ** 0.5] * 3)
    return root[:, [*range(4 if dim == 2 else 6), *range(6, 6 + dim * electric)]]
