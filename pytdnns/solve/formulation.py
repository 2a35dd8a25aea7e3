"""The three methods: what a state is, which equations hold at a state, and how the mesh follows it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from mpi4py import MPI

from ..assembly.discretisation import CellVectors, Discretisation
from ..assembly.equations import Equations
from ..assembly.kernel import GRADIENT, Form, Inputs, Kernel
from ..assembly.loads import Loads
from ..assembly.penalties import penalties
from ..assembly.prescribed import Motion
from ..assembly.projection import Projection
from ..assembly.surface import SurfaceTerm
from ..elements.mapping import cofactors, jacobians
from ..parallel import total
from ..timing import phase
from . import step_error
from .inertia import Inertia
from .material_points import MaterialPoints
from .state import Field, State, difference, displacement_of, extrapolate

MOST_HALVINGS = 3  # of a move that would invert a cell of the mesh


@dataclass(frozen=True, eq=False)
class Solution:
    """What the last linear solve found. The displacement is `motion` plus that of `dofs` on the moved mesh."""

    motion: Motion
    dofs: CellVectors
    residual: CellVectors
    outputs: list[np.ndarray]  # (cells, quadrature points, 9): Cauchy stress and spatial electric field


@dataclass(eq=False)
class RateTerms:
    """What inertia and resistors add to the equations of a time step of this `length`."""

    length: float
    masses: Field | None = None  # see Inertia
    coasting: Field | None = None
    surfaces: list[SurfaceTerm] = field(default_factory=list)
    charges: np.ndarray | float = 0.0  # of the floating electrodes
    circuit_weight: float = 0.0  # the time over which `surfaces` let the current flow


class Formulation:
    """`method = "linear"`, and what the nonlinear methods share with it. All methods are collective.

    A state has the cells' `dofs`. In the nonlinear methods it also has each point's `linearisation` and each cell's
    `penalties`, and on a moving mesh the `motion` of its nodes.
    """

    constant = True  # whether the equations are linear, so that one solve is enough
    remedy_for_rotation = ""

    def __init__(self, discretisation: Discretisation, loads: Loads, materials: MaterialPoints) -> None:
        self.discretisation, self.loads, self.parts = discretisation, loads, discretisation.parts
        problem = discretisation.problem
        plain = not (self.constant or problem.geometric_stiffening)
        form = Form(problem.axisymmetric, self.constant, plain, problem.stabilisation)
        self.kernels = [Kernel(part.tables, part.law, part.nodes, form) for part in self.parts]
        self.materials = materials
        self._absent = [None] * len(self.parts)
        self.rate_terms: RateTerms | None = None  # only while a time step is being solved
        self.inertia = Inertia(materials) if problem.loading.inertia else None
        self._memory = {"inertia": self.inertia.at_rest()} if self.inertia else {}
        if problem.loading.step_tolerance:
            for name, values in self.integrated(self.memory()).items():
                self._memory[f"{name} trend"] = [np.tile(0 * some, step_error.TERMS) for some in values]

    def undeformed(self) -> State:
        return {"dofs": self.discretisation.zeros()}

    def memory(self) -> dict[str, Field]:
        """What the last accepted step has left at the quadrature points, as arrays (cells, points, width).

        Iterating never changes it. It may be interpolated between points, and is all that a restart needs of them.
        """
        return {"history": self.materials.history} | self._memory

    def restore_memory(self, memory: dict[str, Field], t: float) -> None:
        self.materials.restore(memory["history"], t)
        self._memory = {name: memory[name] for name in self._memory}

    def integrated(self, memory: dict[str, Field]) -> dict[str, Field]:
        """The quantities in a memory that are integrated in time, by kind."""
        moving = {"displacement": self.inertia.displacements(memory["inertia"])} if self.inertia else {}
        return self.materials.integrated(memory["history"]) | moving

    def motion(self, state: State) -> Motion:
        return state.get("motion", self._absent)

    def equations(self, state: State, t: float) -> Equations:
        """Linearised at the state. Prescribed values that have changed enter through the tangent."""
        motion, change = self.motion(state), [dofs.copy() for dofs in state["dofs"]]
        self.loads.prescribed.impose(change, t, motion)
        rates = self.rate_terms or RateTerms(0.0)
        fields = {
            "change": change,
            "motion": motion,
            "linearisation": state.get("linearisation") or self.materials.prestressed,
            "loads": self._volume_loads(t, motion, rates),
            "mass": rates.masses or self._absent,
            "law_data": self.materials.data(t),
            "penalties": state.get("penalties", self._absent),
        }
        inputs = [Inputs(**dict(zip(fields, arrays, strict=True))) for arrays in zip(*fields.values(), strict=True)]
        surfaces, symmetric = self.loads.surface_terms(t, motion, state["dofs"], not self.constant)
        surfaces += rates.surfaces + self._holding_prestress(t)
        charges = self.loads.charges(t) + rates.charges
        return Equations(self.kernels, inputs, surfaces, charges, symmetric, self._matrix_key(t, rates))

    def solved(self, state: State, dofs: CellVectors, linearisation: Field) -> State:
        """The state after a linear solve. The mesh and the penalties stay as they were."""
        return {"dofs": dofs}

    def predicted(self, states: list[State], times: list[float], t: float) -> State:
        """The dofs follow a parabola through three states, and all else a line through the newest two.

        A mesh has motions that a fit corrects only in part. From step to step, a parabola would make them grow.
        """
        state = extrapolate(states[:2], times[:2], t)
        if len(states) > 2:
            curved = extrapolate([displacement_of(some) for some in states], times, t)
            state["dofs"] = curved["dofs"]
            if "motion" in state:
                arrays = self.parts, state["dofs"], curved["motion"], state["motion"]
                for part, dofs, wanted, mesh in zip(*arrays, strict=True):
                    dofs[:, : part.tables.mechanical] += part.interpolate(wanted - mesh, mesh)
        return self.admissible(state)

    def admissible(self, extrapolated: State) -> State:
        """An extrapolated state, mended in place so that it can be linearised."""
        self.discretisation.conform(extrapolated["dofs"])
        for values in extrapolated.get("penalties", ()):
            np.maximum(values, 0, out=values)
        return extrapolated

    def adjusted(self, state: State, t: float) -> State:
        """The same deformation, with the mesh and the penalties that suit it."""
        return state

    def strain_between(self, before: State, after: State) -> float:
        """The largest strain or rotation that takes a cell from one state to the other."""
        return 0.0

    def misfit(self, state: State, adjusted_to: State, t: float) -> float:
        """How badly a state is suited by a mesh and penalties that were adjusted to another. It is like a strain."""
        return 0.0

    def largest_rotation(self, state: State) -> float:
        """The largest angle by which a cell has turned without the mesh following it."""
        return 0.0

    def displacement(self, state: State, dofs: CellVectors) -> Field:
        """The whole displacement with these cell vectors on the state's mesh, at points that stand for a cell."""
        degree = max(self.discretisation.geometry_degree, self.discretisation.problem.order)
        return [
            part.displacement(vectors, motion, degree) + (0 if motion is None else motion)
            for part, vectors, motion in zip(self.parts, dofs, self.motion(state), strict=True)
        ]

    def position(self, state: State) -> Field:
        """Numbers that stand for the state's displacement, and cost less than `displacement`."""
        return state.get("motion") or self.components(state["dofs"])

    def components(self, dofs: CellVectors) -> Field:
        """The mechanical dofs on the cells' boundaries, as components of the displacement."""
        unit, result = self.discretisation.displacement_unit, []
        for part, vectors, factors in zip(self.parts, dofs, self.discretisation.factors, strict=True):
            columns = part.tables.exterior[part.tables.exterior < part.tables.mechanical]
            result.append(vectors[:, columns] / factors[:, : len(columns)] * unit)
        return result

    def potentials(self, dofs: CellVectors) -> Field:
        return [vectors[:, part.tables.mechanical :] for part, vectors in zip(self.parts, dofs, strict=True)]

    def _volume_loads(self, t: float, motion: Motion, rates: RateTerms) -> Field | list[None]:
        """The kernels apply the mass only to what the mesh's motion leaves out. The rest of the inertia is a load."""
        if not (rates.masses and rates.coasting):
            return self.loads.volume(t)
        result = []
        arrays = self.parts, self.loads.volume(t), rates.masses, rates.coasting, motion
        for part, given, mass, coasting, moved in zip(*arrays, strict=True):
            loads = np.zeros((*mass.shape, coasting.shape[2] + 1)) if given is None else given.copy()
            loads[..., :-1] += mass[..., None] * (coasting if moved is None else coasting - part.nodal_at_points(moved))
            result.append(loads)
        return result

    def _holding_prestress(self, t: float) -> list[SurfaceTerm]:
        """Forces that hold a pre-stretched body at t = 0. They fade as the loads of t = 0 are applied."""
        if not (share := self.loads.values.withheld(t)):
            return []
        return [
            SurfaceTerm(number, np.arange(len(forces)), np.arange(forces.shape[1]), -share * forces)
            for number, forces in self._prestress_forces.items()
        ]

    @cached_property
    def _prestress_forces(self) -> dict[int, np.ndarray]:
        arrays = self.kernels, self.discretisation.zeros(), self.materials.prestressed, self.materials.data(0.0)
        return {
            number: kernel.evaluate(Inputs(zeros, linearisation=points, law_data=data))
            for number, (kernel, zeros, points, data) in enumerate(zip(*arrays, strict=True))
            if self.parts[number].law.prestretched
        }

    def _matrix_key(self, t: float, rates: RateTerms) -> tuple[float, ...] | None:
        """A linear problem's matrix depends only on the length of the step, if on that."""
        if not self.constant:
            return None
        flows = self.materials.rate_dependent and t != self.materials.t
        viscous = (rates.length or t - self.materials.t) if flows else 0.0
        return viscous, rates.length if rates.masses else 0.0, rates.circuit_weight


