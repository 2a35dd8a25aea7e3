"""Launchers, caches and libraries as sites have them. A launcher is mocked by the variables that it sets."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest
from launch import ENVIRONMENT, command, mpi_run, pytdnns_cli

import pytdnns
from pytdnns import InputError, PytdnnsError
from pytdnns.native import library
from pytdnns.runtime import launcher, options

CASE = Path(__file__).parents[2] / "examples/cantilever/case.toml"
SRUN = {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.mark.parametrize(
    ("variables", "rank", "size"),
    [
        ({"PMI_RANK": "2", "PMI_SIZE": "3"}, 2, 3),
        (SRUN, 1, 4),
        (SRUN | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, 0, 1),  # mpiexec's daemons are a step
        (SRUN | {"SLURM_PTY_PORT": "4000"}, None, 1),
        (SRUN | {"PYTDNNS_SEPARATE_JOBS": "1"}, None, 1),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, None, 1),  # a batch script
    ],
)
def test_rank_and_size_by_the_launchers_variables(monkeypatch, variables, rank, size):
    monkeypatch.setattr(launcher.os, "environ", variables)
    assert (launcher.launcher_rank(), launcher.launcher_size()) == (rank, size)


def test_processes_that_are_not_one_job_say_so_once_and_write_nothing(tmp_path):
    """As under another MPI's mpiexec, or under srun without the right --mpi."""
    processes = [
        subprocess.Popen(
            command(1, "-m", "pytdnns", "run", CASE, "--output", tmp_path / "out"),
            env=ENVIRONMENT | {"SLURM_PROCID": rank, "SLURM_STEP_NUM_TASKS": "2"},
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in "01"
    ]
    first, second = (process.communicate(timeout=100)[1] for process in processes)
    assert first.startswith("error: the launcher started 2 processes, but each is an MPI job of its own") and not second
    assert [process.returncode for process in processes] == [2, 0] and not list(tmp_path.iterdir())


def test_h5py_is_parallel_without_the_variables_of_mpiexec():
    code = """
import os
from mpi4py import MPI
for name in ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"):  # which srun does not set
    os.environ.pop(name, None)
import pytdnns
pytdnns.initialize()
import h5py
print(h5py.get_config().mpi)
"""
    if "parallel" not in pytdnns_cli("--version").stdout:
        pytest.skip("this h5py has no parallel build")
    assert mpi_run(2, "-c", code).stdout.count("True") == 2


def test_a_warm_cache_needs_neither_a_compiler_nor_leave_to_write(tmp_path, monkeypatch):
    def load(key="one"):
        monkeypatch.setattr(library, "_loaded", {})
        return library.load_generated("trial", key, lambda: "int answer(void) { return 42; }")

    monkeypatch.setenv("PYTDNNS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTDNNS_CFLAGS", "-O1")
    load()
    access = os.access  # root may write anywhere, whatever the folder's mode
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK and access(path, mode))
    monkeypatch.setattr(library.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(library, "_processor", lambda: "that of a compute node")
    monkeypatch.setenv("PATH", "")
    assert load().answer() == 42
    with pytest.raises(PytdnnsError, match="cannot start the C compiler.*first run the case where there is one"):
        load("another")


@pytest.mark.skipif(not importlib.util.find_spec("slepc4py"), reason="SLEPc is not installed")
def test_no_option_that_petsc_or_slepc_lists_is_refused():
    code = """
import petsc4py
petsc4py.init(["-", "-help"])
from petsc4py import PETSc
from slepc4py import SLEPc
for kind, names in {
    SLEPc.EPS: "krylovschur lobpcg", SLEPc.ST: "sinvert cayley", PETSc.KSP: "gmres minres chebyshev",
    PETSc.PC: "gamg asm fieldsplit", PETSc.Partitioner: "simple shell",
}.items():
    for name in names.split():
        made = kind().create()
        made.setType(name)
        made.setFromOptions()
PETSc.DMPlex().createBoxMesh([1, 1], simplex=False).setFromOptions()
"""
    lines = (line.split() for line in mpi_run(1, "-c", code).stdout.splitlines() if line.startswith("  -"))
    listed = {words[0].partition(":")[0] for words in lines} - {"-"}
    assert {"-eps_nev", "-st_type", "-petscpartitioner_type", "-dm_refine"} <= listed
    options.check_names([(name, None) for name in listed if name[1:].isidentifier()])
    with pytest.raises(InputError, match="Did you mean '-eps_nev'"):
        pytdnns.initialize("-eps_nv 3")


def test_a_site_without_slepc_is_told_what_to_install(monkeypatch):
    from pytdnns.cli.version import _slepc
    from pytdnns.petsc_versions import slepc

    monkeypatch.setitem(sys.modules, "slepc4py", None)
    with pytest.raises(InputError, match=r"\[modes\] needs SLEPc.*Install slepc4py 3\.\d+"):
        slepc("[modes]")
    assert "not installed" in _slepc()
    options.check_names(options.parse("-eps_nev 3 -st_pc_type lu"))
