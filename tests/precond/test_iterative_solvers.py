"""Multigrid and the field split give the direct solver's fields, in few iterations."""

from dataclasses import replace

import numpy as np
import pytest
import solver_cases
from launch import mpi_run
from solver_cases import box, coupled_problems, iterations, solved

from pytdnns import Boundary, Material, NeoHooke, SaintVenant


@pytest.mark.parametrize(
    ("cell_type", "counts", "order"),
    [
        ("triangle", (5, 5), 1),
        ("quadrilateral", (4, 4), 2),
        ("mixed", (3, 3), 3),
        ("tetrahedron", (2, 2, 2), 2),
        ("hexahedron", (3, 3, 3), 1),
        ("prism", (2, 2, 2), 2),
        ("mixed", (3, 3, 2), 1),
    ],
)
def test_every_cell_type(tmp_path, cell_type, counts, order):
    assert all(iterations(box(tmp_path, cell_type, counts, order)) <= (10, 25))


@pytest.mark.parametrize(("cell_type", "counts", "refine"), [("triangle", (4, 4), 4), ("tetrahedron", (2, 2, 2), 2)])
def test_counts_do_not_grow_with_the_mesh(tmp_path, cell_type, counts, refine):
    """The finer meshes are past the size up to which the auxiliary matrix is factorised."""
    problem = box(tmp_path, cell_type, counts, refine=1)
    assert all(iterations(replace(problem, refine=refine)) <= 1.4 * iterations(problem))


@pytest.mark.parametrize(("cell_type", "counts"), [("tetrahedron", (3, 3, 3)), ("hexahedron", (3, 3, 3))])
def test_near_incompressibility(tmp_path, cell_type, counts):
    assert all(iterations(box(tmp_path, cell_type, counts, lam=5000)) <= (18, 35))


@pytest.mark.parametrize("cell_type", ["prism", "hexahedron"])
@pytest.mark.parametrize("thickness", [0.02, 0.002])
def test_thin_plates(tmp_path, cell_type, thickness):
    assert all(iterations(box(tmp_path, cell_type, (5, 5, 1), size=(1, 1, thickness), load=1e-12)) <= (22, 35))


def test_coupled_nonlinear_problems(tmp_path):
    for problem in coupled_problems(tmp_path):
        assert all(iterations(problem) <= (30, 70))


def test_symmetry_planes_and_a_follower_pressure(tmp_path):
    problem = box(tmp_path, "triangle", (4, 4), method="updated-lagrangian", tolerance=1e-7)
    boundaries = [Boundary(on=["x0", "y0"], symmetry=True), Boundary(on="x1", pressure=0.1)]
    iterations(replace(problem, boundaries=boundaries))


def test_point_supports_take_no_more_iterations_than_a_clamp(tmp_path):
    problem = box(tmp_path, "triangle", (12, 12))
    assert all(iterations(solver_cases.pinned(problem)) <= iterations(problem) + 1)


def test_a_single_clamped_cell_has_no_auxiliary_space(tmp_path):
    problem = box(tmp_path, "hexahedron", (1, 1, 1))
    assert all(iterations(replace(problem, boundaries=[Boundary(on=["x0", "x1"], displacement=[0, 0, 0])])) <= 15)


def test_no_load_needs_no_iteration(tmp_path):
    for solver in solver_cases.ITERATIVE:
        fields, count = solved(box(tmp_path, "triangle", (2, 2), load=0.0), solver)
        assert count == 0
        assert not np.any(fields["displacement"])


@pytest.mark.parametrize(
    ("cell_type", "counts", "order", "degree"),
    [("triangle", (3, 2), 2, 3), ("tetrahedron", (2, 1, 1), 2, 1), ("prism", (2, 2, 1), 1, 2)],
)
def test_the_transfers_are_those_of_the_dense_interpolation(tmp_path, cell_type, counts, order, degree):
    solver_cases.check_transfer(box(tmp_path, cell_type, counts, order), degree)


@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(tmp_path, ranks):
    done = mpi_run(ranks, "-m", "mpi4py", solver_cases.__file__, tmp_path)
    assert not done.stderr


def test_layers_whose_moduli_differ_by_1e8(tmp_path):
    """In series under a traction of 1, so that this is the stress in both."""
    layers = [Material(NeoHooke(mu=mu, lam=0), where=f"sin(4*pi*y) {sign} 0") for mu, sign in ((1e3, ">"), (1e11, "<"))]
    boundaries = [Boundary(on=["x0", "y0"], symmetry=True), Boundary(on="y1", traction=[0, 1])]
    problem = replace(box(tmp_path, "quadrilateral", (4, 4), load=0.0), materials=layers, boundaries=boundaries)
    for solver in solver_cases.ITERATIVE:
        stresses = solved(problem, solver)[0]["stress"]
        assert np.abs(stresses).max() == pytest.approx(1, abs=1e-3)


def test_a_stiff_material_without_a_volumetric_term(tmp_path):
    problem = replace(box(tmp_path, "triangle", (4, 4)), materials=[Material(SaintVenant(mu=1.0, lam=100.0))])
    assert all(iterations(problem) <= (30, 90))


@pytest.mark.parametrize("name", solver_cases.ITERATIVE)
@pytest.mark.parametrize("lam", [1.5, 1e4])
def test_a_mass_term_of_either_sign(tmp_path, name, lam):
    """As in a short time step, in a long one, and in a vibration above the lowest natural frequencies."""
    system, solver = solver_cases.assembled(box(tmp_path, "triangle", (8, 8), lam=lam), name)
    equations, (part,) = system.equations, system.discretisation.parts
    load = np.random.default_rng(4).normal(size=system.layout.owned)
    for mass in (1e5, 1.0, -30.0):
        inputs = replace(equations.inputs[0], mass=np.full((len(part), len(part.tables.points)), mass))
        system.assemble(replace(equations, inputs=[inputs]))
        matrix = solver_cases.dense(system.matrix)
        assert (np.linalg.eigvalsh(matrix)[0] < 0) == (mass < 0)
        (solution, count), exact = solver.solve(load, 1e-8), np.linalg.solve(matrix, load)
        assert np.abs(solution - exact).max() < 1e-6 * np.abs(exact).max()
        assert count <= (25 if lam < 10 else 150)
