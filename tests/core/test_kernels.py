"""The compiled kernels on single cells, against finite differences and rigid motions."""

import numpy as np
import pytest
from boxes import CELL_TYPES

from pytdnns import Electrostriction, Gent, IdealDielectric, NeoHooke
from pytdnns.assembly.kernel import UNSTRAINED, Form, Inputs, Kernel
from pytdnns.assembly.tables import tables
from pytdnns.elements.mapping import cofactors, jacobians
from pytdnns.materials import Law

TERMS = NeoHooke(1.0, 10.0), IdealDielectric(2.0), Electrostriction(0.1, 0.2)
every_element = pytest.mark.parametrize("cell_type, order", [(cell, k) for cell in CELL_TYPES for k in (1, 2)])


class Cell:
    """One sheared cell, which may be curved."""

    def __init__(self, cell_type, order, form, bend=0.0, terms=TERMS):
        self.random, self.table = np.random.default_rng(7), tables(cell_type, order, 2, True)
        points, self.dim = self.table.geometry.points, self.table.cell.dim
        self.nodes = (points @ (np.eye(self.dim) + self.noise(0.15, self.dim, self.dim)))[None]
        self.nodes += self.noise(bend, *points.shape)
        self.kernel = Kernel(self.table, Law(terms), self.nodes, form)

    def noise(self, size, *shape):
        return self.random.uniform(-size, size, shape or (1, self.table.dofs))

    def dofs_of(self, gradient, motion=0.0):
        """Of the displacement gradient @ X, on the mesh after a motion."""
        table, nodes = self.table, self.nodes + motion
        along = jacobians(table.geometry.gradients(table.tangential.points), nodes)[0]
        across = cofactors(jacobians(table.geometry.gradients(table.normal.points), nodes))[0][0]
        maps, directions = np.vstack([along, across]), np.vstack([table.tangential.directions, table.normal.directions])
        values = table.geometry.values(table.dof_points[: table.mechanical]) @ self.nodes[0] @ gradient.T
        dofs = np.zeros((1, table.dofs))
        dofs[0, : table.mechanical] = np.einsum("ni,nij,nj->n", values, maps, directions)
        return dofs

    def settled(self, inputs):
        """With the carried variables that belong to the inputs."""
        inputs.carried = np.tile(UNSTRAINED, (1, len(self.table.points), 1))
        for _ in range(3):
            updated = np.empty_like(inputs.carried)
            self.kernel.evaluate(inputs, updated=updated)
            inputs.carried = updated
        return inputs

    def condensed(self, inputs):
        """The matrix, and the map from exterior dofs to all that it is condensed with."""
        table = self.table
        extension, whole = np.zeros((1, table.dofs, len(table.interior))), np.eye(table.dofs)[:, table.exterior]
        ((_, matrices),) = self.kernel.matrices(inputs, extension=extension)
        whole[table.interior] = -extension[0, len(table.interior) :].T
        return matrices[0], whole


def assert_tangent(cell, inputs, residual_after, step):
    matrix, whole = cell.condensed(inputs)
    direction = cell.noise(1.0, len(matrix))
    forwards, backwards = (residual_after(sign * step * (whole @ direction)[None])[0] for sign in (1, -1))
    expected = np.zeros(cell.table.dofs)
    expected[cell.table.exterior] = matrix @ direction
    np.testing.assert_allclose((forwards - backwards) / (2 * step), expected, atol=1e-6 * np.abs(expected).max())
    assert not cell.kernel.fault


@every_element
@pytest.mark.parametrize("lifted", [False, True])
def test_only_rigid_motions_and_a_constant_potential_cost_nothing(cell_type, order, lifted):
    cell = Cell(cell_type, order, Form(lifted=lifted))
    inputs, spin = Inputs(cell.noise(0.0)), cell.noise(1.0, cell.dim, cell.dim)
    sizes = np.linalg.eigvalsh(cell.condensed(inputs)[0])
    assert np.count_nonzero(np.abs(sizes) < 1e-9) == cell.dim * (cell.dim + 1) // 2 + 1
    assert np.abs(cell.kernel.evaluate(Inputs(cell.dofs_of(spin - spin.T)))).max() < 1e-10
    assert np.abs(cell.kernel.evaluate(Inputs(cell.dofs_of(spin + spin.T)))).max() > 0.01


@every_element
def test_the_total_lagrangian_tangent_is_the_derivative_of_the_residual(cell_type, order):
    cell = Cell(cell_type, order, Form(lifted=True), bend=0.02)
    state = cell.dofs_of(cell.noise(0.2, cell.dim, cell.dim)) + cell.noise(0.002)
    state[0, cell.table.mechanical :] = cell.table.potential.points @ cell.noise(0.4, cell.dim)

    def at(change):
        return cell.settled(Inputs(0 * state, state + change))

    assert_tangent(cell, at(0.0), lambda change: cell.kernel.evaluate(at(change)), 1e-6)


@every_element
@pytest.mark.parametrize("options", [{}, {"stabilisation": 1.0}, {"plain_compliance": True}])
def test_the_updated_lagrangian_matrix_is_the_derivative_of_the_linearised_residual(cell_type, order, options):
    cell = Cell(cell_type, order, Form(**options), bend=0.02)
    motion = cell.nodes @ cell.noise(0.15, cell.dim, cell.dim)
    inputs = cell.settled(Inputs(cell.noise(0.002), motion=motion))

    def residual_after(change):
        return cell.kernel.evaluate(Inputs(inputs.change + change, motion=motion, carried=inputs.carried))

    assert_tangent(cell, inputs, residual_after, 1e-3)


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_the_updated_lagrangian_tangent_is_the_derivative_of_the_forces_on_a_moving_mesh(cell_type):
    cell = Cell(cell_type, 1, Form())
    gradient, direction, virtual = (cell.noise(0.2, cell.dim, cell.dim) for _ in range(3))
    potentials, slope = np.zeros((2, 1, cell.table.dofs))
    for vector in (potentials, slope):
        vector[0, cell.table.mechanical :] = cell.table.geometry.values(cell.table.potential.points) @ (
            cell.nodes[0] @ cell.noise(0.4, cell.dim)
        )

    def work(moved, linearised):
        motion = cell.nodes @ (gradient + moved * direction).T
        inputs = cell.settled(Inputs(potentials + moved * slope, motion=motion))
        inputs.change = inputs.change + linearised * (cell.dofs_of(direction, motion) + slope)
        return np.vdot(cell.kernel.evaluate(inputs), cell.dofs_of(virtual, motion) + potentials)

    assert (work(1e-5, 0) - work(-1e-5, 0)) / 2e-5 == pytest.approx(work(0, 1) - work(0, 0), rel=1e-6)


def test_an_inverted_cell_and_a_materials_limit_are_reported():
    cell = Cell("triangle", 1, Form(), terms=(Gent(1.0, 1.0, 5.0), IdealDielectric(1.0)))
    cell.kernel.evaluate(Inputs(cell.noise(0.0), motion=cell.nodes * [-2, 0]))
    assert cell.kernel.fault == 1
    cell.kernel.fault = 0
    stretched = np.tile(UNSTRAINED + 3 * (np.arange(len(UNSTRAINED)) == 0), (1, len(cell.table.points), 1))
    cell.kernel.evaluate(Inputs(cell.noise(0.0), carried=stretched))
    assert cell.kernel.fault == 2
