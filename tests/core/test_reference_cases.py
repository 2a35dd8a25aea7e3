"""The quick reference cases, with the values and iteration bounds of scripts/reference/expected.toml."""

from pathlib import Path

import pytest
from launch import mpi_run

VERIFY = Path(__file__).parents[2] / "scripts" / "verify.py"


@pytest.mark.parametrize("method", ["updated-lagrangian", "total-lagrangian"])
def test_the_quick_reference_cases_hold(method):
    table = mpi_run(1, VERIFY, "strip", "cook", "tube", "pull-in-charge", "--set", f"method={method}").stdout
    assert {line.split()[1] for line in table.splitlines()[2:]} == {"strip", "cook", "tube", "pull-in-charge"}


def test_a_wrong_result_is_noticed():
    done = mpi_run(1, VERIFY, "tube", "--set", "boundary.1.pressure=0.39", status=1)
    assert "Outside their tolerances: tube" in done.stderr