class TotalLagrangian(Formulation):
    """Large strain on a mesh that stays where it is. It stiffens as cells turn, since their normals do not."""

    constant = False
    remedy_for_rotation = 'Use method = "updated-lagrangian", whose mesh turns with the body.'

    def __init__(self, discretisation: Discretisation, loads: Loads, materials: MaterialPoints) -> None:
        super().__init__(discretisation, loads, materials)
        conditions = discretisation.conditions
        joined = (conditions.sides > 1) | conditions.normal_held
        self._joined = [joined[part.region.facets] for part in self.parts]

    def undeformed(self) -> State:
        none = [np.zeros((len(part), 1 + len(part.tables.cell.facets))) for part in self.parts]
        state = super().undeformed() | {"linearisation": self.materials.undeformed(), "penalties": none}
        return state | {"penalties": self._penalties(state, 0.0)}

    def solved(self, state: State, dofs: CellVectors, linearisation: Field) -> State:
        return state | {"dofs": dofs, "linearisation": linearisation}

    def adjusted(self, state: State, t: float) -> State:
        return state | {"penalties": self._penalties(state, t)}

    def strain_between(self, before: State, after: State) -> float:
        with phase("projection"):
            pairs = zip(self._mean_gradients(before), self._mean_gradients(after), strict=True)
            return self._largest(max(np.abs((new - old) @ _inverse(old)).max(initial=0) for old, new in pairs))

    def misfit(self, state: State, adjusted_to: State, t: float) -> float:
        """A penalty matters little, so being a tenth off counts as much as a strain of a hundredth."""
        triples = zip(self.parts, state["penalties"], self._penalties(state, t), strict=True)
        errors = (np.abs(wanted - used) / (part.law.shear_modulus + wanted) for part, used, wanted in triples)
        return 0.1 * self._largest(max(error.max(initial=0) for error in errors))

    def largest_rotation(self, state: State) -> float:
        worst = 0.0
        for part, F, motion in zip(self.parts, self._mean_gradients(state), self.motion(state), strict=True):
            if motion is not None:
                slopes = np.tensordot(part.tables.weights, part.tables.geometry.gradients(part.tables.points), 1)[None]
                F = F @ jacobians(slopes, part.nodes)[:, 0] @ _inverse(jacobians(slopes, part.mesh(motion))[:, 0])
            # For a rotation times a stretch, this is the tangent of the angle in two dimensions, and near it in three.
            sine = np.linalg.norm(F - F.swapaxes(1, 2), axis=(1, 2)) / 2**0.5
            cosine = np.einsum("cii->c", F) - (F.shape[1] - 2) * np.einsum("cii->ci", F).min(axis=1).clip(0)
            worst = max(worst, np.arctan2(sine, cosine).max(initial=0))
        return self._largest(worst)

    def _penalties(self, state: State, t: float) -> Field:
        with phase("projection"):
            arrays = self.parts, state["linearisation"], self.motion(state), self.materials.data(t), self._joined
            return [
                penalties(part, part.cell_means(points), motion, data, joined)
                for part, points, motion, data, joined in zip(*arrays, strict=True)
            ]

    def _mean_gradients(self, state: State) -> Field:
        dim = self.discretisation.mesh.dim
        return [
            part.cell_means(points[..., GRADIENT]).reshape(-1, 3, 3)[:, :dim, :dim] + np.eye(dim)
            for part, points in zip(self.parts, state["linearisation"], strict=True)
        ]

    def _largest(self, value: float) -> float:
        return float(total(self.discretisation.comm, value, MPI.MAX))


