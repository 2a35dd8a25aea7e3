"""Small problems for the linear solvers. As a script it checks them all on its ranks, with its files in a folder."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from boxes import box_mesh
from mpi4py import MPI

from pytdnns import Boundary, Electrostriction, IdealDielectric, Loading, Material, NeoHooke, Problem
from pytdnns.assembly.system import System
from pytdnns.precond import make_solver
from pytdnns.precond.auxiliary import AuxiliarySpace
from pytdnns.precond.centres import Centres
from pytdnns.precond.smoother import Smoother
from pytdnns.precond.stars import INNER, vertex_stars
from pytdnns.precond.transfer import Transfer
from pytdnns.solve import Simulation

COMM = MPI.COMM_WORLD
ITERATIVE = ("multigrid", "fieldsplit")


def box(folder, cell_type, counts, order=1, lam=1.5, size=None, load=1e-3, method="linear", **more):
    """Clamped at x = 0, under a body force across the last axis."""
    path, dim = Path(folder) / "box.msh", len(counts)
    COMM.barrier()
    if COMM.rank == 0:
        box_mesh(path, cell_type, counts, size, shuffle=5)
    COMM.barrier()
    loading = Loading(body_force=[0.0] * (dim - 1) + [load])
    clamp = Boundary(on="x0", displacement=[0.0] * dim)
    return Problem(path, [Material(NeoHooke(mu=1.0, lam=lam))], [clamp], loading, order=order, method=method, **more)


def electric(problem, term, end, where=None):
    """Grounded at x = 0. Where `where` does not hold, the body is passive."""
    (elastic,) = problem.materials[0].terms
    passive = [Material(elastic, where=f"not ({where})")] if where else []
    boundaries = [*problem.boundaries, Boundary(on="x0", potential=0.0), end]
    return replace(problem, materials=[Material(elastic, term, where=where), *passive], boundaries=boundaries)


def assembled(problem, solver=None, steps=0):
    """The system in the undeformed state, or at the end of the loading if `steps` is set, with a solver if named."""
    simulation = Simulation(replace(problem, solver="direct"), COMM)
    formulation = simulation.formulation
    state, t = formulation.undeformed(), 0.0
    if steps:
        *_, last = simulation.steps()
        state, t = simulation._states[0], last.t
    system = System(simulation.discretisation)
    made = solver and make_solver(system, solver)
    system.assemble(formulation.equations(state, t))
    return (system, made) if solver else system


def dense(matrix):
    rows = matrix.getValues(np.arange(*matrix.getOwnershipRange(), dtype=np.int32), range(matrix.getSize()[1]))
    return np.vstack(COMM.allgather(rows))


def solved(problem, solver):
    """This rank's fields, and the outer iterations for each linear solve."""
    simulation = Simulation(replace(problem, solver=solver), COMM)
    *_, step = simulation.steps()
    fields = {}
    for cells in simulation.fields():
        for name, values in cells.values.items():
            fields[name] = np.append(fields.get(name, []), np.nan_to_num(values))  # passive cells have no potential
    return fields, step.row["linear_iterations"] / step.row["iterations"]


def iterations(problem, solvers=ITERATIVE, tolerance=1e-6):
    """Of each solver, after a check of all its fields against the direct solver's."""
    expected, counts = solved(problem, "direct")[0], []
    for solver in solvers:
        fields, count = solved(problem, solver)
        for name, values in expected.items():
            error, size = (COMM.allreduce(np.abs(a).max(initial=0), MPI.MAX) for a in (fields[name] - values, values))
            assert size > 0
            assert error < tolerance * size * (1 if name in ("displacement", "potential") else 100), (solver, name)
        counts.append(count)
    return np.array(counts)


def coupled_problems(folder):
    """Both signs of the potential's block, a floating electrode, a passive part, and a nearly incompressible body."""
    problem = box(folder, "mixed", (2, 2, 2), method="updated-lagrangian", tolerance=1e-7)
    yield electric(problem, Electrostriction(c1=1.0, c2=0.6), Boundary(on="x1", potential=0.1))
    problem = box(folder, "mixed", (4, 3), order=2, method="total-lagrangian", tolerance=1e-7)
    yield electric(problem, IdealDielectric(permittivity=1.0), Boundary(on="x1", charge=0.05), where="y < 0.67")
    problem = box(folder, "quadrilateral", (4, 4), lam=1e4, method="updated-lagrangian", tolerance=1e-7)
    yield electric(problem, IdealDielectric(permittivity=1.0), Boundary(on="x1", potential=0.1))


def all_stars(layout):
    return vertex_stars(layout, Centres(layout.mesh), np.ones(layout.owned, bool))


def pinned(problem):
    """On two points, in a plane."""
    pins = [Boundary(at=[0, 0], displacement=[0, 0]), Boundary(at=[1, 0], displacement={"y": 0})]
    return replace(problem, boundaries=pins)


