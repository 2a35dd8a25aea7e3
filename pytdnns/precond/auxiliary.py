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
from .transfer import Interpolation, Transfer


class AuxiliarySpace:
    """For the displacement, or else for the potential. `fine` lays out those unknowns alone. All is collective."""

    def __init__(self, discretisation: Discretisation, mechanical: bool, degree: int) -> None:
        self._discretisation, self._mechanical, self.degree = discretisation, mechanical, degree
        mesh, parts, regions = discretisation.mesh, discretisation.parts, discretisation.regions
        fields = discretisation.fields[:POTENTIAL] if mechanical else discretisation.fields[POTENTIAL:]
        self.fine = Layout(mesh, regions, fields) if discretisation.electric else discretisation.layout
        elements = [
            element and lagrange(part.cell_type, degree)
            for part, element in zip(parts, fields[0].elements, strict=True)
        ]
        self._nodes = Layout(mesh, regions, [Field("auxiliary", elements, fields[0].fixed, fields[0].tied)])
        self.components = mesh.dim if mechanical else 1
        self.size = self._nodes.size * self.components

    def transfer(self, matrix: PETSc.Mat, inputs: list[Inputs]) -> Transfer:
        return Transfer(matrix, self.interpolation(inputs), self._nodes)

    def interpolation(self, inputs: list[Inputs]) -> Interpolation:
        """On the mesh as the equations see it. The dofs are point values, so each row has the nodes of its entity."""
        fine, components = self.fine, self.components
        shapes = [self._shape_values(part) for part in self._discretisation.parts]
        width = max(np.count_nonzero(values, axis=1).max(initial=1) for values in shapes)
        nodes = np.full((len(fine.global_indices) + 1, width), -1, PETSc.IntType)
        weights, vectors = np.zeros(nodes.shape), np.zeros((len(nodes), components))
        numbers = np.append(self._nodes.global_indices, -1).astype(PETSc.IntType)
        for index, (values, rows) in enumerate(zip(shapes, fine.indices, strict=True)):
            if rows.size:
                nearest = np.argsort(values == 0, axis=1, kind="stable")[:, :width]
                nearest = np.pad(nearest, ((0, 0), (0, width - nearest.shape[1])), constant_values=-1)
                some = np.where(nearest < 0, 0, np.take_along_axis(values, nearest, axis=1))
                nodes[rows] = np.where(some != 0, numbers[self._nodes.indices[index]][:, nearest], -1)
                weights[rows], vectors[rows] = some, self._vectors(index, inputs[index].motion)
        return Interpolation(*self._owned_rows(nodes, weights, vectors))

    def soft_modes(self, inputs: list[Inputs]) -> np.ndarray:
        """(modes, owned rows): the rigid motions of the deformed body, or a constant potential."""
        if not self._mechanical:
            return np.ones((1, self._nodes.owned))
        mesh, places = self._discretisation.mesh, []
        for part, given in zip(self._discretisation.parts, inputs, strict=True):
            element = lagrange(part.cell_type, self.degree)
            moved = part.nodes - mesh.bounds.mean(axis=0) + (0 if given.motion is None else given.motion)
            moved = combine(part.tables.geometry.values(element.points), moved)
            if given.state is not None:
                moved += part.displacement(given.state, None, self.degree)
            places.append(moved[:, ~element.interior] / mesh.size)
        x = self._nodes.add_up(places) / self._nodes.multiplicity[:, None]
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

    def _vectors(self, index: int, motion: np.ndarray | None) -> np.ndarray | float:
        """(cells, dofs, components): each unknown is the field at its point, times this vector."""
        if not self._mechanical:
            return 1.0
        discretisation, part = self._discretisation, self._discretisation.parts[index]
        columns = self._columns(part)
        scales = discretisation.displacement_unit / discretisation.factors[index][:, columns]
        return part.directions(motion)[:, part.tables.exterior[columns]] * scales[..., None]

    def _owned_rows(self, *tables: np.ndarray) -> list[np.ndarray]:
        """From rows of the local array. An owner may have no cell with the field, and then takes a neighbour's row."""
        fine, known = self.fine, np.flatnonzero(tables[-1][:-1].any(axis=1))
        own = fine.owns(fine.global_indices[known])
        kept, sent = known[own], known[~own]
        exchange = Exchange(fine.comm, fine.owner(fine.global_indices[sent]))
        arrived = exchange.send(fine.global_indices[sent]) - fine.start
        results = [np.empty((fine.owned, table.shape[1]), table.dtype) for table in tables]
        for result, table in zip(results, tables, strict=True):
            result[arrived] = exchange.send(table[sent])
            result[fine.global_indices[kept] - fine.start] = table[kept]
        return results
