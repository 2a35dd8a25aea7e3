"""Each way of writing gives the same file on any number of ranks. Run as a script, this is what the ranks do."""

import os
import resource
import signal
import sys
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
import scripted
from launch import mpi_run
from mpi4py import MPI

from pytdnns import PytdnnsError, Stopped
from pytdnns.field_values import values_at

WAYS = ("gathered", "together", "in-turn")
CASE = {"cells": 150, "cuts": 1, "quiet": True}  # more than two blocks of 64 cells, so that three ranks share them


def content(directory):
    files = {path.name: scripted.datasets(path) for path in directory.glob("*/*.h5*")}
    return files | {"history.csv": (directory / "history.csv").read_text()}


def test_files_do_not_depend_on_the_ranks(tmp_path):
    mpi_run(3, __file__, tmp_path)
    expected = content(scripted.run(tmp_path / "alone", **CASE).directory)
    assert len(expected) == 6
    for way in WAYS:
        for ending in ("signal", "full"):
            np.testing.assert_equal(content(tmp_path / f"{way}-{ending}"), expected)
    sweep(tmp_path / "alone-sweep")
    for way in WAYS:
        for name in ("harmonic.csv", "harmonic.hdf.series"):
            assert (tmp_path / f"{way}-sweep" / name).read_text() == (tmp_path / "alone-sweep" / name).read_text()
        np.testing.assert_equal(content(tmp_path / f"{way}-sweep"), content(tmp_path / "alone-sweep"))


def sweep(directory):
    for frequencies in ([3.0, 1.0], [1.0, 2.0, 3.0]):  # the first is stopped early
        with scripted.analysing(directory) as (analyses, blocks):
            table = analyses.table("harmonic")
            for frequency in set(frequencies) - {row["frequency"] for row in table.rows}:
                table.add({"frequency": frequency}, scripted.shape(blocks, 1j * frequency))
    table.finish()


def on_three_ranks(folder, way):
    world = MPI.COMM_WORLD
    pair = world.Split(world.rank < 2)
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)

    def signal_one_rank(t):
        if t == 0.5 and world.rank == 1:
            os.kill(os.getpid(), signal.SIGUSR1)

    def limit_files(t):
        if t == 0.5:
            resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, unlimited[1]))

    with pytest.raises(Stopped, match="t = 0.375"):
        scripted.run(folder / f"{way}-signal", before_step=signal_one_rank, **CASE)
    if world.rank < 2:
        scripted.run(folder / f"{way}-signal", restart=True, comm=pair, **CASE)

    with pytest.raises(PytdnnsError, match="cannot write .*step-000002.h5.*Make room"):
        scripted.run(folder / f"{way}-full", before_step=limit_files, **CASE)
    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
    if world.rank == 0:  # only the last rank's share is damaged, and all must fall back
        with h5py.File(folder / f"{way}-full/checkpoints/step-000001_001.h5", "r+") as file:
            file["state/sums"][-1] = 0
    world.barrier()
    solved = []
    scripted.run(folder / f"{way}-full", restart=True, before_step=solved.append, **CASE)
    assert solved == [0.375, 0.5, 0.75, 1.0]
    if world.rank == 0:
        (folder / f"{way}-full/checkpoints/step-000001_001.h5.damaged").unlink()


def values_over_ranks():
    world = MPI.COMM_WORLD
    blocks = scripted.Scripted(mock.Mock(order=2, probes={}, materials=[]), world, None, ["prism"], 5, 0, None).fields()
    points = np.concatenate([scripted.place([[0.1, 0.3, 0.2]], cell, 0, 0.3) for cell in range(5)])
    assert values_at(blocks, points, world)["stress"][:, 0] == pytest.approx([0, 100, 200, 0, 100])
    with pytest.raises(PytdnnsError, match="outside the body"):
        values_at(blocks, [0, 0, 9], world)


if __name__ == "__main__":
    values_over_ranks()
    for way in WAYS:
        os.environ["PYTDNNS_GATHER_MB"] = "100" if way == "gathered" else "0"
        config = mock.Mock(mpi=way == "together" and h5py.get_config().mpi)
        with mock.patch("pytdnns.io.hdf5.h5py.get_config", return_value=config):
            on_three_ranks(Path(sys.argv[1]), way)
            sweep(Path(sys.argv[1], f"{way}-sweep"))
