"""The mass matrix as a product M = Pᵀ P, where P samples the displacement at the quadrature points."""

import numpy as np

from ...assembly.discretisation import TANGENTIAL, CellVectors, Discretisation
from ...assembly.prescribed import Motion
from ...assembly.sites import circumference
from ...elements.mapping import cofactors, combine, jacobians
from ...parallel import count_all
from ..state import Field


class Mass:
    """Only the cells' own displacement has mass. Without `physical`, the density is 1.

    A `sample` is the displacement at all of this rank's points, each weighted by the root of the mass that it stands
    for. So the product of two samples, summed over the ranks, is that of the displacements with M.
    """

    def __init__(self, discretisation: Discretisation, motion: Motion, physical: bool = True) -> None:
        self._discretisation = discretisation
        self.densities: Field = []
        self.volumes: Field = []  # (cells, points), in the reference state
        self.points: Field = []
        self._shapes, self._maps = [], []
        for part, moved in zip(discretisation.parts, motion, strict=True):
            table, dim = part.tables, part.tables.cell.dim
            slopes = table.geometry.gradients(table.points)
            points = combine(table.geometry.values(table.points), part.nodes)
            volumes = np.abs(cofactors(jacobians(slopes, part.nodes))[1]) * table.weights
            volumes *= circumference(discretisation.problem, points)
            density = np.ones(volumes.shape)
            if physical:
                density = part.law.density_at(points.reshape(-1, dim)).reshape(volumes.shape)
            cofactor, determinant = cofactors(jacobians(slopes, part.mesh(moved)))
            weighted = cofactor * (np.sqrt(density * volumes) / determinant)[..., None, None]
            self._maps.append(np.ascontiguousarray(weighted.transpose(0, 2, 3, 1)))
            self._shapes.append(table.tangential.values(table.points).transpose(1, 2, 0).reshape(-1, dim * len(slopes)))
            self.densities.append(density)
            self.volumes.append(volumes)
            self.points.append(points)
        self._ends = np.cumsum([points.size for points in self.points])
        self.size = int(self._ends[-1])

    def sample(self, vectors: CellVectors) -> np.ndarray:
        """P x"""
        pieces = []
        for dofs, shapes, maps in zip(vectors, self._shapes, self._maps, strict=True):
            covariant = (dofs[:, : len(shapes)] @ shapes).reshape(len(maps), *maps.shape[2:])
            pieces.append(np.einsum("cijq,cjq->ciq", maps, covariant).ravel())
        return np.concatenate(pieces)

    def sample_of(self, displacements: Field) -> np.ndarray:
        """The sample of a displacement that is given at the `points`."""
        triples = zip(displacements, self.densities, self.volumes, strict=True)
        return np.concatenate([(u.swapaxes(1, 2) * np.sqrt(rho * dV)[:, None]).ravel() for u, rho, dV in triples])

    def forces(self, sample: np.ndarray) -> CellVectors:
        """Pᵀ y"""
        result = self._discretisation.zeros()
        pieces = np.split(sample, self._ends[:-1])
        for forces, piece, shapes, maps in zip(result, pieces, self._shapes, self._maps, strict=True):
            covariant = np.einsum("cijq,ciq->cjq", maps, piece.reshape(len(maps), *maps.shape[2:]))
            forces[:, : len(shapes)] = covariant.reshape(len(maps), shapes.shape[1]) @ shapes.T
        return result

    def times(self, vectors: CellVectors) -> CellVectors:
        """M x"""
        return self.forces(self.sample(vectors))

    def rank(self) -> int:
        """Collective: how many free dofs have mass. It is the number of modes, the rigid motions among them."""
        layout, parts = self._discretisation.layout, self._discretisation.parts
        heavy = [(density > 0).any(axis=1) for density in self.densities]
        marks = [
            np.broadcast_to(1.0 * cells[:, None], at.shape) for cells, at in zip(heavy, layout.indices, strict=True)
        ]
        shared = np.count_nonzero(layout.add_up(marks)[layout.owned_fields == TANGENTIAL])
        inner = sum(
            cells.sum() * part.tables.tangential.interior.sum() for cells, part in zip(heavy, parts, strict=True)
        )
        return count_all(layout.comm, int(shared + inner))
