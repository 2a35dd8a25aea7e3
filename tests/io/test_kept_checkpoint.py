"""A checkpoint of format version 1, from scripts/make_checkpoint.py, must open for as long as that is promised."""

import shutil
from pathlib import Path

import pytest
from mpi4py import MPI

import pytdnns
from pytdnns.io.checkpoint import Checkpoint

KEPT = Path(__file__).parent / "version-1"


def test_it_opens_whole():
    checkpoint = Checkpoint(MPI.COMM_SELF, KEPT / "checkpoints/step-000004.h5")
    history = dict(zip(checkpoint.history.columns, checkpoint.history.values.T, strict=True))
    assert history["t"].tolist() == [0.1, 0.2, 0.3, 0.4]
    results = pytdnns.Results(KEPT)
    assert {block.cell_type: len(block.ids) for block in results.fields()} == {"quadrilateral": 2, "triangle": 4}
    assert results.at([1, 1])["potential"] == pytest.approx(0.4 * 0.3)
    assert results.at([0.3, 0.6])["displacement"][0] == pytest.approx(history["inside.ux"][-1], rel=1e-6)


def test_a_run_goes_on_from_it(tmp_path, capsys):
    problem = pytdnns.load_case(KEPT / "case.toml")
    history = pytdnns.run(problem, shutil.copytree(KEPT, tmp_path / "old"), restart=True).history
    printed = capsys.readouterr()
    assert "step 4:" not in printed.out and "step 5:" in printed.out and not printed.err
    unbroken = pytdnns.run(problem, tmp_path / "new", quiet=True).history
    for name in ("t", "corner.ux", "corner.uy", "inside.sxy", "y1.charge"):
        assert history[name] == pytest.approx(unbroken[name], rel=1e-4)
