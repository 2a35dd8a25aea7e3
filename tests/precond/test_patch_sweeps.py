"""The compiled sweep against block Gauss-Seidel in NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from petsc4py import PETSc

from pytdnns.precond.patches import Patches
from pytdnns.precond.rows import Csr


@given(st.integers(0, 2**32), st.integers(1, 30), st.sampled_from([1.0, -1.0]), st.booleans())
def test_a_sweep_is_block_gauss_seidel(seed, size, sign, backwards):
    random = np.random.default_rng(seed)
    nodes = np.sort(random.integers(size, size=size))  # rows of one node have the same columns
    coupled = (random.random((size, size)) < 0.3)[np.ix_(nodes, nodes)] | (nodes[:, None] == nodes)
    half = random.normal(size=(size, size)) * coupled
    dense = sign * (half + half.T + 4 * size * np.eye(size))
    rows, columns = np.nonzero(dense)
    pattern = (array.astype(PETSc.IntType) for array in (np.searchsorted(rows, np.arange(size + 1)), columns))
    matrix = Csr(*pattern, dense[rows, columns])
    groups = [np.unique(random.integers(size, size=random.integers(1, 2 * size + 1))) for _ in range(4)]
    load, solution = random.normal(size=(2, size))

    expected = solution.copy()
    for dofs in groups[3:0:-1] if backwards else groups[1:]:
        expected[dofs] += np.linalg.solve(dense[np.ix_(dofs, dofs)], (load - dense @ expected)[dofs])
    patches = Patches(matrix, size, np.array([len(dofs) for dofs in groups]), np.concatenate(groups))
    patches.factorise()
    patches.sweep(load, solution, backwards, 1, 4)
    np.testing.assert_allclose(solution, expected, atol=1e-3)  # the factors are in half precision
