"""The condensed hybrid system under the multigrid cycle."""

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from .compressible import nearly_incompressible
from .iterative import Iterative
from .options import solver_options
from .pressure import PressureSplit
from .splits import split

PRESSURE = {
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "lower",
    "fieldsplit_pressure_pc_type": "jacobi",
}


class Multigrid(Iterative):
    """The potential has a cycle of its own, and a nearly incompressible body gets its pressure as further unknowns."""

    may_factorise = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._pressure = None
        if nearly_incompressible(system.discretisation):
            self._sink = self._pressure = PressureSplit(system)

    @property
    def hybrid(self) -> PETSc.Mat:
        return self._pressure.compressible if self._pressure else self.system.matrix

    def _configure(self) -> None:
        if (pressure := self._pressure) and not PETSc.Options().hasName("pc_type"):
            gradient = PETSc.Mat().createTranspose(pressure.divergence)
            blocks = [[pressure.compressible, gradient], [pressure.divergence, pressure.compliance]]
            matrix = PETSc.Mat().createNest(blocks, comm=self.system.comm)
            self._set_outer(matrix, matrix, None)
            rows = dict(zip(("body", "pressure"), matrix.getNestISs()[0], strict=True))
            body = split(self.ksp, rows, PRESSURE, pressure.schur)[0]
        else:
            self._set_outer(self.system.matrix, self.system.matrix, self.system.layout)
            body = self.ksp
        # PETSc's field split copies every block of the matrix, so it is used only if an option is addressed to it.
        prefix = body.getOptionsPrefix() or ""
        if not any(name.startswith((prefix + "fieldsplit_", prefix + "pc_")) for name in solver_options()):
            self._use_cycles(body, list(self.cycles))
        elif mechanical := self._without_potential(body, self.system.layout.owned_fields, "displacement"):
            self._use_cycles(mechanical, ["displacement"], self.cycles["displacement"].rows)

    def _to_outer(self, load: np.ndarray) -> np.ndarray:
        return np.pad(load, (0, self.ksp.getOperators()[0].getLocalSize()[0] - len(load)))

    def _from_outer(self, solution: np.ndarray, load: np.ndarray) -> np.ndarray:
        return solution[: len(load)]
