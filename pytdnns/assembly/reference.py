"""The equations of one cell in plain NumPy, as docs/method.md states them. The tests hold the C kernels to these.

The cell's unknowns are the strain ε at each quadrature point, the stress τ, and its dofs: the tangential displacement
u, the normal displacement α and the potential φ. They make stationary

    ∫ Ψ(F, −∇φ) dV − ∫ τ : ε dx + ∫ τ : ∇u dx + ∮ τ_nn (α − u_n) ds,    F = (I + ε + skw ∇u) F_mesh,

where x is the moved mesh and V the reference one. Nothing here is fast, and no run uses it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..elements.quadrature import quadrature
from ..materials import Law
from .kernel import GRADIENT, SLOTS, STRESS, UNSTRAINED, VARIABLES, Inputs
from .tables import Tables

einsum = np.einsum
UPPER = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]  # the six entries of a symmetric tensor


class FacetValues(NamedTuple):
    weights: np.ndarray  # (points,): of the reference facet
    ds: np.ndarray  # (points,)
    normal: np.ndarray  # (points, dim): outward
    area: np.ndarray  # (points,): ds per area of the reference facet
    u: np.ndarray  # (points, dofs, dim)
    alpha: np.ndarray  # (points, dofs)
    tau: np.ndarray  # (points, stresses, dim, dim)


class MappedCell:
    """The basis functions on a moved cell. Each array has an entry for every dof of the cell vector."""

    def __init__(self, table: Tables, nodes: np.ndarray, motion: np.ndarray, axisymmetric: bool) -> None:
        self.table, self._moved, self._axisymmetric = table, nodes + motion, axisymmetric
        points, geometry = table.points, table.geometry
        G, J = (einsum("ni,qnj->qij", x, geometry.gradients(points)) for x in (nodes, self._moved))
        self._mean_piola = (J / np.linalg.det(J)[:, None, None]).mean(axis=0)
        self.length = np.abs(np.linalg.det(J)).mean() ** (1 / table.cell.dim)
        self.radius = geometry.values(points) @ nodes[:, 0]
        self.dV = table.weights * np.abs(np.linalg.det(G)) * (2 * np.pi * self.radius if axisymmetric else 1)
        self.dx = table.weights * np.abs(np.linalg.det(J)) * self._ring(points)
        self.F_mesh = _padded(J @ np.linalg.inv(G))
        if table.cell.dim == 2:
            self.F_mesh[:, 2, 2] = self._ring(points) / (2 * np.pi * self.radius) if axisymmetric else 1
        self.u, self.tau = self._displacements(points, J), self._stresses(points, J)

        # u = J⁻ᵀ û, so its gradient has a term from the cell's curvature.
        slopes = self._among_dofs(table.tangential.gradients(points), 0)
        slopes -= einsum("qnk,ak,qaij->qnij", self.u, self._moved, geometry.hessians(points))
        self.grad_u = einsum("qai,qnab,qbj->qnij", np.linalg.inv(J), slopes, np.linalg.inv(J))
        slopes = table.potential.gradients(points) if table.potential else np.zeros((len(points), 0, table.cell.dim))
        self.grad_phi = self._among_dofs(slopes @ np.linalg.inv(G), table.mechanical)
        self.phi = self._among_dofs(
            table.potential.values(points) if table.potential else slopes[..., 0], table.mechanical
        )

    def facets(self) -> Iterator[FacetValues]:
        table = self.table
        for number, facet in enumerate(table.cell.facets):
            own, weights = quadrature(facet.shape, 2 * table.stress_degree)
            points = facet.embed(own)
            J = einsum("ni,qnj->qij", self._moved, table.geometry.gradients(points))
            N = np.linalg.det(J)[:, None] * (facet.normal @ np.linalg.inv(J))
            area, outward = np.linalg.norm(N, axis=1), table.cell.outward(facet) * np.sign(np.linalg.det(J))
            alpha = (
                self._among_dofs(table.normal.values(number, own), table.tangential.size) * (outward / area)[:, None]
            )
            ds, normal = weights * area * self._ring(points), N * (outward / area)[:, None]
            yield FacetValues(
                weights, ds, normal, area, self._displacements(points, J), alpha, self._stresses(points, J)
            )

    def _ring(self, points: np.ndarray) -> np.ndarray | float:
        return 2 * np.pi * self.table.geometry.values(points) @ self._moved[:, 0] if self._axisymmetric else 1.0

    def _displacements(self, points: np.ndarray, J: np.ndarray) -> np.ndarray:
        return self._among_dofs(self.table.tangential.values(points) @ np.linalg.inv(J), 0)

    def _stresses(self, points: np.ndarray, J: np.ndarray) -> np.ndarray:
        stress, piola = self.table.stress, J / np.linalg.det(J)[:, None, None]
        if self.table.fixed_frames:
            piola[:] = self._mean_piola
        pairs = zip(stress.components, stress.frames, strict=True)
        unmapped = np.concatenate([space.values(points)[..., None, None] * frame for space, frame in pairs], axis=1)
        return einsum("qia,qnab,qjb->qnij", piola, unmapped, piola)

    def _among_dofs(self, values: np.ndarray, first: int) -> np.ndarray:
        result = np.zeros((len(values), self.table.dofs, *values.shape[2:]))
        result[:, first : first + values.shape[1]] = values
        return result


def cell_equations(
    table: Tables, law: Law, nodes: np.ndarray, inputs: Inputs, axisymmetric: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The residual and the matrix of a cell's dofs, with strain and stress eliminated. `inputs` are of one cell."""
    cell = MappedCell(table, nodes, 0 * nodes if inputs.motion is None else inputs.motion, axisymmetric)
    dim, points, dofs = table.cell.dim, len(table.points), table.dofs
    penalties = np.zeros(1 + len(table.cell.facets)) if inputs.penalties is None else inputs.penalties

    # The unknowns are an excess of volume (see below), ε at all points, and the dofs.
    # Each field is an array (points, unknowns, ...).
    units = np.array([SLOTS[:dim, :dim] == slot for slot in np.unique(SLOTS[:dim, :dim])], float)
    own_strains = einsum("qp,aij->qpaij", np.eye(points), units).reshape(points, -1, dim, dim)
    own_strains = np.pad(own_strains, ((0, 0), (1, 0), (0, 0), (0, 0)))
    strain = np.concatenate([own_strains, 0 * cell.grad_u], axis=1)
    u, grad_u, phi, grad_phi = (
        np.concatenate([np.zeros((points, own_strains.shape[1], *field.shape[2:])), field], axis=1)
        for field in (cell.u, cell.grad_u, cell.phi, cell.grad_phi)
    )
    dF = _padded(strain + (grad_u - grad_u.swapaxes(2, 3)) / 2) @ cell.F_mesh[:, None]
    if axisymmetric:
        dF[..., 2, 2] = u[..., 0] / cell.radius[:, None]

    force, matrix = _stored_energy(
        law, inputs, cell.dV, cell.F_mesh, dF, -np.pad(grad_phi, ((0, 0), (0, 0), (0, 3 - dim)))
    )
    incompatible = strain - (grad_u + grad_u.swapaxes(2, 3)) / 2
    matrix += penalties[0] * einsum("q,qmij,qnij->mn", cell.dV, incompatible, incompatible, optimize=True)
    if inputs.mass is not None:
        matrix += einsum("q,qmi,qni->mn", inputs.mass * cell.dV, u, u, optimize=True)
    if inputs.loads is not None:
        force += cell.dV @ (inputs.loads[:, -1:] * phi - einsum("qi,qni->qn", inputs.loads[:, :-1], u))

    # The stress ties ε to the distributional strain of u and α.
    tie = einsum("q,qmij,qnij->mn", cell.dx, cell.tau, grad_u - strain, optimize=True)
    mismatch = -einsum("q,qnij->nij", cell.dx, strain)  # ∮ n ⊗ (u_t + α n) ds − ∫ ε dx
    for index, (facet, penalty) in enumerate(zip(cell.facets(), penalties[1:], strict=True)):
        tau_nn = einsum("qi,qmij,qj->qm", facet.normal, facet.tau, facet.normal)
        gap = facet.alpha - einsum("qni,qi->qn", facet.u, facet.normal)
        tie[:, -dofs:] += einsum("q,qm,qn->mn", facet.ds, tau_nn, gap)
        mismatch[-dofs:] += einsum(
            "q,qi,qnj->nij", facet.ds, facet.normal, facet.u + gap[..., None] * facet.normal[:, None]
        )
        mean_normal = (facet.weights * facet.area) @ facet.normal
        bulge = table.bulges(index) @ (facet.u @ mean_normal) / np.linalg.norm(mean_normal)
        matrix[-dofs:, -dofs:] += penalty * cell.dV.sum() / cell.length**2 * bulge.T @ bulge

    # Where τ has no constants, the last mean stress works on the mismatch, whose trace is the excess added to ln J.
    excess = np.eye(len(matrix))[0]
    if table.lacks_constants:
        excess = einsum("nii->n", mismatch) - cell.dx.sum() * excess
        if inputs.linearisation is not None:
            F, S = _gradient_and_stress(inputs.linearisation)
            mean_stress = einsum("q,qij,qjk,qlk->il", cell.dV, F, S, cell.F_mesh) / cell.dx.sum()
            force += einsum("ij,nij->n", mean_stress + mean_stress.T, mismatch) / 2
    tie = np.vstack([tie, excess])
    matrix[0, 0] += law.shear_modulus * cell.dV.sum()

    whole = np.block([[np.zeros((len(tie), len(tie))), tie], [tie.T, matrix]])
    force = np.concatenate([np.zeros(len(tie)), force])
    eliminated = np.linalg.solve(whole[:-dofs, :-dofs], whole[:-dofs, -dofs:])
    matrix = whole[-dofs:, -dofs:] - whole[-dofs:, :-dofs] @ eliminated
    return force[-dofs:] - force[:-dofs] @ eliminated + matrix @ inputs.change, matrix


