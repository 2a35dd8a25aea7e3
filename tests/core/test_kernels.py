"""The compiled kernels on single cells, against their NumPy twin, finite differences and rigid motions."""

from dataclasses import replace

import numpy as np
import pytest
from boxes import CELL_TYPES
from scipy.linalg import expm

from pytdnns import Electrostriction, Gent, IdealDielectric, NeoHooke
from pytdnns.assembly.kernel import GRADIENT, UNSTRAINED, Form, Inputs, Kernel
from pytdnns.assembly.reference import cell_equations
from pytdnns.assembly.tables import tables
from pytdnns.elements.mapping import cofactors, jacobians
from pytdnns.materials import Law

TERMS = NeoHooke(1.0, 10.0), IdealDielectric(2.0), Electrostriction(0.1, 0.2)
TWINS = [(cell, k, False) for cell in CELL_TYPES for k in (1, 2)] + [
    (c, k, True) for c in CELL_TYPES[:2] for k in (1, 3)
]
every_element = pytest.mark.parametrize("cell_type, order", [(cell, k) for cell in CELL_TYPES for k in (1, 2)])


class Cell:
    """One sheared cell, which may be curved."""

    def __init__(self, cell_type, order, form, bend=0.0, terms=TERMS, degree=2):
        self.random, self.table = np.random.default_rng(7), tables(cell_type, order, degree, True)
        points, self.dim = self.table.geometry.points, self.table.cell.dim
        self.nodes = (points @ (np.eye(self.dim) + self.noise(0.15, self.dim, self.dim)))[None]
        self.nodes += self.noise(bend, *points.shape) + form.axisymmetric
        self.law = Law(terms)
        self.kernel = Kernel(self.table, self.law, self.nodes, form)

    def noise(self, size, *shape):
        return self.random.uniform(-size, size, shape or (1, self.table.dofs))

    def dofs_of(self, gradient, motion=0.0, shift=0.0):
        """Of the displacement gradient @ X + shift, on the mesh after a motion."""
        table, nodes = self.table, self.nodes + motion
        along = jacobians(table.geometry.gradients(table.tangential.points), nodes)[0]
        across = cofactors(jacobians(table.geometry.gradients(table.normal.points), nodes))[0][0]
        maps, directions = np.vstack([along, across]), np.vstack([table.tangential.directions, table.normal.directions])
        values = table.geometry.values(table.dof_points[: table.mechanical]) @ self.nodes[0] @ gradient.T + shift
        dofs = np.zeros((1, table.dofs))
        dofs[0, : table.mechanical] = np.einsum("ni,nij,nj->n", values, maps, directions)
        return dofs

    def settled(self, inputs):
        """Linearised where the inputs are, starting from the mesh's deformation."""
        inputs.linearisation = np.tile(UNSTRAINED, (1, len(self.table.points), 1))
        if inputs.motion is not None:
            slopes = self.table.geometry.gradients(self.table.points)
            H = jacobians(slopes, inputs.motion) @ np.linalg.inv(jacobians(slopes, self.nodes))
            inputs.linearisation[..., GRADIENT] = np.pad(H, [(0, 0)] * 2 + [(0, 3 - self.dim)] * 2).reshape(1, -1, 9)
        for _ in range(6):
            updated = np.empty_like(inputs.linearisation)
            self.kernel.evaluate(inputs, updated=updated)
            inputs.linearisation = updated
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
def test_only_rigid_motions_and_a_constant_potential_cost_nothing(cell_type, order):
    cell = Cell(cell_type, order, Form())
    inputs, spin = Inputs(cell.noise(0.0)), cell.noise(1.0, cell.dim, cell.dim)
    sizes = np.linalg.eigvalsh(cell.condensed(inputs)[0])
    assert np.count_nonzero(np.abs(sizes) < 1e-9) == cell.dim * (cell.dim + 1) // 2 + 1
    assert np.abs(cell.kernel.evaluate(Inputs(cell.dofs_of(spin - spin.T)))).max() < 1e-10
    assert np.abs(cell.kernel.evaluate(Inputs(cell.dofs_of(spin + spin.T)))).max() > 0.01


