"""The resistors between sources and their electrodes. Each such electrode has one unknown, its potential."""

import numpy as np
from mpi4py import MPI

from ..parallel import total
from .discretisation import CellVectors, Discretisation
from .loads import Loads
from .surface import SurfaceTerm


class Resistors:
    """Arrays have an entry for each resistor. One dof of one cell stands for its electrode. All is collective."""

    def __init__(self, discretisation: Discretisation, loads: Loads) -> None:
        self._comm, self._values = discretisation.comm, loads.values
        entries = discretisation.problem.boundaries
        self._boundaries = [index for index in discretisation.floating if entries[index].resistance]
        self.among_floating = np.isin(discretisation.floating, self._boundaries)
        self.resistances = np.array([entries[index].resistance for index in self._boundaries], float)
        self._terminals: dict[int, tuple[int, int, int]] = {}  # a part, a cell and a dof
        for number, index in enumerate(self._boundaries):
            found = next((some for some in loads.prescribed.of_kind("charge") if some.boundary == index), None)
            first_rank = self._comm.allreduce(self._comm.rank if found else self._comm.size, MPI.MIN)
            if found and first_rank == self._comm.rank:
                self._terminals[number] = found.part, int(found.cells[0]), int(found.mask[0].argmax())

    def __len__(self) -> int:
        return len(self._boundaries)

    def sources(self, t: float) -> np.ndarray:
        return np.array([self._values(index, "potential", np.zeros((1, 3)), t)[0] for index in self._boundaries])

    def potentials(self, dofs: CellVectors) -> np.ndarray:
        """Of the electrodes."""
        own = np.zeros(len(self))
        for number, (part, cell, dof) in self._terminals.items():
            own[number] = dofs[part][cell, dof]
        return total(self._comm, own)

    def terms(self, duration: float) -> list[SurfaceTerm]:
        """The charge that each electrode's own potential drives back through its resistor in this time."""
        leaks = duration / self.resistances
        return [
            SurfaceTerm(part, np.array([cell]), np.array([dof]), np.zeros((1, 1)), np.full((1, 1, 1), -leaks[number]))
            for number, (part, cell, dof) in self._terminals.items()
        ]
