"""The plex, the layouts and the matrix under shuffled numbering. On three ranks, one mesh leaves a rank empty."""

import distributed_checks
import pytest
from launch import mpi_run


def test_on_one_rank(tmp_path):
    distributed_checks.check_all(tmp_path)


@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(tmp_path, ranks):
    mpi_run(ranks, "-m", "mpi4py", distributed_checks.__file__, tmp_path)