class UpdatedLagrangian(TotalLagrangian):
    """The same equations on a mesh that follows the body. The state's mechanical dofs are what the mesh leaves out."""

    remedy_for_rotation = "The mesh is too coarse to follow the body. Refine it where the strain is largest."

    def __init__(self, discretisation: Discretisation, loads: Loads, materials: MaterialPoints) -> None:
        super().__init__(discretisation, loads, materials)
        with phase("projection"):
            self._projection = Projection(discretisation)

    def undeformed(self) -> State:
        return super().undeformed() | {"motion": [np.zeros_like(part.nodes) for part in self.parts]}

    def adjusted(self, state: State, t: float) -> State:
        with phase("projection"):
            old, motion = state["motion"], self._fitted_motion(state, t)
            remainder = [vectors.copy() for vectors in state["dofs"]]
            for part, left, step, before in zip(self.parts, remainder, difference(motion, old), old, strict=True):
                left[:, : part.tables.mechanical] -= part.interpolate(step, before)
        return super().adjusted(state | {"dofs": remainder, "motion": motion}, t)

    def misfit(self, state: State, adjusted_to: State, t: float) -> float:
        return max(self.strain_between(adjusted_to, state), super().misfit(state, adjusted_to, t))

    def _fitted_motion(self, state: State, t: float) -> Field:
        old, points = state["motion"], state["linearisation"]
        arrays = zip(self.kernels, state["dofs"], old, points, strict=True)
        new = self._projection.moved(old, [kernel.fitted_update(Inputs(*some)) for kernel, *some in arrays], t)
        if self.inertia:
            # The dofs cannot undo a motion of a higher degree than theirs. The mass would feel it as a kick, and the
            # vibration from that kick would move the mesh again.
            new = [part.of_own_degree(motion) for part, motion in zip(self.parts, new, strict=True)]
        for _ in range(MOST_HALVINGS + 1):
            if not self._largest(not all(map(Kernel.mesh_is_usable, self.kernels, new, points))):
                return new
            new = [(before + after) / 2 for before, after in zip(old, new, strict=True)]
        return old


def formulation_for(discretisation: Discretisation, loads: Loads, materials: MaterialPoints) -> Formulation:
    kinematics = discretisation.problem.kinematics
    kind = UpdatedLagrangian if kinematics.moves_mesh else TotalLagrangian if kinematics.nonlinear else Formulation
    return kind(discretisation, loads, materials)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    cofactor, determinant = cofactors(matrices)
    return cofactor.swapaxes(-1, -2) / determinant[..., None, None]
