import pytest
from launch import mpi_run

SCRIPT = """
import sys
import pytdnns
pytdnns.initialize()
from mpi4py import MPI
if str(MPI.COMM_WORLD.rank) in sys.argv[1]:
    raise {"bug": ZeroDivisionError, "input": pytdnns.InputError}[sys.argv[2]]("the cause")
MPI.COMM_WORLD.barrier()
"""


@pytest.mark.parametrize("failing", ["0", "12", "012"])
def test_an_exception_in_a_script_prints_one_traceback_and_ends_the_waiting_ranks(failing):
    done = mpi_run(3, "-c", SCRIPT, failing, "bug", status=1, timeout=50)
    assert done.stderr.count("Traceback") == done.stderr.count("ZeroDivisionError: the cause") == 1


def test_an_uncaught_input_error_is_one_line_with_its_status():
    done = mpi_run(3, "-c", SCRIPT, "012", "input", status=2, timeout=50)
    assert done.stderr.count("error: <string>, line 7: the cause") == 1
    assert "Traceback" not in done.stderr and "MPI_ABORT" not in done.stderr


def test_an_input_error_before_mpi_has_started_is_printed_once():
    done = mpi_run(2, "-c", "import pytdnns; pytdnns.Loading(steps=0)", status=2, timeout=50)
    assert done.stderr.count("steps: must be") == 1 and "Traceback" not in done.stderr
