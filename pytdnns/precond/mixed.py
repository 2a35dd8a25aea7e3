"""The saddle-point system in displacement, normal-normal stress and potential, made from the hybrid cell matrices."""

import numpy as np

from ..assembly.discretisation import NORMAL, Discretisation
from ..assembly.matrix import Assembler
from ..assembly.part import Part
from ..assembly.system import System
from ..dm.layout import Field, Layout
from ..elements.mapping import cofactors, jacobians
from ..parallel import total
from ..timing import phase
from .compressible import CompressibleSink, nearly_incompressible
from .rows import cell_fields

STRESS = NORMAL  # its field takes the place of the normal displacement's


class MixedSystem(CompressibleSink):
    """The force that is dual to a cell's normal displacement is a moment of τ_nn, so inverting the cell's
    matrix in those dofs gives the mixed one. All is collective.

    The stress has unknowns on the facets between cells. On the body's surface it is known, or else, at a support,
    it belongs to one cell and stays condensed. `approximation` is the mixed matrix, and `hybrid` the hybrid one, of a
    compressible body.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        discretisation, hybrid = system.discretisation, system.layout
        fields, conditions = list(discretisation.fields), discretisation.conditions
        fields[STRESS] = Field("stress", fields[NORMAL].elements, (conditions.supported >= 0) | (conditions.sides < 2))
        self.layout = Layout(discretisation.mesh, discretisation.regions, fields)
        self._normal = [np.flatnonzero(cell_fields(part) == NORMAL) for part in discretisation.parts]
        self._factors = [some.copy() for some in discretisation.factors]
        for part, normal, factors in zip(discretisation.parts, self._normal, self._factors, strict=True):
            factors[:, normal] = _stress_factors(discretisation, part, factors[:, normal])
        # The columns of the stress, for each cell.
        self._columns = [np.zeros((*f.shape, len(n))) for f, n in zip(self._factors, self._normal, strict=True)]
        self._assemblers = [Assembler(self.layout, self._factors, system.repeated)]
        self.matrix = self.approximation = self._assemblers[0].matrix
        self.hybrid = system.matrix
        if nearly_incompressible(discretisation):
            self._assemblers.append(Assembler(self.layout, self._factors, system.repeated))
            self._assemblers.append(Assembler(hybrid, discretisation.factors, system.repeated))
            self.approximation, self.hybrid = (assembler.matrix for assembler in self._assemblers[1:])

    def begin(self) -> None:
        super().begin()
        self._cell_shifts: list[np.ndarray] = []
        for assembler in self._assemblers:
            assembler.begin()

    def add(self, region: int, first: int, matrices: np.ndarray) -> None:
        with phase("preconditioner set-up"):
            cells, normal = slice(first, first + len(matrices)), self._normal[region]
            free = self._system.layout.indices[region][cells][:, normal] >= 0
            results = [_exchanged(self._with_shift(matrices, region, cells), normal, free)]
            self._columns[region][cells] = results[0][:, :, normal]
            if self._assemblers[1:]:
                softer = self._with_shift(next(self._softer), region, cells)
                results += [_exchanged(softer, normal, free), softer]
            for assembler, result in zip(self._assemblers, results, strict=True):
                assembler.add(region, first, result)

    def finish(self) -> None:
        for assembler in self._assemblers:
            assembler.finish()

    def shift(self, diagonal: np.ndarray) -> None:
        """A diagonal of the hybrid matrix is no diagonal of the mixed one, so the cells are assembled again."""
        system, hybrid = self._system, self._system.layout
        if not total(system.comm, not np.array_equal(diagonal, self._shifted)):
            return
        self.begin()
        shares = zip(hybrid.gather(diagonal / hybrid.multiplicity), system.discretisation.factors, strict=True)
        self._shifted, self._cell_shifts = diagonal, [share / factors**2 for share, factors in shares]
        self._refill()

    def _with_shift(self, matrices: np.ndarray, region: int, cells: slice) -> np.ndarray:
        if not self._cell_shifts:
            return matrices
        return matrices + self._cell_shifts[region][cells, :, None] * np.eye(matrices.shape[1])

    def load(self, hybrid_load: np.ndarray) -> np.ndarray:
        """The mixed system's right-hand side."""
        triples = zip(self._columns, self._shares(hybrid_load), self._factors, strict=True)
        load = -self.layout.add_up([(columns @ share[..., None])[..., 0] * f for columns, share, f in triples])
        load[self.layout.owned_fields != STRESS] += hybrid_load[self._system.layout.owned_fields != NORMAL]
        return load

    def hybrid_solution(self, solution: np.ndarray, hybrid_load: np.ndarray) -> np.ndarray:
        """The normal displacement is a mean of what the cells on both sides make of it, weighted by their stiffness.

        The error of a soft cell would otherwise strain its stiff neighbour.
        """
        hybrid, pieces, weights = self._system.layout, [], []
        pairs = zip(self.layout.gather(solution), self._shares(hybrid_load), strict=True)
        for index, (values, share) in enumerate(pairs):
            normal, values = self._normal[index], values * self._factors[index]
            values[:, normal] += share
            values[:, normal] = -(values[:, None] @ self._columns[index])[:, 0]
            factors, weight = self._system.discretisation.factors[index], np.ones_like(values)
            compliances = np.abs(self._columns[index][:, normal, np.arange(len(normal))])
            weight[:, normal] = factors[:, normal] ** 2 / compliances
            pieces.append(weight * values / factors)
            weights.append(weight)
        unknowns = hybrid.add_up(pieces) / hybrid.add_up(weights)
        unknowns[hybrid.owned_fields != NORMAL] = solution[self.layout.owned_fields != STRESS]
        return unknowns

    def _shares(self, hybrid_load: np.ndarray) -> list[np.ndarray]:
        """The load on each cell's normal dofs."""
        hybrid, factors = self._system.layout, self._system.discretisation.factors
        shares = hybrid.gather(hybrid_load / hybrid.multiplicity)
        return [share[:, n] / f[:, n] for share, f, n in zip(shares, factors, self._normal, strict=True)]


def _stress_factors(discretisation: Discretisation, part: Part, normal_factors: np.ndarray) -> np.ndarray:
    """A stress unknown is τ_nn in the scale of the strain that unknowns of the displacement of size 1 cause."""
    table, mesh = part.tables, discretisation.mesh
    outward = np.array([table.cell.outward(table.cell.entities[number]) for number in table.normal.entity])
    mirrored = np.sign(cofactors(jacobians(table.geometry.gradients(table.cell.centre[None]), part.mesh(None)))[1])
    area = np.abs(normal_factors) / discretisation.displacement_unit / mesh.size ** (mesh.dim - 1)
    return outward * mirrored * area / np.abs(normal_factors)


def _exchanged(matrices: np.ndarray, normal: np.ndarray, free: np.ndarray) -> np.ndarray:
    """From [A B; Bᵀ C], with C in the free normal dofs, to [A − B C⁻¹ Bᵀ, B C⁻¹; C⁻¹ Bᵀ, −C⁻¹]."""
    rows = matrices[:, normal] * free[..., None]
    block = np.where(free[:, :, None] & free[:, None], rows[:, :, normal], np.eye(len(normal)))
    rows[:, :, normal] = -np.eye(len(normal))
    try:
        solved = np.linalg.solve(block, rows)  # an inverse would square the rounding errors of a stiff cell
    except np.linalg.LinAlgError:  # only where a kernel has failed, which the system is about to report
        return matrices
    result = matrices - rows.swapaxes(1, 2) @ solved
    result[:, normal], result[:, :, normal] = solved, solved.swapaxes(1, 2)
    return result
