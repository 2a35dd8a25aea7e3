from pathlib import Path

from launch import mpi_run

ROOT = Path(__file__).parents[2]


def test_restarts_after_sigkill():
    printed = mpi_run(1, ROOT / "scripts/kill_test.py", "--kills", 3, "--ranks", 1, 2).stdout
    assert "All 3 restarts ended with the unbroken history" in printed
