"""Reference elements, each checked in the same way."""

import math

import numpy as np
import pytest
from boxes import CELL_TYPES
from hypothesis import given
from hypothesis import strategies as st

from pytdnns.elements.cells import reference_cell
from pytdnns.elements.displacement import normal, tangential
from pytdnns.elements.lagrange import lagrange
from pytdnns.elements.locate import locate
from pytdnns.elements.polynomials import polynomials
from pytdnns.elements.quadrature import quadrature
from pytdnns.elements.stress import stress

# Displacement, stress and facet dofs of orders 1 and 2, from the dimensions of the spaces.
SIZES = {
    "triangle": [(6, 9, 6), (12, 18, 9)],
    "tetrahedron": [(12, 24, 12), (30, 60, 24)],
    "quadrilateral": [(12, 18, 8), (24, 37, 12)],
    "hexahedron": [(54, 87, 24), (144, 258, 54)],
    "prism": [(30, 45, 18), (78, 131, 39)],
}
every_cell = pytest.mark.parametrize("cell_type", CELL_TYPES)
every_order = pytest.mark.parametrize("order", [1, 2, 3])


@every_cell
def test_the_spaces_have_their_dimensions(cell_type):
    found = [tuple(element(cell_type, order).size for element in (tangential, stress, normal)) for order in (1, 2)]
    assert found == SIZES[cell_type]


@every_cell
@every_order
def test_the_dofs_are_dual_to_the_basis(cell_type, order):
    element = tangential(cell_type, order)
    dofs = np.einsum("pni,pi->pn", element.values(element.points), element.directions)
    np.testing.assert_allclose(dofs, np.eye(element.size), atol=1e-10)
    fluxes = normal(cell_type, order)
    dofs = [fluxes.values(n, fluxes.entity_dofs[facet.shape].points) for n, facet in enumerate(fluxes.cell.facets)]
    np.testing.assert_allclose(np.vstack(dofs), np.eye(fluxes.size), atol=1e-10)


@every_cell
@every_order
def test_a_tangential_trace_depends_on_the_facets_dofs_alone(cell_type, order):
    element = tangential(cell_type, order)
    for number, facet in zip(element.cell.facet_numbers, element.cell.facets, strict=True):
        traces = element.values(facet.embed(quadrature(facet.shape, 2 * order + 2)[0])) @ facet.axes.T
        np.testing.assert_array_equal(np.abs(traces).max(axis=(0, 2)) > 1e-9, element.closure(number))


@every_cell
@every_order
def test_the_normal_stresses_are_exactly_the_facets_polynomials(cell_type, order):
    element, traces, expected = stress(cell_type, order), [], 0
    for facet in element.cell.facets:
        points = quadrature(facet.shape, 2 * order + 2)[0]
        parts = zip(facet.normal @ element.frames @ facet.normal, element.components, strict=True)
        traces.append(np.hstack([factor * part.values(facet.embed(points)) for factor, part in parts]))
        allowed = polynomials(facet.shape, order).values(points)
        assert np.linalg.matrix_rank(np.hstack([traces[-1], allowed]), tol=1e-8) == allowed.shape[1]
        expected += allowed.shape[1]
    assert np.linalg.matrix_rank(np.vstack(traces), tol=1e-8) == expected


@every_cell
@given(data=st.data(), degree=st.integers(1, 10))
def test_quadrature_integrates_monomials(cell_type, data, degree):
    exponents, exact = [], 1.0
    for axes in reference_cell(cell_type).factors:
        powers = data.draw(st.sampled_from([p for p in np.ndindex((degree + 1,) * len(axes)) if sum(p) <= degree]))
        exponents += powers
        exact *= math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + len(axes))
    points, weights = quadrature(cell_type, degree)
    assert weights.min() > 0
    assert weights @ (points**exponents).prod(axis=1) == pytest.approx(exact, rel=1e-10)


@every_cell
@given(seed=st.integers(0, 999))
def test_a_point_is_found_in_a_curved_cell(cell_type, seed):
    random, element = np.random.default_rng(seed), lagrange(cell_type, 2)
    nodes = 1e3 + element.points + random.uniform(-0.03, 0.03, element.points.shape)
    inside = random.dirichlet(np.ones(len(element.cell.vertices))) @ element.cell.vertices
    cells, found, distances = locate(
        cell_type, 2, np.array([nodes + 9, nodes]), element.values(inside[None])[0] @ nodes
    )
    assert cells.tolist() == [1] and distances[0] < 1e-8
    np.testing.assert_allclose(found[0], inside, atol=1e-8)
