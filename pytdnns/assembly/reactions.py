"""The forces and moments of supports, and the charges and potentials of electrodes."""

from collections.abc import Iterator

import numpy as np

from ..dm.selection import closure
from ..elements.cells import cross
from ..elements.lagrange import lagrange
from ..elements.mapping import cofactors, combine, jacobians
from ..parallel import total
from .discretisation import CellVectors, Discretisation
from .loads import Loads
from .prescribed import SUPPORTS, Motion
from .sites import Trace, circumference, traces

QUANTITIES = ("fx", "fy", "fz", "mx", "my", "mz", "charge", "potential")
CHARGE, POTENTIAL, COUNT = 6, 7, 8


class Reactions:
    """A reaction is the residual on the prescribed dofs, or the force in the springs. All is collective."""

    def __init__(self, discretisation: Discretisation, loads: Loads) -> None:
        self._discretisation, self._loads = discretisation, loads
        self._nonlinear = discretisation.problem.kinematics.nonlinear
        conditions, dim = discretisation.conditions, discretisation.mesh.dim
        clamps = [index for index, constraint in conditions.constraints.items() if constraint.is_full(dim)]
        seams = Seams(discretisation, clamps, False), Seams(discretisation, conditions.having("potential"), True)
        self._seams = [some for some in seams if some.exist]

    def table(self, t: float, motion: Motion, dofs: CellVectors, residual: CellVectors) -> np.ndarray:
        """A row of QUANTITIES for each boundary entry. Moments are taken where the equations have their equilibrium."""
        entries, comm = self._discretisation.problem.boundaries, self._discretisation.comm
        sums, places = np.zeros((len(entries), COUNT + 1)), np.zeros((len(entries), 4))
        for boundary, points, displacements, forces in self._forces(t, motion, dofs, residual):
            points = points + displacements * self._nonlinear
            sums[boundary, :CHARGE] += _resultants(points, forces).sum(axis=0)
            places[boundary, [*range(points.shape[1]), 3]] += *points.sum(axis=0), len(points)
        for boundary, points, forces in self._imbalances(t, motion, residual):
            sums[boundary, :CHARGE] += _resultants(points, forces).sum(axis=0)
        for governed in self._loads.prescribed.of_kind("potential", "charge"):
            flux, potentials = (vectors[governed.part][governed.cells][governed.mask] for vectors in (residual, dofs))
            sums[governed.boundary, CHARGE:] += -flux.sum(), potentials.sum(), len(potentials)
        if self._seams:
            inner = [vectors.copy() for vectors in residual]
            for term in self._loads.surface_terms(t, motion, dofs, self._nonlinear)[0]:
                inner[term.part][term.entries] -= term.residual(dofs[term.part][term.entries])
            for seams in self._seams:
                for boundary, owners, points, amounts in seams.transfers(motion, residual, inner):
                    if seams.electric:
                        rows = -amounts * (np.arange(COUNT + 1) == CHARGE)
                    else:
                        given = self._loads.values(boundary, "displacement", points, t) * self._nonlinear
                        rows = np.pad(_resultants(points + given, amounts), ((0, 0), (0, COUNT + 1 - CHARGE)))
                    sums[boundary] += rows.sum(axis=0)
                    np.subtract.at(sums, owners, rows)
        sums, places = total(comm, sums), total(comm, places)
        # The cells at a point disagree a little on where it is. Its force acts where a probe sees it.
        pins = [index for index, entry in enumerate(entries) if entry.at and entry.constraint]
        sums[pins, :CHARGE] = _resultants(places[pins, :3] / places[pins, 3:], sums[pins, :3])
        sums[:, POTENTIAL] /= np.maximum(sums[:, COUNT], 1)
        return sums[:, :COUNT]

    def _forces(
        self, t: float, motion: Motion, dofs: CellVectors, residual: CellVectors
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """An entry, and rows of reference points, their displacements and the forces on them."""
        prescribed, parts = self._loads.prescribed, self._discretisation.parts
        dim, constraints = self._discretisation.mesh.dim, self._discretisation.conditions.constraints
        for governed in prescribed.of_kind(*(kind for kind in SUPPORTS if kind != "axis")):
            part, moved, cells = parts[governed.part], motion[governed.part], governed.cells
            forces = residual[governed.part][cells][governed.mask][:, None] * prescribed.directions(governed, motion)
            if constraints[governed.boundary].is_full(dim):
                displacements = prescribed.values(governed, t)
            else:
                table = part.tables
                nodal = part.displacement(dofs[governed.part], moved, table.order + 1, cells)
                at_dofs = combine(lagrange(part.cell_type, table.order + 1).values(table.dof_points), nodal)
                displacements = (at_dofs if moved is None else at_dofs + part.at_dofs(moved[cells]))[governed.mask]
            yield governed.boundary, governed.points, displacements, forces
        for restraint in self._loads.restraints:
            site, moved, vectors = restraint.site, motion[restraint.site.number], dofs[restraint.site.number]
            forces = restraint.forces(self._loads.values, t, moved, vectors)
            points, displacements = site.points.reshape(-1, dim), site.displacement(moved, vectors).reshape(-1, dim)
            yield restraint.boundary, points, displacements, forces.reshape(-1, dim)

    def _imbalances(
        self, t: float, motion: Motion, residual: CellVectors
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """An entry, and rows of points and of the forces that its stiff springs lack to balance the body there.

        A spring magnifies the rounding of the displacement. In a thin body that can be as large as the force itself.
        """
        discretisation, layout = self._discretisation, self._discretisation.layout
        if not discretisation.conditions.penalised:
            return
        stiff = [(restraint, restraint.constraint) for restraint in self._loads.restraints if restraint.constraint]
        terms = [restraint.term(self._loads.values, t, motion[restraint.site.number]) for restraint, _ in stiff]
        diagonals, left = discretisation.zeros(), [vectors.copy() for vectors in residual]
        for term in terms:
            diagonals[term.part][term.entries] += term.diagonal
        for arrays, signs in ((diagonals, [1] * len(left)), (left, layout.signs)):
            triples = list(zip(arrays, (part.tables.exterior for part in discretisation.parts), signs, strict=True))
            sums = layout.gather(layout.add_up([array[:, columns] * sign for array, columns, sign in triples]))
            for (array, columns, sign), some in zip(triples, sums, strict=True):
                array[:, columns] = some * sign
        for (restraint, constraint), term in zip(stiff, terms, strict=True):
            part, moved, whole = restraint.site.part, motion[term.part], diagonals[term.part][term.entries]
            shares = np.divide(term.diagonal, whole, out=np.zeros_like(whole), where=whole > 0)
            forces = (shares * left[term.part][term.entries])[..., None]
            forces = forces * part.directions(moved, term.cells)[:, term.dofs]
            dim = forces.shape[-1]
            forces *= constraint.kind == "normal" or np.isin(range(dim), constraint.components)
            points = part.at_dofs(part.nodes[term.cells, :1] + part.mesh(moved, term.cells))[:, term.dofs]
            yield restraint.boundary, points.reshape(-1, dim), forces.reshape(-1, dim)


class Seams:
    """The dofs that clamps share where they touch, or electrodes. Their residual belongs to more than one entry.

    Each entry gets what the mean stress or electric displacement of its cells puts on its own facets. What remains
    is divided in proportion to those facets' area and modulus, so the sum stays exact.
    """

    def __init__(self, discretisation: Discretisation, entries: list[int], electric: bool) -> None:
        self._discretisation, self.electric, self.exist = discretisation, electric, False
        if len(entries) < 2:
            return
        mesh, conditions = discretisation.mesh, discretisation.conditions
        self._owners = conditions.electrode if electric else conditions.held
        facets = {
            index: conditions.facets(index) & (not electric or conditions.electric_sides > 0) for index in entries
        }
        shared = sum(closure(mesh, marked).astype(np.int8) for marked in facets.values()) > 1
        self.exist = bool(mesh.comm.allreduce(int(np.any(shared))))
        if not self.exist:
            return
        self._points, self._traces, weights = np.flatnonzero(shared), [], []
        for index, marked in facets.items():
            weight = np.zeros(mesh.point_count)
            for trace in traces(discretisation.parts, marked):
                part, entities = trace.part, trace.part.tables.cell.entities
                rim = [set(entity.vertices) < set(entities[trace.entity].vertices) for entity in entities]
                points = part.region.points[trace.cells][:, rim]
                modulus = abs(part.law.permittivity) if electric else part.law.shear_modulus
                np.add.at(weight, points, modulus * trace.weights.sum(axis=1, keepdims=True))
                if modulus and len(cells := trace.cells[np.asarray(shared)[points].any(axis=1)]):
                    self._traces.append((index, Trace(discretisation.parts, trace.number, cells, trace.entity)))
            weights.append(mesh.sharing.combined(weight)[self._points])
        self._shares = dict(zip(entries, weights / np.sum(weights, axis=0), strict=True))

    def transfers(
        self, motion: Motion, residual: CellVectors, inner: CellVectors
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """An entry, and for some dofs the entries that govern them, their points, and what passes from those to it.

        `inner` is the residual without the terms of the boundary conditions.
        """
        unexplained = [vectors.copy() for vectors in residual]
        for index, trace in self._traces:
            estimate = np.zeros((len(trace.cells), trace.part.tables.dofs))
            dofs, work = self._flux_work(trace, motion[trace.number], inner[trace.number])
            estimate[:, dofs] = work
            unexplained[trace.number][trace.cells] -= estimate
            yield index, *self._on_seam(trace.number, trace.cells, estimate, motion)[1:]
        for number, part in enumerate(self._discretisation.parts):
            cells = np.flatnonzero(np.isin(part.region.points, self._points).any(axis=1))
            rows, owners, points, amounts = self._on_seam(number, cells, unexplained[number][cells], motion)
            for index, shares in self._shares.items():
                mine = shares[rows] > 0
                yield index, owners[mine], points[mine], (amounts * shares[rows, None])[mine]

    def _on_seam(
        self, number: int, cells: np.ndarray, vectors: np.ndarray, motion: Motion
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For the cells' shared dofs: rows of the shares, the governing entries, the points, and forces or fluxes."""
        part, table = self._discretisation.parts[number], self._discretisation.parts[number].tables
        carriers = part.region.points[cells][:, table.dof_entities]
        mask = np.isin(carriers, self._points) & ((np.arange(table.dofs) >= table.mechanical) == self.electric)
        amounts = vectors[mask][:, None]
        if not self.electric:
            amounts = amounts * part.directions(motion[number], cells)[mask[:, : table.mechanical]]
        points = part.region.block.take(cells).at(table.dof_points)[mask]
        return np.searchsorted(self._points, carriers[mask]), self._owners[carriers[mask]], points, amounts

    def _flux_work(self, trace: Trace, motion: np.ndarray | None, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some dofs, and the work on them of the cell's mean flux through the facet.

        A cell's residual, applied to a linear field, is the integral of its flux times that field's gradient.
        """
        part, table, cells, problem = trace.part, trace.part.tables, trace.cells, self._discretisation.problem
        nodes, geometry = part.mesh(motion, cells), table.geometry
        volumes = np.abs(cofactors(jacobians(geometry.gradients(table.points), nodes))[1]) * table.weights
        inside = combine(geometry.values(table.points), nodes)
        arms = part.at_dofs(nodes) - (volumes[:, None] @ inside) / volumes.sum(axis=1)[:, None, None]
        start = part.nodes[cells, :1]
        volume = (volumes * circumference(problem, start + inside)).sum(axis=1)
        rings = circumference(problem, trace.points + trace.moved(motion))
        areas = cross(trace.tangents(motion)) * (trace.rule * trace.outward * rings / volume[:, None])[..., None]
        weighted = inner[cells][..., None] * arms
        if self.electric:
            assert table.potential
            flux = np.einsum("cpj,cj->cp", areas, weighted[:, table.mechanical :].sum(axis=1))
            return np.arange(table.mechanical, table.dofs), flux @ table.potential.values(trace.local_points)
        stress = part.directions(motion, cells).swapaxes(1, 2) @ weighted[:, : table.mechanical]
        return trace.dofs, np.einsum("cpi,cpin->cn", areas @ stress.swapaxes(1, 2), trace.shapes(motion))


def _resultants(points: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """Rows of each force and its moment about the origin, in three dimensions."""
    points, forces = (np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))) for rows in (points, forces))
    return np.hstack([forces, np.cross(points, forces)])
