"""A continuous Lagrange space of low degree, and its interpolation into the unknowns."""

from itertools import combinations

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL, Discretisation
from ..assembly.kernel import Inputs
from ..assembly.part import Part
from ..dm.layout import Field, Layout
from ..elements.lagrange import lagrange
from ..elements.mapping import combine
from ..elements.quadrature import quadrature
from ..parallel import Exchange
from .transfer import Interpolation

CELLS_AT_ONCE = 1024  # so that their arrays stay in the cache


class AuxiliarySpace:
    """For the displacement, or else for the potential. `nodes` lays out its nodes. All is collective."""

    def __init__(self, discretisation: Discretisation, mechanical: bool, degree: int) -> None:
        self._discretisation, self._mechanical, self.degree = discretisation, mechanical, degree
        mesh, parts, regions = discretisation.mesh, discretisation.parts, discretisation.regions
        fields = discretisation.fields[:POTENTIAL] if mechanical else discretisation.fields[POTENTIAL:]
        elements = [
            element and lagrange(part.cell_type, degree)
            for part, element in zip(parts, fields[0].elements, strict=True)
        ]
        self.nodes = Layout(mesh, regions, [Field("auxiliary", elements, fields[0].fixed, fields[0].tied)])
        self.components = mesh.dim if mechanical else 1
        self.size = self.nodes.size * self.components

        # A rank that owns a potential may have no dielectric cell beside it, so neighbours send it their rows.
        fine, known = discretisation.layout, np.zeros(len(discretisation.layout.global_indices) + 1, bool)
        for part, indices in zip(parts, fine.indices, strict=True):
            known[indices[:, self._columns(part)]] = True
        own = fine.owns(fine.global_indices)
        self._kept, self._sent = np.flatnonzero(known[:-1] & own).astype(np.int32), np.flatnonzero(known[:-1] & ~own)
        self._exchange = Exchange(fine.comm, fine.owner(fine.global_indices[self._sent]))
        self._arrived = self._exchange.send(fine.global_indices[self._sent]) - fine.start

    def interpolation(self) -> Interpolation:
        """The dofs are point values, so each row has the nodes of its edge or face. Rows of other fields have none."""
        fine, parts = self._discretisation.layout, self._discretisation.parts
        shapes = [self._shape_values(part) for part in parts]
        weights = np.unique(np.concatenate([[0.0], *(values.ravel() for values in shapes)]))
        width = max(np.count_nonzero(values, axis=1).max(initial=1) for values in shapes)
        nodes = np.full((len(fine.global_indices) + 1, width), -1, PETSc.IntType)
        kinds = np.zeros(nodes.shape, np.uint16)
        numbers = np.append(self.nodes.global_indices, -1).astype(PETSc.IntType)
        for part, values, indices, node_indices in zip(parts, shapes, fine.indices, self.nodes.indices, strict=True):
            cell_nodes = numbers[node_indices]
            for rows, shape in zip(indices.T[self._columns(part)], values, strict=True):
                used = np.flatnonzero(shape)
                nodes[rows] = np.pad(cell_nodes[:, used], ((0, 0), (0, width - len(used))), constant_values=-1)
                kinds[rows] = np.pad(np.searchsorted(weights, shape[used]), (0, width - len(used)))
        return Interpolation(self._owned_rows(nodes, -1), self._owned_rows(kinds, 0), weights)

    def vectors(self, inputs: list[Inputs]) -> np.ndarray:
        """(rows, components): each unknown is the field at its point times this, on the mesh of the equations."""
        discretisation, fine = self._discretisation, self._discretisation.layout
        if not self._mechanical:
            return np.ones((fine.owned, 1))
        vectors = np.zeros((len(fine.global_indices) + 1, self.components))
        for part, given, indices, factors in zip(
            discretisation.parts, inputs, fine.indices, discretisation.factors, strict=True
        ):
            columns = self._columns(part)
            for first in range(0, len(part), CELLS_AT_ONCE):
                cells = slice(first, first + CELLS_AT_ONCE)
                scales = discretisation.displacement_unit / factors[cells, columns]
                directions = part.directions(given.motion, cells)[:, part.tables.exterior[columns]]
                vectors[indices[cells, columns]] = directions * scales[..., None]
        return self._owned_rows(vectors, 0)

    def soft_modes(self, inputs: list[Inputs]) -> np.ndarray:
        """(modes, owned rows): the rigid motions of the deformed body, or a constant potential."""
        if not self._mechanical:
            return np.ones((1, self.nodes.owned))
        mesh, places = self._discretisation.mesh, []
        for part, given in zip(self._discretisation.parts, inputs, strict=True):
            element = lagrange(part.cell_type, self.degree)
            moved = part.nodes - mesh.bounds.mean(axis=0) + (0 if given.motion is None else given.motion)
            moved = combine(part.tables.geometry.values(element.points), moved)
            if given.motion is None and self._discretisation.problem.kinematics.nonlinear:
                moved += part.displacement(given.change, None, self.degree)
            places.append(moved[:, ~element.interior] / mesh.size)
        x = self.nodes.add_up(places) / self.nodes.multiplicity[:, None]
        axes = np.eye(mesh.dim)
        turns = [x[:, [i]] * axes[j] - x[:, [j]] * axes[i] for i, j in combinations(range(mesh.dim), 2)]
        return np.array([mode.ravel() for mode in [*(np.broadcast_to(axis, x.shape) for axis in axes), *turns]])

    def _columns(self, part: Part) -> np.ndarray:
        """Which of a cell's exterior dofs are this space's."""
        return (part.tables.exterior < part.tables.mechanical) == self._mechanical

    def _shape_values(self, part: Part) -> np.ndarray:
        """(dofs, nodes), both on the cell's boundary."""
        table, element = part.tables, lagrange(part.cell_type, self.degree)
        values = element.values(table.dof_points)
        # The normal displacement must keep its moments, or bending would stretch a flat cell through its thickness.
        for index, (facet, number) in enumerate(zip(table.cell.facets, table.cell.facet_numbers, strict=True)):
            points, weights = quadrature(facet.shape, table.order + max(table.order, self.degree))
            dofs = np.flatnonzero(table.normal.entity == number)
            basis = table.normal.values(index, points)[:, dofs]
            tests = basis.T * weights
            values[table.tangential.size + dofs] = np.linalg.solve(
                tests @ basis, tests @ element.values(facet.embed(points))
            )
        values = values[table.exterior[self._columns(part)]]
        return np.where(np.abs(values) > 1e-12, values, 0.0)[:, ~element.interior]

    def _owned_rows(self, table: np.ndarray, blank: int) -> np.ndarray:
        """From rows of the local array."""
        fine = self._discretisation.layout
        result = np.full((fine.owned, table.shape[1]), blank, table.dtype)
        result[self._arrived] = self._exchange.send(table[self._sent])
        result[fine.global_indices[self._kept] - fine.start] = table[self._kept]
        return result
