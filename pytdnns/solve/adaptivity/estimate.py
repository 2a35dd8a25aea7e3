"""The error of the stress and the field in the energy norm, from what the cells disagree on. See docs/adaptivity.md.

The exact fields are smooth within a material, and their shear traction balances on every facet that no support or
traction acts on. So the jumps of the computed fields measure their error. Each jump is taken in the energy norm and
weighted with its cell's volume. No length enters, and a pressure counts by the compliance, which is why neither thin
cells nor a stiff volume disturb the estimate. It needs no loads, and so serves in time and for modes too.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...assembly.discretisation import Discretisation
from ...assembly.kernel import GRADIENT, OUTPUTS, SLOTS
from ...assembly.part import Part
from ...dm.neighbours import Neighbours
from ...elements.mapping import cofactors, jacobians
from ...parallel import total
from ..state import Field
from .sides import Sides, points_on_a_facet


class Estimator:
    """For one mesh. All is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, parts = discretisation, discretisation.parts
        self._dim, self._width = discretisation.mesh.dim, max(points_on_a_facet(part.tables) for part in parts)
        self._neighbours = neighbours = Neighbours(discretisation.mesh, discretisation.regions)
        self._sides = [Sides(part, self._width) for part in parts]
        self._volumes = [_volumes(part, discretisation.problem.axisymmetric) for part in parts]
        self._roots = [_root_of_compliance(part, discretisation.electric) for part in parts]

        material = neighbours.of_cells([1.0 + part.material for part in parts])
        named, sheared = (marked[neighbours.facets] for marked in _special_facets(discretisation))
        smooth = (neighbours.opposite(material) == material) & ~named
        balanced = ~smooth & ~sheared
        modulus = neighbours.of_cells([part.law.shear_modulus for part in parts])
        # On the boundary the mismatch is the cell's own error, and not the difference of two.
        compliance = (2.0 - neighbours.inner) / np.maximum(modulus, neighbours.opposite(modulus))
        self._weights = smooth + balanced * compliance
        self._balanced = [
            [(facet, cells, sides.normals(cells, facet) * signs[cells, facet, None, None])
             for facet in range(marked.shape[1]) if len(cells := np.flatnonzero(marked[:, facet]))]
            for sides, marked, signs in zip(self._sides, *map(neighbours.by_region, (balanced, neighbours.sign)), strict=True)
        ]
        self._ways = None
        if discretisation.problem.order % 2 and not all(part.tables.cell.simplex for part in parts):
            self._ways, heights = zip(*(sides.crossings() for sides in self._sides), strict=True)
            height = np.concatenate([some.ravel() for some in heights])
            self._kink_weights = smooth * np.minimum(height, neighbours.opposite(height)) ** 2

    def pieces(self, outputs: Field, linearisation: Field | None):
        fields = [(some.reshape(-1, OUTPUTS) @ root).reshape(*some.shape[:2], root.shape[1]) for some, root in zip(outputs, self._roots, strict=True)]
        norms = [np.einsum("cqi,cqi,cq->c", field, field, dV) for field, dV in zip(fields, self._volumes, strict=True)]
        j, k = self._jumps(fields, outputs, linearisation), self._kinks(fields)
        out = []
        for x in (j * self._neighbours.inner, j * ~self._neighbours.inner, k):
            out.append(sum((some @ (1 / s.counts)) @ dV.sum(axis=1) for some, s, dV in zip(self._neighbours.by_region(x), self._sides, self._volumes)))
        return np.array(out), sum(n.sum() for n in norms)

    def _jumps(self, fields: Field, outputs: Field, linearisation: Field | None) -> np.ndarray:
        """For each side, the sum of the squared jumps at its points."""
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
        """Likewise for the slopes, times the cell's height."""
        if self._ways is None:
            return np.zeros(len(self._weights))
        triples = zip(self._sides, fields, self._ways, strict=True)
        slopes = [sides.shared(sides.derivatives(field, ways)) for sides, field, ways in triples]
        own = np.concatenate([some.reshape(-1, *some.shape[2:]) for some in slopes])
        own += self._neighbours.opposite(own)
        return np.einsum("spwi,spwi->sw", own, own).min(axis=1) * self._kink_weights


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