def check_stars(problem):
    """All unknowns are in stars. Two ranks never sweep stars at the same time that the matrix couples."""
    layout = Simulation(problem, COMM).discretisation.layout
    stars = all_stars(layout)
    assert set(COMM.allreduce(stars.unknowns.tolist())) == set(range(layout.size))
    stages = np.repeat(stars.stages, stars.sizes)
    assert layout.owns(stars.unknowns[stages == INNER]).all()
    numbers = np.append(layout.global_indices, -1)
    cells = [set(row) - {-1} for row in COMM.allreduce([r for i in layout.indices for r in numbers[i].tolist()])]
    for stage in set(COMM.allreduce(stars.stages.tolist())):
        swept = COMM.allgather(set(stars.unknowns[stages == stage].tolist()))
        assert all(sum(bool(cell & some) for some in swept) <= 1 for cell in cells)


def check_sweeps(problem):
    """On any ranks, a sweep is block Gauss-Seidel over the stars in the order of their stages."""
    system = assembled(problem)
    matrix, stars = dense(system.matrix), all_stars(system.layout)
    smoother = Smoother(system.matrix, stars)
    own = zip(stars.stages, np.split(stars.unknowns, np.cumsum(stars.sizes)), strict=False)
    patches = [unknowns for _, unknowns in sorted(COMM.allreduce(list(own)), key=lambda star: star[0])]
    smoother.factorise()
    (load, solution), mine = system.matrix.createVecs(), slice(*system.matrix.getOwnershipRange())
    given, expected = np.random.default_rng(2).normal(size=(2, len(matrix)))
    load.array[:], solution.array[:] = given[mine], expected[mine]
    for backwards in (False, True):
        smoother.sweep(load, solution, backwards)
        for rows in patches[::-1] if backwards else patches:
            expected[rows] += np.linalg.solve(matrix[np.ix_(rows, rows)], given[rows] - matrix[rows] @ expected)
        assert np.abs(solution.array - expected[mine]).max() < 1e-2 * np.abs(expected).max()


def check_transfer(problem, degree, mechanical=True):
    """On any ranks, the compiled transfers and the Galerkin product are those of the dense interpolation matrix."""
    system = assembled(problem)
    space, inputs = AuxiliarySpace(system.discretisation, mechanical, degree), system.equations.inputs
    matrix, rows, own_vectors = system.matrix, space.interpolation(), space.vectors(inputs)
    nodes, weights, vectors = (
        np.vstack(COMM.allgather(a)) for a in (rows.nodes, rows.weights[rows.kinds], own_vectors)
    )
    shares = np.einsum("rk,rkn->rn", weights, nodes[..., None] == np.arange(space.size // space.components))
    interpolation = np.einsum("rn,rc->rnc", shares, vectors).reshape(len(nodes), space.size)
    transfer, expected = (
        Transfer(matrix, rows, space.nodes, space.components),
        interpolation.T @ dense(matrix) @ interpolation,
    )
    transfer.set_vectors(own_vectors)
    product = transfer.galerkin(matrix)
    assert product.getBlockSize() == space.components
    np.testing.assert_allclose(dense(product), expected, atol=1e-12 * np.abs(expected).max())

    fine, coarse, random = matrix.createVecRight(), product.createVecRight(), np.random.default_rng(3)
    own, own_coarse = slice(*fine.getOwnershipRange()), slice(*coarse.getOwnershipRange())
    given = random.normal(size=fine.size)
    fine.array[:], restricted = given[own], interpolation.T @ given
    transfer.restrict(fine.array, coarse)
    np.testing.assert_allclose(coarse.array, restricted[own_coarse], atol=1e-10)
    transfer.add_interpolated(coarse, fine.array)
    np.testing.assert_allclose(fine.array, (given + interpolation @ restricted)[own], atol=1e-10)


def main(folder):
    check_sweeps(box(folder, "tetrahedron", (4, 2, 2)))
    check_transfer(box(folder, "tetrahedron", (4, 2, 2)), degree=1)
    check_transfer(box(folder, "hexahedron", (3, 2, 1)), degree=2)  # has more blocks than the first guess
    floating = Boundary(on="x1", charge=0.05)
    plane = box(folder, "mixed", (4, 3), method="total-lagrangian")
    partly = electric(plane, IdealDielectric(permittivity=1.0), floating, where="y < 0.67")
    check_transfer(partly, degree=1, mechanical=False)
    for problem in coupled_problems(folder):
        assert all(iterations(problem) <= (30, 70))
    assert all(iterations(box(folder, "quadrilateral", (2, 1))) <= (8, 16))  # leaves a third rank empty
    assert iterations(pinned(box(folder, "triangle", (8, 8))), ["multigrid"]) <= 9
    for counts, size in ((6, 6, 1), (1, 1, 0.01)), ((4, 4, 4), None):
        problem = box(folder, "prism", counts, size=size, load=1e-9)
        check_stars(problem)
        assert all(iterations(problem) <= (22, 35))


if __name__ == "__main__":
    main(sys.argv[1])
