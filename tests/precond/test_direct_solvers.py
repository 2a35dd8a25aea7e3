"""Both factorisations against dense linear algebra. As a script it checks them on its ranks, in a folder."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import mpi_run
from solver_cases import assembled, box, coupled_problems, dense, solved

from pytdnns.precond import direct, frontal
from pytdnns.precond.frontal.tree import Tree
from pytdnns.precond.options import default_options

PACKAGES = {"frontal": {}, "mumps": {"pc_factor_mat_solver_type": "mumps"}}


def check_against_dense(problem, package):
    """The shift makes the matrix indefinite, and has it factorised a second time."""
    system = assembled(problem)
    with default_options(PACKAGES[package]):
        solver = direct.Direct(system)
    assert (solver._frontal is not None) == (package == "frontal")
    load, mine = np.random.default_rng(1).normal(size=system.layout.size), slice(*system.matrix.getOwnershipRange())
    negatives = []
    for shift in (0.0, -0.2):
        system.shift(shift * system.matrix.getDiagonal().array)
        matrix = dense(system.matrix)
        expected = np.linalg.solve(matrix, load)
        assert (
            np.abs(solver.solve(load[mine], 1e-12)[0] - expected[mine]).max(initial=0) < 1e-7 * np.abs(expected).max()
        )
        negatives.append(np.count_nonzero(np.linalg.eigvalsh(matrix) < 0))
        assert solver._negative_eigenvalues(current=True) == negatives[-1]
    assert negatives[0] != negatives[1]


def check_all(folder, package):
    for problem in coupled_problems(folder):
        check_against_dense(problem, package)
    check_against_dense(box(folder, "quadrilateral", (2, 1)), package)  # leaves a third rank empty
    check_against_dense(box(folder, "tetrahedron", (2, 2, 2), order=2), package)


@pytest.mark.parametrize("package", PACKAGES)
def test_solution_and_inertia(tmp_path, package):
    check_all(tmp_path, package)


@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(tmp_path, ranks):
    assert not mpi_run(ranks, "-m", "mpi4py", __file__, tmp_path).stderr


@pytest.mark.parametrize("limit", ["MOST_OWNED", "LARGEST_FRONT"])
def test_large_systems_go_to_mumps(tmp_path, monkeypatch, limit):
    system = assembled(box(tmp_path, "triangle", (3, 3)))
    assert frontal.small_factors(system) is not None
    monkeypatch.setattr(frontal, limit, 5)
    assert frontal.small_factors(system) is None


def test_old_factors_of_mumps_give_the_same_state(tmp_path, monkeypatch):
    problem, successes, attempt = next(coupled_problems(tmp_path)), [], direct.Direct._solved_by_old_factors
    expected, _ = solved(problem, "direct")
    monkeypatch.setattr(frontal, "MOST_OWNED", 0)
    monkeypatch.setattr(direct.Direct, attempt.__name__, lambda *a: successes.append(attempt(*a)) or successes[-1])
    fields, _ = solved(problem, "direct")
    assert any(successes)
    for name, values in expected.items():
        assert np.abs(fields[name] - values).max() < 1e-6 * np.abs(values).max()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 60), st.integers(1, 40), st.integers(1, 6), st.floats(0, 0.4), st.integers(0, 2**32))
def test_fronts_hold_all_fill(count, cells, dofs, share, seed):
    """Elimination on a pattern of booleans, front by front, never touches an unknown outside the front."""
    random = np.random.default_rng(seed)
    listed = np.array([random.permutation(count + dofs)[:dofs] for _ in range(cells)])
    listed[listed >= count] = -1
    kept = random.permutation(count)[: int(share * count)]
    tree = Tree([listed, np.setdiff1d(np.arange(count), [*listed.flat, *kept])[:, None]], count, kept)
    lists = [tree.unknowns[front["unknowns"] :][: front["size"]] for front in tree.fronts]
    pivots = [unknowns[: front["pivots"]] for front, unknowns in zip(tree.fronts, lists, strict=True)]
    assert sorted(np.concatenate(pivots)) == list(range(count))
    assert lists[-1].tolist() == kept.tolist()
    pattern = np.zeros((count + 1, count + 1), bool)
    pattern[listed[:, :, None], listed[:, None, :]] = True
    pattern = pattern[:-1, :-1]
    for front, unknowns, own in zip(tree.fronts, lists, pivots, strict=True):
        for pivot in own:
            coupled = np.flatnonzero(pattern[pivot])
            assert set(coupled) <= set(unknowns)
            pattern[np.ix_(coupled, coupled)] = True
            pattern[pivot] = pattern[:, pivot] = False
        child = front["child"]
        while child >= 0:
            assert set(lists[child]) - set(pivots[child]) <= set(unknowns)
            child = tree.fronts[child]["sibling"]


if __name__ == "__main__":
    for name in PACKAGES:
        check_all(sys.argv[1], name)
