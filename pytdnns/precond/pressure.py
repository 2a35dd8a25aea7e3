"""Splits the pressure off a nearly incompressible system."""

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import NORMAL
from ..assembly.matrix import Assembler
from ..assembly.system import System
from ..timing import phase
from .compressible import CompressibleSink
from .rows import cell_fields, csr_matrix


class PressureSplit(CompressibleSink):
    """Writes the hybrid matrix as A + Gᵀ C⁻¹ G, with a compressible A and a diagonal C.

    The rows of G are the modes in which a cell's normal displacement changes its volume, each of unit energy in A.
    So the system [A Gᵀ; G −C] has a Schur complement close to the diagonal matrix −(1 + C), whatever the bulk modulus.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._factors = system.discretisation.factors
        self._assembler = Assembler(system.layout, self._factors, system.repeated)
        self._numbers = np.append(system.layout.global_indices, -1).astype(PETSc.IntType)
        self._counted: dict[tuple[int, int], np.ndarray] = {}
        self.compressible = self._assembler.matrix
        self.divergence: PETSc.Mat = None  # G
        self.compliance: PETSc.Mat = None  # −C
        self.schur: PETSc.Mat = None

    def begin(self) -> None:
        self._assembler.begin()
        super().begin()
        self._rows: list[tuple[np.ndarray, ...]] = [(np.zeros(0, int), self._numbers[:0], np.zeros(0), np.zeros(0))]

    def add(self, region: int, first: int, matrices: np.ndarray) -> None:
        with phase("preconditioner set-up"):
            cells = slice(first, first + len(matrices))
            columns = self._numbers[self._system.layout.indices[region][cells]]
            normal = cell_fields(self._system.discretisation.parts[region]) == NORMAL
            stiffnesses, modes = _volumetric_modes(matrices, next(self._softer), normal)
            # Later matrices must have the pattern of the first. Where the state changes, so may the modes that count.
            counted = self._counted.setdefault((region, first), modes.any(axis=2) | self._system.repeated)
            counted[:1, -1] = True  # PETSc cannot split off an empty block
            modes *= counted[..., None]
            self._assembler.add(region, first, matrices - (modes * stiffnesses[..., None]).swapaxes(1, 2) @ modes)
            owners, kept = np.nonzero(counted)
            free, entries = columns[owners] >= 0, modes[owners, kept] * self._factors[region][cells][owners]
            self._rows.append((free.sum(axis=1), columns[owners][free], entries[free], 1 / stiffnesses[owners, kept]))

    def finish(self) -> None:
        self._assembler.finish()
        with phase("preconditioner set-up"):
            lengths, columns, entries, compliance = map(np.concatenate, zip(*self._rows, strict=True))
            self._rows, comm, count = [], self._system.comm, len(lengths)
            self.divergence = csr_matrix(comm, self._system.layout.owned, lengths, columns, entries, self.divergence)
            diagonal = np.ones(count, int), np.arange(*self.divergence.getOwnershipRange())
            self.compliance = csr_matrix(comm, count, *diagonal, -compliance, self.compliance)
            self.schur = csr_matrix(comm, count, *diagonal, -1 - compliance, self.schur)

    def shift(self, diagonal: np.ndarray) -> None:
        added = self.compressible.createVecLeft()
        added.array[:], self._shifted = diagonal - self._shifted, diagonal
        if added.norm():
            self.compressible.setDiagonal(added, addv=True)


def _volumetric_modes(stiff: np.ndarray, soft: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues θ of stiff − soft against soft, on the normal dofs, and rows g with stiff − soft ≈ Σ θ g gᵀ.

    A mode that less than doubles its stiffness gets θ = 1 and g = 0.
    """
    excess, block = (stiff - soft)[:, normal], soft[:, normal][:, :, normal]
    if not (np.isfinite(excess).all() and np.isfinite(block).all()):  # a kernel has failed, which the system reports
        return np.ones(excess.shape[:2]), np.zeros_like(excess)
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(block))
    except np.linalg.LinAlgError:  # a cell that is compressed past its own buckling load
        sizes, axes = np.linalg.eigh(block)
        whitening = axes.swapaxes(1, 2) / np.sqrt(np.abs(sizes) + 1e-14 * (np.abs(sizes).max() or 1.0))[..., None]
    excess = whitening @ excess
    stiffnesses, axes = np.linalg.eigh(excess[:, :, normal] @ whitening.swapaxes(1, 2))
    counts, stiffnesses = stiffnesses > 1, np.maximum(stiffnesses, 1.0)
    return stiffnesses, axes.swapaxes(1, 2) @ excess * (counts / stiffnesses)[..., None]
