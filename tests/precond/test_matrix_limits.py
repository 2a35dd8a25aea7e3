"""The matrix's size limit, its diagonal, and what PETSc is told about the system."""

import numpy as np
import pytest
from solver_cases import assembled, box, coupled_problems, dense

from pytdnns import InputError
from pytdnns.assembly import matrix
from pytdnns.assembly.discretisation import POTENTIAL
from pytdnns.precond import iterative
from pytdnns.precond.block import FieldBlock


def test_too_many_entries_are_refused_with_the_fix(tmp_path, monkeypatch):
    problem = box(tmp_path, "triangle", (3, 3))
    count = int(assembled(problem).matrix.getInfo()["nz_used"])
    monkeypatch.setattr(matrix, "MOST_ENTRIES", count // 3)
    with pytest.raises(InputError, match=f"would hold {count:,} entries.* at least 4 ranks.*with-64-bit-indices"):
        assembled(problem)


def test_the_diagonal_and_the_block_of_the_potential(tmp_path):
    for problem in coupled_problems(tmp_path):
        system = assembled(problem)
        whole, electric = dense(system.matrix), system.layout.owned_fields == POTENTIAL
        block = FieldBlock(system.matrix, electric, electric)
        block.update()
        assert np.array_equal(matrix.diagonal_of(system.matrix), whole.diagonal())
        assert np.array_equal(dense(block.matrix), whole * np.outer(electric, electric))


@pytest.mark.parametrize(("name", "second"), [("direct", "normal displacement"), ("fieldsplit", "stress")])
def test_the_ksp_has_the_dm_with_named_fields(tmp_path, name, second):
    system, solver = assembled(next(coupled_problems(tmp_path)), name)
    solver.solve(np.ones(system.layout.owned), 1e-3)
    assert solver.ksp.getDM().createFieldDecomposition()[0] == ["displacement", second, "potential"]


@pytest.mark.parametrize("lam", [1.5, 1e4])
def test_a_linear_system_can_be_solved_again_and_made_indefinite(tmp_path, monkeypatch, lam):
    """After its cycles have been freed, and past what conjugate gradients can take."""
    monkeypatch.setattr(iterative, "WORTH_RELEASING", 0)
    system, solver = assembled(box(tmp_path, "triangle", (5, 5), lam=lam), "multigrid")
    load, values = np.ones(system.layout.owned), np.linalg.eigvalsh(dense(system.matrix))
    for shift in (0.0, 0.0, (values[4] + values[5]) / 2):
        system.shift(np.full(len(load), -shift))
        exact = np.linalg.solve(dense(system.matrix), load)
        assert np.abs(solver.solve(load, 1e-8)[0] - exact).max() < 1e-6 * np.abs(exact).max()


@pytest.mark.parametrize("name", ["multigrid", "fieldsplit"])
def test_a_higher_bulk_limit_keeps_the_shift_and_the_solution(tmp_path, name):
    system, solver = assembled(box(tmp_path, "triangle", (4, 4), lam=1e4, method="total-lagrangian"), name)
    system.shift(np.full(system.layout.owned, 0.1))
    load = np.ones(system.layout.owned)
    exact, diagonals = np.linalg.solve(dense(system.matrix), load), []
    for _ in range(3):
        assert np.abs(solver.solve(load, 1e-8)[0] - exact).max() < 1e-6 * np.abs(exact).max()
        diagonals.append(matrix.diagonal_of(solver.hybrid).sum())
        solver._stiffen()
    assert diagonals[0] < diagonals[1] < diagonals[2]
