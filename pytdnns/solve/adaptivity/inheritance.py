"""States and the materials' memory, moved to a refined mesh. All is collective."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...assembly.discretisation import Discretisation
from ...assembly.kernel import GRADIENT, SLOTS, VARIABLES
from ...assembly.part import Part
from ...dm.mesh import Mesh, Transfer
from ...elements.lagrange import lagrange
from ...elements.mapping import cofactors
from ..formulation import Formulation
from ..state import Field, State
from .sides import interpolation

CELLS_AT_ONCE = 1024
LEAST_VOLUME = 0.5  # of that at the nearest point, below which an extrapolated deformation is not trusted


def by_region(mesh: Mesh, parts: list[Part], field: Field) -> Field:
    """The parts' rows in the order of the mesh's regions. Zeros fill up the last axis where the parts differ."""
    result = []
    for region in mesh.regions:
        alike = [pair for pair in zip(parts, field, strict=True) if pair[0].cell_type == region.block.cell_type]
        rows = np.zeros((len(region), *max((values.shape[1:] for _, values in alike), default=())))
        for part, values in alike:
            rows[(_rows_of(mesh, part), *map(slice, values.shape[1:]))] = values
        result.append(rows)
    return result


class Inheritance:
    """Each new cell lies in one old cell, its ancestor, and takes the values of that cell's polynomials."""

    def __init__(self, old: Discretisation, new: Formulation, transfers: Sequence[Transfer]) -> None:
        self._old, self._new, self._transfers = old, new, transfers
        corners = transfers[0].corners
        for transfer in transfers[1:]:
            arrays = old.mesh.regions, transfer.corners, transfer.from_parents(corners)
            corners = [
                _at(lagrange(region.block.cell_type, 1).values, inner) @ outer
                for region, inner, outer in zip(*arrays, strict=True)
            ]
        self._corners = self._by_part(corners)
        materials = self._of_ancestors([np.full(len(part), part.material) for part in old.parts])
        # A selection by `where` may give a new cell another material than its ancestor had.
        self._same_material = [found == part.material for part, found in zip(new.parts, materials, strict=True)]
        self._strained = [np.zeros(len(part), bool) for part in new.parts]

    def state(self, state: State) -> State:
        """The state on the new mesh. It has no penalties yet, and its dofs are only good enough to start a solve."""
        new, result = self._new, {name: field for name, field in self._new.undeformed().items() if name in state}
        if "motion" in state:
            result["motion"] = self._nodal(state["motion"], self._old.geometry_degree)
        if "linearisation" in state:
            result["linearisation"] = self._linearisation(state["linearisation"])
        degree, motions = self._old.problem.order + 1, state.get("motion", [None] * len(self._old.parts))
        triples = list(zip(self._old.parts, state["dofs"], motions, strict=True))
        displacements = self._of_ancestors([part.displacement(dofs, motion, degree) for part, dofs, motion in triples])
        potentials = self._nodal([dofs[:, part.tables.mechanical :] for part, dofs, _ in triples], degree, scalar=True)
        for number, (part, dofs, motion) in enumerate(zip(new.parts, result["dofs"], new.motion(result), strict=True)):
            table, basis = part.tables, lagrange(part.cell_type, degree).values
            at_dofs = self._evaluated(number, basis, table.dof_points[: table.mechanical], displacements[number])
            dofs[:, : table.mechanical] = np.einsum("cni,cni->cn", part.directions(motion), at_dofs)
            if table.potential and potentials[number].size:
                dofs[:, table.mechanical :] = potentials[number][..., 0]
        return new.admissible(result)

    def memory(self, memory: dict[str, Field]) -> dict[str, Field]:
        """The memory on the new mesh. Call `state` first, which finds the cells where extrapolation goes wrong."""
        result = {name: [values.copy() for values in field] for name, field in self._new.memory().items()}
        for name, field in memory.items():
            for number, (found, values) in enumerate(zip(self._of_ancestors(field), result[name], strict=True)):
                if width := values.shape[2]:
                    moved, cells = self._at_points(number, found[..., :width]), self._strained[number]
                    moved[cells] = self._nearest(number, found[..., :width], cells)
                    kept = self._same_material[number] | all(some.shape[2] == width for some in field)
                    values[kept] = moved[kept]
        return result

    def _linearisation(self, old: Field) -> Field:
        """Where a polynomial overshoots to a state that no material can have, the nearest point's values serve."""
        result, data = [], self._new.materials.data(0.0)
        for number, (part, found) in enumerate(zip(self._new.parts, self._of_ancestors(old), strict=True)):
            points = self._at_points(number, found)
            F, C = points[..., GRADIENT].reshape(*points.shape[:2], 3, 3) + np.eye(3), points[..., SLOTS]
            least = LEAST_VOLUME * np.exp(found[..., 9].min(axis=1, keepdims=True))
            good = (cofactors(F)[1] > least) & (cofactors(C)[1] > least**2) & (C[..., 0, 0] > 0)
            for cells in _chunks(len(part)):
                z, given = points[cells, :, VARIABLES].reshape(-1, 10), data[number]
                energy = part.law.derivatives(z, None if given is None else given[cells].reshape(len(z), -1))[0]
                good[cells] &= np.isfinite(energy).reshape(-1, points.shape[1])
            bad = ~good.all(axis=1)
            points[bad] = self._nearest(number, found, bad)
            self._strained[number] |= bad
            result.append(points)
        return result

    def _nodal(self, field: Field, degree: int, scalar: bool = False) -> Field:
        found = self._of_ancestors([values[..., None] for values in field] if scalar else field)
        elements = (lagrange(part.cell_type, degree) for part in self._new.parts)
        return [
            self._evaluated(number, element.values, element.points, values) if values.size else values
            for number, (element, values) in enumerate(zip(elements, found, strict=True))
        ]

    def _at_points(self, number: int, values: np.ndarray) -> np.ndarray:
        table = self._new.parts[number].tables
        return self._evaluated(number, lambda points: interpolation(table, points), table.points, values)

    def _nearest(self, number: int, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        points = self._new.parts[number].tables.points
        distances = np.linalg.norm(self._in_ancestors(number, points, cells)[:, :, None] - points, axis=3)
        return np.take_along_axis(values[cells], distances.round(9).argmin(axis=2)[..., None], axis=1)

    def _evaluated(
        self, number: int, basis: Callable[[np.ndarray], np.ndarray], points: np.ndarray, coefficients: np.ndarray
    ) -> np.ndarray:
        """The ancestors' functions at some points of the new reference cell."""
        result = np.empty((len(coefficients), len(points), coefficients.shape[2]))
        for cells in _chunks(len(result)):
            result[cells] = _at(basis, self._in_ancestors(number, points, cells)) @ coefficients[cells]
        return result

    def _in_ancestors(self, number: int, points: np.ndarray, cells: np.ndarray | slice) -> np.ndarray:
        return lagrange(self._new.parts[number].cell_type, 1).values(points) @ self._corners[number][cells]

    def _of_ancestors(self, field: Field) -> Field:
        rows = by_region(self._old.mesh, self._old.parts, field)
        for transfer in self._transfers:
            rows = transfer.from_parents(rows)
        return self._by_part(rows)

    def _by_part(self, rows: Field) -> Field:
        mesh = self._new.discretisation.mesh
        by_type = dict(zip(mesh.counts, rows, strict=True))
        return [by_type[part.cell_type][_rows_of(mesh, part)] for part in self._new.parts]


def _rows_of(mesh: Mesh, part: Part) -> np.ndarray:
    """Where a part's cells stand in their region."""
    rows = np.zeros(sum(map(len, mesh.regions)), np.int64)
    for region in mesh.regions:
        rows[region.points[:, -1]] = np.arange(len(region))
    return rows[part.region.points[:, -1]]


def _at(basis: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """(cells, points, functions), at each cell's own points."""
    values = basis(points.reshape(-1, points.shape[2]))
    return values.reshape(*points.shape[:2], values.shape[1])


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + CELLS_AT_ONCE) for first in range(0, count, CELLS_AT_ONCE))
