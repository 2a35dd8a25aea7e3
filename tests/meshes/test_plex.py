"""The mesh as a DMPlex: how it comes in, and how it is refined locally."""

import parallel_mesh_checks as checks
import pytest
from launch import mpi_run


@pytest.mark.parametrize("check", checks.CHECKS, ids=lambda check: check.__name__)
def test_on_one_rank(tmp_path, check):
    check(tmp_path)


def test_on_three_ranks(tmp_path):
    mpi_run(3, "-m", "mpi4py", checks.__file__, tmp_path, timeout=120)
