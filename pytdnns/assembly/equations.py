"""The linearised equations of all cells, at one state and one load."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .discretisation import CellVectors
from .kernel import Inputs, Kernel
from .surface import SurfaceTerm


@dataclass(frozen=True, eq=False)
class Equations:
    """The residual is affine in a `change`. That of `inputs` is where a solve starts: it has the prescribed values."""

    kernels: list[Kernel]
    inputs: list[Inputs]
    surfaces: list[SurfaceTerm]
    charges: np.ndarray  # of the floating electrodes
    symmetric: bool
    matrix_key: tuple[float, ...] | None = None  # equations of one formulation with equal keys have the same matrix

    @property
    def start(self) -> CellVectors:
        return [inputs.change for inputs in self.inputs]

    def residual(self, change: CellVectors, **results: list[np.ndarray]) -> CellVectors:
        """`results` are filled as by `Kernel.evaluate`."""
        residual = [
            kernel.evaluate(replace(inputs, change=change[part]), **_of_part(results, part))
            for part, (kernel, inputs) in enumerate(zip(self.kernels, self.inputs, strict=True))
        ]
        self.add_surfaces(residual, change)
        return residual

    def add_surfaces(self, residual: CellVectors, change: CellVectors) -> None:
        for term in self.surfaces:
            residual[term.part][term.entries] += term.residual(change[term.part][term.entries])

    def matrices(
        self, bulk_limit: float = np.inf, **results: list[np.ndarray]
    ) -> Iterator[tuple[int, int, np.ndarray]]:
        """Chunks as from `Kernel.matrices`, each led by its part, with the symmetric half of the loads' stiffness."""
        for part, (kernel, inputs) in enumerate(zip(self.kernels, self.inputs, strict=True)):
            outer: list[tuple[SurfaceTerm, np.ndarray]] = []
            inner: list[tuple[SurfaceTerm, np.ndarray]] = []
            table = kernel.tables
            for term in self.surfaces:
                if term.part == part and term.stiffness is not None:
                    halves = term, (term.stiffness + term.stiffness.swapaxes(1, 2)) / 2
                    (inner if np.isin(term.dofs, table.interior).any() else outer).append(halves)
            for first, matrices in kernel.matrices(_with(inputs, inner), bulk_limit, **_of_part(results, part)):
                for term, stiffness in outer:
                    rows = slice(*np.searchsorted(term.cells, [first, first + len(matrices)]))
                    if rows.start < rows.stop:
                        dofs = np.searchsorted(table.exterior, term.dofs)
                        matrices[np.ix_(term.cells[rows] - first, dofs, dofs)] += stiffness[rows]
                yield part, first, matrices


def _with(inputs: Inputs, terms: list[tuple[SurfaceTerm, np.ndarray]]) -> Inputs:
    """A stiffness on dofs inside a cell must be added before the kernel condenses them."""
    if not terms:
        return inputs
    cells = np.unique(np.concatenate([term.cells for term, _ in terms]))
    count, size = inputs.change.shape
    rows, added = np.full(count, -1), np.zeros((len(cells), size, size))
    rows[cells] = np.arange(len(cells))
    for term, stiffness in terms:
        added[np.ix_(rows[term.cells], term.dofs, term.dofs)] += stiffness
    return replace(inputs, added=added, added_rows=rows)


def _of_part(results: dict[str, list[np.ndarray]], part: int) -> dict[str, np.ndarray]:
    return {name: arrays[part] for name, arrays in results.items()}
