"""Reads and locks that fail, under HDF5 itself. Run as a script, this is what two ranks do with faults.c preloaded."""

import errno
import os
import sys
from pathlib import Path

import h5py
import pytest
import scripted
from launch import launch, mpi_run
from mpi4py import MPI

from pytdnns import PytdnnsError
from pytdnns.io import checkpoint

CASE = {"cells": 150, "cell_types": ["triangle"], "quiet": True}
WORLD = MPI.COMM_WORLD


def test_faults_of_the_file_system_cost_no_checkpoint(tmp_path):
    launch(["cc", "-shared", "-fPIC", "-o", tmp_path / "faults.so", Path(__file__).with_name("faults.c"), "-ldl"])
    done = mpi_run(2, __file__, tmp_path, env={"LD_PRELOAD": tmp_path / "faults.so", "HDF5_USE_FILE_LOCKING": ""})
    assert "warning" not in done.stderr and not list(tmp_path.rglob("*.damaged"))


def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(tmp_path, monkeypatch):
    def stale(path):
        raise OSError(errno.ESTALE, "Stale file handle")

    scripted.run(tmp_path, **CASE)
    monkeypatch.setattr(os, "listdir", stale)
    with pytest.raises(PytdnnsError, match="cannot read .*checkpoints: Stale file handle"):
        scripted.run(tmp_path, restart=True, **CASE)


def without_locks(folder):
    for number in (errno.ENOLCK, 524):
        os.environ["FLOCK_ERRNO"] = str(number)
        with pytest.raises(OSError, match="unable to lock"):
            h5py.File(folder / f"plain-{WORLD.rank}.h5", "w")
        for limit in ("0", "8"):
            os.environ["PYTDNNS_GATHER_MB"] = limit
            scripted.run(folder / f"{number}-{limit}", times=[1], **CASE)
            results = scripted.run(folder / f"{number}-{limit}", times=[1, 2], restart=True, **CASE)
            assert results.at([0, 0])["potential"] == pytest.approx(2)
    del os.environ["FLOCK_ERRNO"]


def with_bad_reads(folder):
    def restart(count, number, offset):
        solved = []
        faults = {"BAD_READS": count if WORLD.rank == 1 else 0, "READ_ERRNO": number, "BAD_FROM": offset}
        os.environ.update({name: str(value) for name, value in faults.items()})
        try:
            scripted.run(folder, restart=True, before_step=solved.append, **CASE)
        finally:
            del os.environ["BAD_READS"]
        return solved

    scripted.run(folder, **CASE)
    with h5py.File(folder / "checkpoints/step-000003.h5") as file:
        stress = file["VTKHDF/PointData/stress"].id
        within_values = stress.get_offset() + stress.get_storage_size() // 2
    for number, offset in ((errno.EIO, 0), (errno.ESTALE, within_values), (0, 0), (0, within_values)):
        assert restart(1, number, offset) == []
        with pytest.raises(PytdnnsError, match="cannot read .*step-000003.h5.*Nothing has been changed") as caught:
            restart(10**6, number, offset)
        assert caught.value.exit_status == 1
    assert restart(0, 0, 0) == []


if __name__ == "__main__":
    checkpoint.PAUSES = (0, 0, 0, 0)
    without_locks(Path(sys.argv[1]))
    with_bad_reads(Path(sys.argv[1], "reads"))
