"""The paper's updated-Lagrangian iteration: solve on the moved mesh, project the update, move the mesh."""

import numpy as np

from ..assembly.discretisation import CellVectors, Discretisation
from ..assembly.kernel import Form
from ..assembly.loads import Loads
from ..assembly.projection import Projection
from ..timing import phase
from .formulation import Formulation
from .state import State


class UpdatedLagrangian(Formulation):
    """The state's mechanical dofs are what the projection has left of the last update. They start the next solve."""

    may_stall = True

    def __init__(self, discretisation: Discretisation, loads: Loads) -> None:
        super().__init__(discretisation, loads)
        with phase("projection"):
            self._projection = Projection(discretisation)

    def undeformed(self) -> State:
        motion = [np.zeros_like(part.nodes) for part in self.parts]
        return super().undeformed() | {"motion": motion}

    def position(self, state: State) -> list[np.ndarray]:
        return state["motion"]

    def advanced(
        self, state: State, dofs: CellVectors, carried: list[np.ndarray], t: float
    ) -> tuple[State, list[np.ndarray]]:
        with phase("projection"):
            update = self.displacement(state, dofs)
            motion = self._projection.moved(state["motion"], update, t)
            remainder = [vectors.copy() for vectors in dofs]
            for part, left, old, new in zip(self.parts, remainder, state["motion"], motion, strict=True):
                left[:, : part.tables.mechanical] -= part.interpolate(new - old, old)
        return {"dofs": remainder, "carried": carried, "motion": motion}, update

    def lifted(self, state: State) -> State:
        """Nearly the same state, for the total-Lagrangian form."""
        dofs = [vectors.copy() for vectors in state["dofs"]]
        for part, vectors, motion in zip(self.parts, dofs, state["motion"], strict=True):
            vectors[:, : part.tables.mechanical] = part.interpolate(motion)
        self.discretisation.conform(dofs)
        return {"dofs": dofs, "carried": state["carried"]}

    def _form(self) -> Form:
        problem = self.discretisation.problem
        return Form(plain_compliance=not problem.geometric_stiffening, stabilisation=problem.stabilisation)