def _stored_energy(
    law: Law, inputs: Inputs, dV: np.ndarray, F_mesh: np.ndarray, dF: np.ndarray, dE: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of ∫ Ψ dV, linearised, where all unknowns are zero and so F = F_mesh."""
    at = np.tile(UNSTRAINED, (len(dV), 1)) if inputs.linearisation is None else inputs.linearisation
    F, S = _gradient_and_stress(at)
    F_inverse = np.linalg.inv(F)
    _, gradient, hessian = law.derivatives(at[:, VARIABLES], inputs.law_data)

    # The material's variables are z = (C, E, ln J). The last column is the way from F to F_mesh.
    dF, dE = np.concatenate([dF, (F_mesh - F)[:, None]], axis=1), np.pad(dE, ((0, 0), (0, 1), (0, 0)))
    dC = F.swapaxes(1, 2)[:, None] @ dF
    dz = np.dstack([(dC + dC.swapaxes(2, 3))[..., *UPPER], dE, einsum("qji,qnij->qn", F_inverse, dF)])
    dz[:, 0, 9] = 1
    z = np.column_stack([(F.swapaxes(1, 2) @ F)[:, *UPPER], 0 * dE[:, 0], np.log(np.linalg.det(F))])
    response = gradient + einsum("qkl,ql->qk", hessian, z - at[:, VARIABLES])
    response += 0 if inputs.extra_response is None else inputs.extra_response
    material = einsum("q,qmk,qkl,qnl->mn", dV, dz, hessian, dz, optimize=True)

    # The geometric stiffness: C and ln J are not linear in F, and the stress and the pressure work on the difference.
    pressure, turned = gradient[:, 9], dF @ F_inverse[:, None]
    without_pressure = S - pressure[:, None, None] * F_inverse @ F_inverse.swapaxes(1, 2)
    geometric = einsum("q,qmij,qjk,qnik->mn", dV, dF, without_pressure, dF, optimize=True)
    geometric -= einsum("q,qmij,qnji->mn", dV * pressure, turned, turned, optimize=True)

    matrix = material + geometric
    force = einsum("q,qk,qnk->n", dV, response, dz[:, :-1]) + matrix[:-1, -1]
    force[0] -= dV @ pressure  # that much is in the mean stress
    return force, matrix[:-1, :-1]


def _gradient_and_stress(linearisation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return linearisation[:, GRADIENT].reshape(-1, 3, 3) + np.eye(3), linearisation[:, STRESS][:, SLOTS]


def _padded(tensors: np.ndarray) -> np.ndarray:
    """Plane tensors as 3 × 3 ones."""
    return np.pad(tensors, [(0, 0)] * (tensors.ndim - 2) + [(0, 3 - tensors.shape[-1])] * 2)
