"""The saddle-point system under PETSc's field split with a Schur complement."""

import numpy as np
from petsc4py import PETSc

from ..assembly.discretisation import POTENTIAL, TANGENTIAL
from ..assembly.system import System
from .iterative import Iterative
from .mixed import STRESS, MixedSystem
from .rows import index_set
from .splits import split

SCHUR = {
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "full",
    "fieldsplit_stress_pc_type": "sor",
    "fieldsplit_stress_pc_sor_its": "2",  # the second sweep sees the other ranks, so the counts do not grow with them
}


class FieldSplit(Iterative):
    """The stress's block is a compliance, like a mass matrix. The multigrid cycle stands for its Schur complement."""

    may_factorise = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._sink = self.mixed = MixedSystem(system)

    @property
    def hybrid(self) -> PETSc.Mat:
        return self.mixed.hybrid

    def _configure(self) -> None:
        fields = self.mixed.layout.owned_fields
        self._set_outer(self.mixed.matrix, self.mixed.approximation, self.mixed.layout)
        if mechanical := self._without_potential(self.ksp, fields, "mechanics"):
            matrix, stress = mechanical.getOperators()[1], fields[fields != POTENTIAL] == STRESS
            rows = {"stress": index_set(matrix, stress), "displacement": index_set(matrix, ~stress)}
            if solvers := split(mechanical, rows, SCHUR):
                # The Schur complement's inverse is the tangential displacement's block of the hybrid inverse.
                self._use_cycles(solvers[1], ["displacement"], self.system.layout.owned_fields == TANGENTIAL)

    def _to_outer(self, load: np.ndarray) -> np.ndarray:
        return self.mixed.load(load)

    def _from_outer(self, solution: np.ndarray, load: np.ndarray) -> np.ndarray:
        return self.mixed.hybrid_solution(solution, load)
