"""Checkpoints of every format version must open and restart. scripts/make_checkpoint.py makes the kept ones.

Beside each lies unbroken.csv, the history of the whole run by the release that wrote it.
"""

import shutil
from pathlib import Path

import pytest
from mpi4py import MPI
from test_paraview_series import read_series

import pytdnns
from pytdnns.io.checkpoint import Checkpoint
from pytdnns.io.history import read_history
from pytdnns.io.layout import FORMAT_VERSION

HERE = Path(__file__).parent
KEPT = sorted(path.parent for path in HERE.glob("version-*/**/unbroken.csv"))
NEWEST = "checkpoints/step-000004.h5"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_it_opens_whole(version):
    checkpoint = Checkpoint(MPI.COMM_SELF, HERE / f"version-{version}" / NEWEST)
    assert checkpoint.header["format_version"] == version
    assert checkpoint.history.column("t").tolist() == {1: [0.1, 0.2, 0.3, 0.4], 2: [0.3, 0.4]}[version]
    results = pytdnns.Results(HERE / f"version-{version}")
    assert {block.cell_type: len(block.ids) for block in results.fields()} == {"quadrilateral": 2, "triangle": 4}
    assert results.at([1, 1])["potential"] == pytest.approx(0.4 * 0.3)
    assert results.at([0.3, 0.6])["displacement"][0] == pytest.approx(checkpoint.history.column("inside.ux")[-1])


def test_each_method_is_kept():
    headers = [Checkpoint(MPI.COMM_SELF, folder / NEWEST).header for folder in KEPT]
    found = {(h["fingerprint"]["method"], h["control"]["lifted"]) for h in headers if h["format_version"] == 1}
    methods = ("updated-lagrangian", "total-lagrangian", "linear")
    assert found == {(method, False) for method in methods} | {("updated-lagrangian", True)}


@pytest.mark.parametrize("folder", KEPT, ids=lambda folder: str(folder.relative_to(HERE)))
def test_a_run_goes_on_from_it(folder, tmp_path, capsys):
    problem, then = pytdnns.load_case(folder / "case.toml"), read_history(folder / "unbroken.csv")
    results = pytdnns.run(problem, shutil.copytree(folder, tmp_path / "old"), restart=True)
    history, printed = results.history, capsys.readouterr()
    assert "step 4:" not in printed.out and "step 5:" in printed.out
    assert "changed" not in printed.err and "missing" not in printed.err
    assert list(history)[: len(then)] == list(then) and history["step"].tolist() == then["step"].tolist()
    saved = Checkpoint(MPI.COMM_SELF, folder / NEWEST).history
    for name in then:
        assert history[name][4 - len(saved) : 4].tolist() == saved.column(name).tolist()
    assert len(read_series(results.directory)) == len(results.steps) == len(then["t"]) - 3

    unbroken = pytdnns.run(problem, tmp_path / "new", quiet=True).history
    for name in {"t", "corner.ux", "corner.uy", "y1.charge", "centre.uz", "kinetic_energy", "dissipation"} & set(then):
        assert history[name][:4] == pytest.approx(then[name][:4], rel=1e-5)
        assert history[name][4:] == pytest.approx(unbroken[name][4:], rel=1e-3)
