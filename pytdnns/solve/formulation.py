"""What all formulations share, and the two in which the mesh stays where it is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ..assembly.discretisation import CellVectors, Discretisation
from ..assembly.equations import Equations
from ..assembly.kernel import UNSTRAINED, Form, Inputs, Kernel
from ..assembly.loads import Loads
from ..assembly.prescribed import Motion
from ..assembly.surface import SurfaceTerm
from .state import State


@dataclass(frozen=True, eq=False)
class Solution:
    """What the last linear solve found. The displacement is `motion` plus that of `dofs` on the moved mesh."""

    motion: Motion
    dofs: CellVectors
    residual: CellVectors
    outputs: list[np.ndarray]  # (cells, quadrature points, 9): Cauchy stress and spatial electric field


class Formulation(ABC):
    """What a state is, the equations at a state, and the next state. Every state has the cells' `dofs`."""

    constant = False  # whether the matrix never changes
    line_search = False
    may_stall = False  # whether the iteration can stop contracting near the solution

    def __init__(self, discretisation: Discretisation, loads: Loads) -> None:
        self.discretisation, self.loads, self.parts = discretisation, loads, discretisation.parts
        self.kernels = [Kernel(part.tables, part.law, part.nodes, self._form()) for part in self.parts]
        self.sample_degree = max(discretisation.geometry_degree, discretisation.problem.order)
        self._absent = [None] * len(self.parts)

    def undeformed(self) -> State:
        if self.constant:
            return {"dofs": self.discretisation.zeros()}
        carried = [np.tile(UNSTRAINED, (len(part), len(part.tables.points), 1)) for part in self.parts]
        return {"dofs": self.discretisation.zeros(), "carried": carried}

    def motion(self, state: State) -> Motion:
        return state.get("motion", self._absent)

    def equations(self, state: State, t: float) -> Equations:
        """Linearised at the state. Prescribed values that have changed enter through the tangent."""
        motion, base = self.motion(state), self._base(state)
        change = [dofs.copy() for dofs in state["dofs"]]
        self.loads.prescribed.impose(change, t, motion)
        if self._form().lifted:
            change = [new - old for new, old in zip(change, state["dofs"], strict=True)]
        arrays = zip(change, base, motion, state.get("carried", self._absent), self.loads.volume(t), strict=True)
        surfaces, symmetric = self.loads.surface_terms(t, motion, state["dofs"], not self.constant)
        if self._form().lifted:
            surfaces = [replace(term, force=term.residual(state["dofs"][term.part][term.entries])) for term in surfaces]
            surfaces = [SurfaceTerm(s.part, s.cells, s.dofs, s.force, s.stiffness) for s in surfaces]
        return Equations(self.kernels, [Inputs(*some) for some in arrays], surfaces, self.loads.charges(t), symmetric)

    def dofs(self, state: State, change: CellVectors) -> CellVectors:
        """The cell vectors after a change that solves the state's equations."""
        return change

    def displacement(self, state: State, dofs: CellVectors) -> list[np.ndarray]:
        """What cell vectors add to the state's motion, at points that stand for the whole cell."""
        triples = zip(self.parts, dofs, self.motion(state), strict=True)
        return [part.displacement(vectors, motion, self.sample_degree) for part, vectors, motion in triples]

    def position(self, state: State) -> list[np.ndarray]:
        """The state's displacement at those points, by which the progress of an iteration is measured."""
        return self.displacement(state, state["dofs"])

    def advanced(
        self, state: State, dofs: CellVectors, carried: list[np.ndarray], t: float
    ) -> tuple[State, list[np.ndarray]]:
        """The next state, and the solve's whole displacement update where only its continuous part is taken."""
        return {"dofs": dofs} | ({} if self.constant else {"carried": carried}), []

    @abstractmethod
    def _form(self) -> Form: ...

    def _base(self, state: State) -> CellVectors | list[None]:
        return self._absent


class Linear(Formulation):
    """Small strain."""

    constant = True

    def _form(self) -> Form:
        return Form(small_strain=True, stabilisation=self.discretisation.problem.stabilisation)


class TotalLagrangian(Formulation):
    """The lifted form: a true residual, for Newton's method with a line search."""

    line_search = True

    def dofs(self, state: State, change: CellVectors) -> CellVectors:
        return [old + step for old, step in zip(state["dofs"], change, strict=True)]

    def _form(self) -> Form:
        return Form(lifted=True)

    def _base(self, state: State) -> CellVectors:
        return state["dofs"]
