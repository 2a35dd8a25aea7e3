"""Every solver's verdict on stability, against the eigenvalues of the dense Schur complement.

As a script it checks them on its ranks, with its files in a folder.
"""

import sys
from dataclasses import replace

import numpy as np
import pytest
from launch import mpi_run
from solver_cases import COMM, assembled, box, coupled_problems, dense, electric

from pytdnns import Boundary, Electrostriction, IdealDielectric, Material
from pytdnns.assembly.discretisation import POTENTIAL
from pytdnns.errors import StepFailure
from pytdnns.precond import cycle
from pytdnns.precond.options import default_options

SOLVERS = ("direct", "multigrid", "fieldsplit")


def problems(folder):
    yield box(folder, "quadrilateral", (12, 1), order=2, size=(1, 0.02), load=1e-5, method="total-lagrangian")
    yield box(folder, "tetrahedron", (2, 2, 2), method="total-lagrangian")
    yield from coupled_problems(folder)
    problem = box(folder, "triangle", (4, 4), method="total-lagrangian")
    problem = electric(problem, IdealDielectric(permittivity=1.0), Boundary(on="x1", potential=0.1), where="y < 0.5")
    other = Material(problem.materials[0].terms[0], Electrostriction(c1=1.0, c2=0.6), where="y > 0.5")
    yield replace(problem, materials=[problem.materials[0], other])


def check(problem, name, with_mode=True):
    """Shifts to either side of the lowest eigenvalue, and past the third. No load excites the modes."""
    system, solver = assembled(problem, name, steps=1)
    mechanical, mine = system.layout.owned_fields != POTENTIAL, slice(*system.matrix.getOwnershipRange())
    matrix, u = dense(system.matrix), np.concatenate(COMM.allgather(mechanical))
    schur = matrix[u][:, u] - matrix[u][:, ~u] @ np.linalg.solve(matrix[~u][:, ~u], matrix[~u][:, u])
    values, vectors = np.linalg.eigh(schur)
    load = np.random.default_rng(1).normal(size=len(u))
    assert values[0] > 0
    assert solver.unstable_modes() == 0
    for shift in (0.99 * values[0], 1.01 * values[0], (values[2] + values[3]) / 2, 0.0):
        system.shift(-shift * mechanical)
        expected, found = np.count_nonzero(values < shift), solver.unstable_modes()
        assert found == expected if solver.counts_modes else min(1, expected) <= found <= expected
        exact = np.linalg.solve(matrix - shift * np.diag(u), load)
        assert np.abs(solver.solve(load[mine], 1e-8)[0] - exact[mine]).max(initial=0) < 1e-4 * np.abs(exact).max()
        if expected == 3 and with_mode:
            mode = np.concatenate(COMM.allgather(solver.softest_mode()))
            assert abs(mode[u] @ vectors[:, 0]) == pytest.approx(1, abs=1e-4)
            assert np.abs(matrix[~u] @ mode).max(initial=0) < 1e-4
            assert solver.unstable_modes()


@pytest.mark.parametrize("name", SOLVERS)
def test_verdicts_solutions_and_modes(tmp_path, name):
    for index, problem in enumerate(problems(tmp_path)):
        check(problem, name, with_mode=name == "direct" or index in (0, 3))


def test_with_algebraic_multigrid_on_the_auxiliary_space(tmp_path, monkeypatch):
    monkeypatch.setattr(cycle, "SMALL", 0)
    with default_options({"pc_gamg_coarse_eq_limit": 20}, "stability_"):
        check(box(tmp_path, "triangle", (7, 7), method="total-lagrangian"), "multigrid")


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly"},
        {"pc_type": "lu"},
        {"ksp_type": "fgmres", "ksp_atol": 1e3},
        {"pc_type": "jacobi", "ksp_rtol": 0.5, "ksp_gmres_restart": 200},
        {"displacement_coarse_pc_type": "lu"},
    ],
    ids=str,
)
def test_options_change_no_answer(tmp_path, name, options):
    with default_options(options):
        check(box(tmp_path, "triangle", (3, 2), method="total-lagrangian"), name)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "options",
    [{"ksp_type": "preonly", "pc_type": "none"}, {"ksp_type": "richardson", "ksp_norm_type": "none", "ksp_max_it": 0}],
    ids=str,
)
def test_options_that_cannot_solve_fail(tmp_path, name, options):
    with default_options(options), pytest.raises(StepFailure, match="linear solve failed"):
        system, solver = assembled(box(tmp_path, "quadrilateral", (30, 1), order=2, size=(1, 0.01)), name)
        solver.solve(np.ones(system.layout.owned), 1e-8)


def test_on_three_ranks(tmp_path):
    printed = mpi_run(3, "-m", "mpi4py", __file__, tmp_path).stderr
    assert not [line for line in printed.splitlines() if "the mesh is too coarse" not in line]


if __name__ == "__main__":
    chosen = {1: "direct", 3: "fieldsplit", 4: "multigrid", 5: "direct"}
    for index, problem in enumerate(problems(sys.argv[1])):
        if index in chosen:
            check(problem, chosen[index], with_mode=index == 1)
