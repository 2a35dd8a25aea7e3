"""What may happen to an output directory, on one rank."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scripted
from mpi4py import MPI
from scripted import datasets

from pytdnns import Boundary, ConvergenceError, InputError, PytdnnsError, Stopped
from pytdnns.io import output
from pytdnns.io.checkpoint import Checkpoint
from pytdnns.io.layout import Damaged


def summary(directory):
    return [(directory / name).read_text() for name in ("history.csv", "results.hdf.series")]


def files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return scripted.run(tmp_path_factory.mktemp("unbroken"), cuts=2).directory


@pytest.fixture
def copy(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "copy")


def finish(directory, **options):
    """Restart, and return the values of t that were solved for."""
    solved = []
    scripted.run(directory, restart=True, cuts=2, before_step=solved.append, **options)
    return solved


@pytest.mark.parametrize(("failure", "left"), [(0.01, 9), (0.1, 8), (0.3, 6), (0.9, 1)])
def test_no_converged_step_is_lost_or_solved_twice(tmp_path, unbroken, failure, left):
    with pytest.raises(ConvergenceError):
        scripted.run(tmp_path, cuts=2, before_step=scripted.fail_at(failure))
    assert len(finish(tmp_path)) == left
    assert summary(tmp_path) == summary(unbroken)
    assert len(list(tmp_path.glob("checkpoints/*"))) == 4  # the three steps, and the cut one to fall back on
    assert finish(tmp_path) == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_stops_the_run_at_its_last_step(tmp_path, unbroken, number):
    with pytest.raises(Stopped, match=f"{number.name} at t = 0.25"):
        scripted.run(tmp_path, cuts=2, before_step=lambda t: t > 0.25 and os.kill(os.getpid(), number))
    assert len(finish(tmp_path)) == 6
    assert summary(tmp_path) == summary(unbroken)


@pytest.mark.parametrize("text", [None, "", "step,t\n1,0.2", "step,t\n1,0.25\n1,0.25\n", "\0\0\0"])
def test_history_and_series_are_made_anew(copy, unbroken, text):
    for name in ("history.csv", "results.hdf.series"):
        (copy / name).unlink() if text is None else (copy / name).write_text(text)
    (copy / "checkpoints/step-000004.h5.partial").write_bytes(b"half")
    assert finish(copy) == []
    assert summary(copy) == summary(unbroken)
    assert not list(copy.rglob("*.partial"))


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_a_truncated_checkpoint_is_reported_and_the_one_before_used(copy, unbroken, kept, capsys):
    newest = copy / "checkpoints/step-000003.h5"
    os.truncate(newest, int(kept * newest.stat().st_size))
    assert finish(copy) == [1.0]
    assert "step-000003.h5 is damaged" in capsys.readouterr().err
    assert summary(copy) == summary(unbroken)
    assert newest.with_suffix(".h5.damaged").exists()


def test_a_flipped_bit_is_found_or_changes_nothing(unbroken, tmp_path):
    original = unbroken / "checkpoints/step-000003.h5"
    data, expected, detected = original.read_bytes(), datasets(original), 0
    draw = random.Random(0)
    for trial in range(120):
        changed = bytearray(data)
        changed[draw.randrange(len(data) if trial % 2 else 6000)] ^= 1 << draw.randrange(8)
        path = tmp_path / f"{trial}.h5"
        path.write_bytes(changed)
        try:
            Checkpoint(MPI.COMM_SELF, path)
        except Damaged:
            detected += 1
        else:
            np.testing.assert_equal(datasets(path), expected)
    assert detected > 90


def test_rows_are_kept_if_no_checkpoint_is_left(copy, unbroken, capsys):
    shutil.rmtree(copy / "checkpoints")
    assert len(finish(copy)) == 9
    assert "history-before-restart.csv" in capsys.readouterr().err
    assert (copy / "history-before-restart.csv").read_text() == summary(unbroken)[0]


def test_a_refusal_changes_no_file(copy):
    before = files(copy)
    with pytest.raises(InputError, match="already holds results.*--restart"):
        scripted.run(copy)
    with pytest.raises(InputError, match="order was 2 and is now 1"):
        finish(copy, order=1)
    assert files(copy) == before


def test_a_later_format_is_refused_and_left_alone(copy):
    with h5py.File(copy / "checkpoints/step-000003.h5", "r+") as file:
        file.attrs.modify("format_version", 3)
    before = files(copy)
    with pytest.raises(InputError, match="format version 3"):
        finish(copy)
    assert files(copy) == before


def test_further_steps_loads_and_probes_are_accepted(copy, capsys):
    changes = {"boundaries": [Boundary(on="top", pressure=2.0)], "probes": {"new": [0, 0, 0]}, "solver": "multigrid"}
    assert finish(copy, times=[0.25, 0.5, 1, 4], **changes) == [2, 3, 4]
    warnings = capsys.readouterr().err
    assert "the loads have changed: boundary.0" in warnings and "the probes have changed: new" in warnings
    rows = summary(copy)[0].splitlines()
    assert [row.split(",")[-1] for row in rows] == ["new.ux", "nan", "nan", "nan", repr(4 / 3)]
    assert [entry["time"] for entry in json.loads(summary(copy)[1])["files"]] == [0.25, 0.5, 1, 4]


def test_a_run_that_failed_before_its_first_step_blocks_nothing(tmp_path):
    with pytest.raises(ConvergenceError):
        scripted.run(tmp_path, before_step=scripted.fail_at(0))
    assert scripted.run(tmp_path).steps == [1, 2, 3]


def test_a_file_is_no_output_directory(tmp_path):
    (tmp_path / "file").write_text("mine")
    for path in ("file", "file/below"):
        with pytest.raises(InputError, match="cannot write results"):
            scripted.run(tmp_path / path)


def test_a_live_job_keeps_a_second_out_and_a_dead_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_RESTART_PATIENCE", 0.1)
    script = (
        "import pathlib, sys; from pytdnns.io.lock import locked\n"
        "with locked(pathlib.Path(sys.argv[1]), 0, print): print(flush=True); input()"
    )
    words = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        for restart in (False, True):
            with pytest.raises(InputError, match=f"in use by another job .process {job.pid}"):
                scripted.run(tmp_path, restart=restart)
        job.kill()
    assert (tmp_path / ".lock").exists()
    assert scripted.run(tmp_path, restart=True).steps == [1, 2, 3]


@pytest.mark.parametrize("failing", ["reserve", "append_text", "extend_series"])
def test_a_full_disk_leaves_earlier_steps_whole(tmp_path, unbroken, monkeypatch, failing):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "")

    def fill_up(t):
        if t == 0.5:
            monkeypatch.setattr(f"pytdnns.io.{'hdf5' if failing == 'reserve' else 'output'}.{failing}", full)

    with pytest.raises(PytdnnsError, match="No space left on device.*Make room"):
        scripted.run(tmp_path, cuts=2, before_step=fill_up)
    monkeypatch.undo()
    assert len(finish(tmp_path)) == (4 if failing == "reserve" else 3)
    assert summary(tmp_path) == summary(unbroken)
