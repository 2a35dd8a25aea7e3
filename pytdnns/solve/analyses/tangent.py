"""The equations of small motions about a state: their stiffness K, their mass M, and solves with K − σ M."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from ...assembly.discretisation import CellVectors, Discretisation
from ...assembly.equations import Equations
from ...assembly.kernel import OUTPUTS, UNSTRAINED, VARIABLES, Inputs
from ...assembly.loads import Loads
from ...assembly.sites import traces
from ...assembly.surface import SurfaceTerm
from ...assembly.system import System
from ...materials.law import RELAXED
from ...model import Problem
from ...parallel import total
from ...precond import make_solver
from ..formulation import Formulation, Solution
from ..linear_step import LinearStep
from ..setup import Setup
from ..state import Field, State
from .mass import Mass
from .vectors import added, largest, scaled, works

# The kernels' residual is affine. For a motion this large, its constant part is lost in rounding, and what is left
# is linear. Subtracting the constant part instead would cost digits beside a large static state.
HUGE = 2.0**100
ENOUGH = 2e-4  # the error that rounding may leave in a solve. Eigenvalues and capacitances have its square.
SPOILT = 0.1  # beyond this error, repeated corrections may not converge
# The stress and the field are linearised by finite differences, whose steps strain the body by this much.
SMALL_STRAIN = 1e-5


class Tangent:
    """All is collective. Vectors are cell vectors, so they include the dofs inside cells and the prescribed ones.

    It assembles into the system of `step`, so its shift holds only until something else does.
    """

    def __init__(
        self, formulation: Formulation, step: LinearStep, state: State, t: float, law_data: list, mass: Mass
    ) -> None:
        self.formulation, self.step, self.state, self.t = formulation, step, state, t
        self.law_data, self.mass, self.motion = law_data, mass, formulation.motion(state)
        self.discretisation, self.comm = step.system.discretisation, step.system.comm
        self.equations = self.equations_under(formulation.loads)
        self.shift: float | None = None
        self.matrix_error: float | None = None  # relative, in a solve at this shift

    @classmethod
    def of_vibrations(cls, setup: Setup, state: State, t: float) -> "Tangent":
        """With the true mass and the materials' relaxed stiffness. Electrodes behind resistors are shorted."""
        formulation, step, materials = setup.formulation, setup.newton.step, setup.materials
        problem = setup.discretisation.problem
        if any(boundary.resistance for boundary in problem.boundaries):
            system = System(Discretisation(setup.mesh, _without_resistors(problem), setup.discretisation.laws))
            step = LinearStep(system, make_solver(system, setup.solver_name))
        law_data = []
        for part, values, history in zip(formulation.parts, materials.values, materials.history, strict=True):
            data = part.law.point_data(by_point(values), by_point(history), RELAXED)
            law_data.append(None if data is None else data.reshape(*values.shape[:2], data.shape[1]))
        return cls(formulation, step, state, t, law_data, Mass(setup.discretisation, formulation.motion(state)))

    def equations_under(self, loads: Loads) -> Equations:
        """The static equations at the state. They have no terms for inertia or resistors, and start from the state."""
        state, absent = self.state, [None] * len(self.motion)
        fields = {
            "change": state["dofs"],
            "motion": self.motion,
            "linearisation": state.get("linearisation") or self.formulation.materials.prestressed,
            "loads": loads.volume(self.t),
            "law_data": self.law_data,
            "penalties": state.get("penalties", absent),
        }
        inputs = [Inputs(**dict(zip(fields, arrays, strict=True))) for arrays in zip(*fields.values(), strict=True)]
        surfaces, symmetric = loads.surface_terms(self.t, self.motion, state["dofs"], not self.formulation.constant)
        charges = np.zeros(len(self.discretisation.floating))
        return Equations(self.formulation.kernels, inputs, surfaces, charges, symmetric)

    def stiffness(self, vectors: CellVectors) -> CellVectors:
        """K x, cell by cell, which keeps its digits on thin cells."""
        size = HUGE / (largest(self.comm, vectors) or 1.0)
        return scaled(1 / size, self.equations.residual(scaled(size, vectors)))

    def solution(self, vectors: CellVectors, response: Field | None = None, strain: Field | None = None) -> Solution:
        """A small motion with its forces, and its change of the stress and the field.

        `response` is a stress and an electric displacement that the materials have beside their elastic ones.
        `strain` takes the change of the materials' variables C, E and ln J.
        """
        amplitude = self.unit_amplitude(vectors, response)

        def evaluate(start: CellVectors, size: float, **results: Field) -> tuple[CellVectors, Field]:
            equations, outputs = self.equations, self.at_points(OUTPUTS)
            if response:
                pairs = zip(equations.inputs, response, strict=True)
                equations = replace(equations, inputs=[replace(some, extra_response=size * s) for some, s in pairs])
            forces = equations.residual(added(start, size, vectors), outputs=outputs, **results)
            return scaled(1 / size, forces), scaled(1 / size, outputs)

        results = {"updated": self.at_points(len(UNSTRAINED))} if strain else {}
        forces, outputs = evaluate(self.discretisation.zeros(), HUGE * amplitude, **results)
        for change, points in zip(strain or (), results.get("updated", ()), strict=True):
            change[:] = points[..., VARIABLES] / (HUGE * amplitude)
        if not self.formulation.constant:  # the Cauchy stress and the spatial field are not linear in the motion
            ahead, behind = (evaluate(self.equations.start, sign * SMALL_STRAIN * amplitude)[1] for sign in (1, -1))
            outputs = scaled(0.5, added(ahead, 1.0, behind))
        return Solution(self.motion, vectors, forces, outputs)

    def unit_amplitude(self, vectors: CellVectors, response: Field | None = None) -> float:
        """The multiple at which a motion is as large as the body, or a potential or a stress stores as much energy."""
        discretisation = self.discretisation
        unknowns = largest(self.comm, [dofs / units for dofs, units in zip(vectors, self.units, strict=True)])
        strain = unknowns * discretisation.displacement_unit / discretisation.mesh.size
        if response:
            strain = max(strain, largest(self.comm, response) / min(law.shear_modulus for law in discretisation.laws))
        return 1 / (strain or 1.0)

    @cached_property
    def units(self) -> CellVectors:
        """The size of each dof at which all store about the same energy."""
        discretisation, result = self.discretisation, self.discretisation.zeros()
        for part, units in zip(discretisation.parts, result, strict=True):
            units[:] = discretisation.potential_unit
            lengths = np.linalg.norm(part.directions(), axis=2)
            units[:, : part.tables.mechanical] = lengths * discretisation.displacement_unit
        return result

    def at_points(self, width: int) -> Field:
        return [np.zeros((len(part), len(part.tables.points), width)) for part in self.discretisation.parts]

    def set_shift(self, shift: float) -> None:
        """Make the system's matrix K − σ M. Raises StepFailure."""
        if shift == self.shift:
            return
        system, solver = self.step.system, self.step.solver
        pairs = zip(self.equations.inputs, self.mass.densities, strict=True)
        inputs = [replace(some, mass=-shift * density if shift else None) for some, density in pairs]
        self._shifted, self.matrix_error = replace(self.equations, inputs=inputs, matrix_key=None), None
        if shift or self.shift is not None or not self._holds_stiffness():
            self.shift = None
            system.assemble(self._shifted)
        self.shift = shift
        if solver.counts_modes:
            solver.unstable_modes()  # which factorises; many solves follow, so older factors would not pay

    def solve(self, forces: CellVectors, tolerance: float) -> CellVectors:
        """(K − σ M)⁻¹ f, with all prescribed values at zero. Raises StepFailure.

        On very thin cells rounding spoils the matrix, and the first solve shows by how much. Each solve is then
        corrected equally often with the kernels' own residual, so that it stays one linear operator.
        """
        if not self.equations.symmetric or (self.matrix_error or 0.0) > SPOILT:
            return self._iterated(forces, tolerance)
        result, enough = self.rough_solve(forces, tolerance), max(ENOUGH, 2 * tolerance)
        if self.matrix_error is None:
            correction = self._correction(forces, result, tolerance)
            errors, sizes = (works(self.comm, [x], self.mass.times(x))[0] for x in (correction, result))
            if sizes:
                self.matrix_error = float(np.sqrt(errors / sizes))
                return self.solve(forces, tolerance) if self.matrix_error > enough else added(result, 1.0, correction)
            return added(result, 1.0, correction)
        error = self.matrix_error
        while error > enough:
            result, error = added(result, 1.0, self._correction(forces, result, tolerance)), error * self.matrix_error
        return result

    def _correction(self, forces: CellVectors, guess: CellVectors, tolerance: float) -> CellVectors:
        residual = added(added(forces, -1.0, self.stiffness(guess)), self.shift or 0.0, self.mass.times(guess))
        return self.rough_solve(residual, max(tolerance, 1e-3))

    def _iterated(self, forces: CellVectors, tolerance: float) -> CellVectors:
        """With the matrix as a preconditioner, where it is far off or lacks the skew part of a pressure's stiffness."""
        size = HUGE / (largest(self.comm, forces) or 1.0)
        residual = scaled(-size, forces)
        loads = [
            SurfaceTerm(part, np.arange(len(some)), np.arange(some.shape[1]), some)
            for part, some in enumerate(residual)
        ]
        equations = replace(self._shifted, surfaces=[*self._shifted.surfaces, *loads])
        return scaled(1 / size, self.step.solve(equations, self.discretisation.zeros(), residual, tolerance).change)

    def rough_solve(self, forces: CellVectors, tolerance: float) -> CellVectors:
        """The same with the assembled matrix alone: condense, solve, extend."""
        system, residual = self.step.system, scaled(-1.0, forces)
        unknowns = -system.condense(residual, self.equations.charges)
        if system.layout.size and largest(self.comm, [unknowns]):
            unknowns = self.step.solver.solve(unknowns, tolerance)[0]
        return system.extend(unknowns, residual)

    @cached_property
    def slenderness(self) -> float:
        """Roughly the body's thickness over its size."""
        discretisation = self.discretisation
        surface = sum(face.weights.sum() for face in traces(discretisation.parts, discretisation.conditions.sides == 1))
        volume, area = total(self.comm, [sum(part.sizes().sum() for part in discretisation.parts), surface])
        return float(4 * volume / area / discretisation.mesh.size)

    @cached_property
    def softness(self) -> float:
        """Roughly the least ω² at which a free body of this size and thickness bends."""
        density = float(total(self.comm, max(some.max(initial=0.0) for some in self.mass.densities), MPI.MAX))
        modulus = min(law.shear_modulus for law in self.discretisation.laws)
        return 10 * modulus / density * (self.slenderness / self.discretisation.mesh.size) ** 2

    def _holds_stiffness(self) -> bool:
        """Whether the matrix that the load steps have left is K already."""
        system, formulation = self.step.system, self.formulation
        if not (system.version and formulation.constant and formulation.materials.unchanged_moduli()):
            return False
        return all(inputs.mass is None for inputs in system.equations.inputs)


def by_point(array: np.ndarray) -> np.ndarray:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _without_resistors(problem: Problem) -> Problem:
    shorted, boundaries = copy(problem), tuple(map(copy, problem.boundaries))
    for boundary in boundaries:
        object.__setattr__(boundary, "resistance", None)
    object.__setattr__(shorted, "boundaries", boundaries)
    return shorted
