"""Start the command or a Python script on some ranks, as a user would, and never wait for ever."""

import os
import subprocess
import sys

# Taken before any test starts MPI in this process, whose traces in the environment would break a child's mpiexec.
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_btl": "self,vader",  # one node needs no network, and Open MPI 5 would complain of a missing one
    "PYTHONPATH": os.pathsep.join(filter(None, [os.path.dirname(__file__), os.environ.get("PYTHONPATH")])),
    "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
}
# Open MPI pauses for up to two seconds when it ends a failed job.
_NO_GRACE = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}


def command(ranks, *arguments):
    """The words that start Python with `arguments` on that many ranks; on one, without a launcher."""
    return [*(["mpiexec", "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def launch(words, status=0, cwd=None, env=None, timeout=300):
    """Run a command to its end, and assert its exit status unless `status` is None.

    `env` adds to the environment, and an empty value removes a variable.
    """
    environment = {name: str(value) for name, value in (ENVIRONMENT | _NO_GRACE | (env or {})).items() if value != ""}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, cwd=cwd, env=environment, text=True, errors="replace", **pipes) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # mpiexec passes this on to its ranks
            try:
                stdout, stderr = process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()
                stdout = stderr = ""
            raise AssertionError(f"{words} did not end in {timeout} s:\n{stdout}\n{stderr}") from None
    assert status in (None, process.returncode), f"exit status {process.returncode}:\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(words, process.returncode, stdout, stderr)


def mpi_run(ranks, *arguments, **options):
    """`mpi_run(2, script, argument)` or `mpi_run(2, "-c", code)`. The options are those of `launch`."""
    return launch(command(ranks, *arguments), **options)


def pytdnns_cli(*arguments, ranks=1, **options):
    """`pytdnns_cli("run", case, "--output", folder, ranks=2, status=2)`. The options are those of `launch`."""
    return mpi_run(ranks, "-m", "pytdnns", *arguments, **options)