@pytest.mark.parametrize("cell_type, order, axisymmetric", TWINS)
def test_the_kernel_equals_its_numpy_twin(cell_type, order, axisymmetric):
    """Curved simplices integrate the stress's work by parts, which differs by the quadrature's error."""
    simplex = cell_type in ("triangle", "tetrahedron")
    for degree in (1, 2):
        bend = 0.0 if simplex and degree > 1 else 0.02
        cell = Cell(cell_type, order, Form(axisymmetric), bend, degree=degree)
        points, facets = len(cell.table.points), len(cell.table.cell.facets)
        motion = cell.nodes @ cell.noise(0.15, cell.dim, cell.dim) + cell.noise(bend, *cell.nodes.shape)
        inputs = cell.settled(Inputs(cell.noise(0.002), motion))
        inputs.linearisation += cell.noise(0.01, 1, points, 25) * (inputs.linearisation != UNSTRAINED)
        inputs.loads, inputs.mass = cell.noise(1.0, 1, points, cell.dim + 1), 2 + cell.noise(1.0, 1, points)
        inputs.extra_response = cell.noise(0.1, 1, points, 10)
        inputs.penalties = 2 + cell.noise(1.0, 1, 1 + facets)
        one = Inputs(**{name: array[0] for name, array in vars(inputs).items() if array is not None})
        residual, matrix = cell_equations(cell.table, cell.law, cell.nodes[0], one, axisymmetric)
        condensed, whole = cell.condensed(inputs)
        np.testing.assert_allclose(cell.kernel.evaluate(inputs)[0], residual, atol=1e-8 * np.abs(residual).max())
        np.testing.assert_allclose(condensed, whole.T @ matrix @ whole, atol=1e-8 * np.abs(condensed).max())


@every_element
def test_a_cell_asks_for_the_motion_that_has_its_deformation(cell_type, order):
    cell = Cell(cell_type, order, Form(), bend=0.02)
    gradient, shift = cell.noise(0.4, cell.dim, cell.dim), cell.noise(1.0, cell.dim)
    motion = cell.nodes @ cell.noise(0.1, cell.dim, cell.dim) + cell.noise(0.02, *cell.nodes.shape)
    points = np.tile(UNSTRAINED, (1, len(cell.table.points), 1))
    points[..., GRADIENT] = np.pad(gradient, (0, 3 - cell.dim)).ravel()
    inputs = Inputs(cell.dofs_of(0 * gradient, motion, shift), motion, points)
    update = cell.kernel.fitted_update(inputs)
    assert np.ptp(motion + update - cell.nodes @ gradient.T, axis=1).max() < 1e-10
    at_rest = cell.kernel.fitted_update(replace(inputs, change=0 * inputs.change))
    np.testing.assert_allclose(update - at_rest, np.broadcast_to(shift, update.shape), atol=1e-9)


@every_element
def test_a_stressed_cell_that_has_turned_has_the_same_equations(cell_type, order):
    cell = Cell(cell_type, order, Form(), bend=0.02)
    spin, change = cell.noise(2.0, cell.dim, cell.dim), cell.noise(0.002)
    stretched = cell.nodes + cell.nodes @ cell.noise(0.15, cell.dim, cell.dim)
    penalties = np.ones((1, 1 + len(cell.table.cell.facets)))
    upright, turned = (
        cell.kernel.evaluate(cell.settled(Inputs(change, stretched @ turn - cell.nodes, penalties=penalties)))
        for turn in (np.eye(cell.dim), expm(spin - spin.T))
    )
    np.testing.assert_allclose(turned, upright, atol=1e-8 * np.abs(upright).max())


@every_element
@pytest.mark.parametrize("options", [{}, {"stabilisation": 1.0}, {"plain_compliance": True}])
def test_the_matrix_is_the_derivative_of_the_linearised_residual(cell_type, order, options):
    cell = Cell(cell_type, order, Form(**options), bend=0.02)
    motion = cell.nodes @ cell.noise(0.15, cell.dim, cell.dim)
    inputs = cell.settled(Inputs(cell.noise(0.002), motion=motion))

    def residual_after(change):
        return cell.kernel.evaluate(Inputs(inputs.change + change, motion=motion, linearisation=inputs.linearisation))

    assert_tangent(cell, inputs, residual_after, 1e-3)


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_the_tangent_is_the_derivative_of_the_forces_on_a_moving_mesh(cell_type):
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
    assert cell.kernel.fault == 8
    cell.kernel.fault = 0
    stretched = np.tile(UNSTRAINED + 3 * (np.arange(len(UNSTRAINED)) == 0), (1, len(cell.table.points), 1))
    cell.kernel.evaluate(Inputs(cell.noise(0.0), linearisation=stretched))
    assert cell.kernel.fault == 2
