"""The history outside the checkpoints, steps without fields, and a mesh that changes."""

import json
import os
import shutil

import numpy as np
import pytest
import scripted
from scripted import Scripted, datasets
from test_paraview_series import read_series
from test_saving_steps import files, summary
from vtkmodules.util.numpy_support import vtk_to_numpy

from pytdnns import ConvergenceError, InputError, Results
from pytdnns.fields import CellArray
from pytdnns.io import writer

TIMES = [n / 7 for n in range(1, 11)]
SMALL = {"times": TIMES, "cell_types": ["triangle"], "quiet": True, "probes": {"p": [0, 0]}}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return scripted.run(tmp_path_factory.mktemp("unbroken"), **SMALL).directory


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(ConvergenceError):
        scripted.run(tmp_path, before_step=scripted.fail_at(TIMES[7]), **SMALL)
    return tmp_path


def written_bytes():
    with open("/proc/self/io") as file:
        return int(dict(line.split(": ") for line in file)["wchar"])


def test_a_late_step_writes_no_more_than_an_early_one_and_lists_no_folder(tmp_path, monkeypatch):
    written = []

    def note(t):
        written.append(written_bytes())
        for name in ("listdir", "scandir"):
            monkeypatch.setattr(os, name, None)

    scripted.run(tmp_path, before_step=note, **SMALL | {"times": list(range(1, 101))})
    monkeypatch.undo()
    costs = np.diff(written)
    assert 1000 < costs[-1] < costs[3] + 100


def rounded(path):
    """As a spreadsheet saves it."""
    head, *rows = path.read_text().splitlines()
    path.write_text("\r\n".join([head, *(",".join(f"{float(x):.6g}" for x in row.split(",")) for row in rows), ""]))


@pytest.mark.parametrize(
    "lost", ["old", "old csv", "old backup", "old rounded", "csv backup", "rounded backup", "old meshes", "old zeros"]
)
def test_no_row_is_lost_with_the_older_files(stopped, unbroken, lost, capsys):
    for path in sorted(stopped.glob("checkpoints/*"))[: -1 if "old" in lost else 0]:
        path.unlink()
    for name in {"csv", "backup"} & set(lost.split()):
        (stopped / f"history.{name}").unlink()
    if "rounded" in lost:
        rounded(stopped / "history.csv")
    if "meshes" in lost:
        shutil.rmtree(stopped / "meshes")
    for name in ("csv", "backup") * ("zeros" in lost):  # a node has died before the last two rows reached the disk
        lines = (stopped / f"history.{name}").read_text().splitlines(keepends=True)
        (stopped / f"history.{name}").write_text("".join(lines[:-2]) + "6,0." + "\0" * 50)
    results = scripted.run(stopped, restart=True, **SMALL)
    assert summary(stopped)[0] == summary(unbroken)[0] and not capsys.readouterr().err
    assert results.at([0, 0], step=7)["potential"] == pytest.approx(TIMES[6])


def test_rows_that_are_gone_are_reported(stopped, capsys):
    for path in [*sorted(stopped.glob("checkpoints/*"))[:-1], *stopped.glob("history.*")]:
        path.unlink()
    results = scripted.run(stopped, restart=True, **SMALL)
    assert "with the 2 of 7 rows" in capsys.readouterr().err
    assert results.history["step"].tolist() == [6, 7, 8, 9, 10] and results.steps == [7, 8, 9, 10]
    assert list(read_series(stopped)) == TIMES[6:]


@pytest.mark.parametrize("failure", [2, 4, 5, 9])
def test_only_every_nth_row_and_the_last_keep_their_fields_but_each_is_one_to_restart_from(tmp_path, unbroken, failure):
    with pytest.raises(ConvergenceError):
        scripted.run(tmp_path, save_every=4, before_step=scripted.fail_at(TIMES[failure]), **SMALL)
    solved = []
    results = scripted.run(tmp_path, save_every=4, before_step=solved.append, restart=True, **SMALL)
    assert solved == TIMES[failure:] and summary(tmp_path)[0] == summary(unbroken)[0]
    assert results.steps == [4, 8, 10] and list(read_series(tmp_path)) == [TIMES[3], TIMES[7], TIMES[9]]
    assert len(list(tmp_path.glob("checkpoints/*"))) == 4
    with pytest.raises(InputError, match="only 3 of them have fields"):
        results.fields(5)


def test_steps_stand_in_for_a_load_that_falls(tmp_path, monkeypatch):
    def steps(self, plain=Scripted.steps):
        for step in plain(self):
            step.row["t"] = min(step.t, 1 - step.t)
            yield step

    monkeypatch.setattr(Scripted, "steps", steps)
    scripted.run(tmp_path, **SMALL)
    assert [entry["time"] for entry in json.loads(summary(tmp_path)[1])["files"]] == list(range(1, 11))


def test_changed_settings_are_warned_of_but_new_ones_are_not(stopped, monkeypatch, capsys):
    for count, settings in enumerate([{"stabilisation": 1}, {"stabilisation": 2, "new": 3}], 8):
        monkeypatch.setattr(Scripted, "settings", settings, raising=False)
        scripted.run(stopped, restart=True, **SMALL | {"times": TIMES[:count]})
    (warning,) = capsys.readouterr().err.splitlines()
    assert "the settings have changed: stabilisation was 1 and is now 2. " in warning


@pytest.mark.parametrize("change", [{"scale": 2.0}, {"geometry": "axisymmetric"}])
def test_another_body_is_refused(stopped, change):
    before = files(stopped)
    with pytest.raises(InputError, match=f"has changed: {[*change][0]} was"):
        scripted.run(stopped, restart=True, **SMALL | change)
    assert files(stopped) == before


def test_the_mesh_may_change_from_step_to_step(tmp_path, monkeypatch):
    counts = dict(zip(TIMES, [2, 2, 5, 5, 5, 70, 70, 3, 2, 2], strict=True))
    restored = []

    def steps(self, plain=Scripted.steps):
        for step in plain(self):
            other = Scripted(self._problem, self._comm, None, ["triangle"], counts[step.t], 0, None)
            self._ids, self._points, self._state = other._ids, other._points, other._state
            yield step

    def snapshot(self):
        arrays = {"mesh": CellArray(self._ids, 2**60 + self._ids[:, None])}
        return {"t": self._t}, arrays | {"single": CellArray(self._ids, self._state.astype("f4"))}

    def restore(self, control, read):
        self._t = control["t"]
        restored.extend([control["format_version"], read.share("mesh"), read("single", np.arange(70)).dtype])

    for function in (steps, snapshot, restore):
        monkeypatch.setattr(Scripted, function.__name__, function)
    with pytest.raises(ConvergenceError):
        scripted.run(tmp_path, before_step=scripted.fail_at(TIMES[7]), **SMALL)
    results = scripted.run(tmp_path, restart=True, **SMALL)
    version, mesh, single = restored
    assert (version, single) == (2, "f4") and (mesh.values[:, 0] - 2**60).tolist() == mesh.ids.tolist() == [*range(70)]
    assert len(list(tmp_path.glob("meshes/*"))) == 4
    for step, (t, grid) in enumerate(read_series(shutil.copytree(tmp_path, tmp_path / "moved")).items(), 1):
        errors = t / (1 + np.arange(counts[t]))
        assert grid.GetNumberOfCells() == counts[t]
        assert vtk_to_numpy(grid.GetCellData().GetArray("estimated_error")) == pytest.approx(errors)
        assert results.fields(step)[0].cell_values["estimated_error"] == pytest.approx(errors)


def test_large_fields_keep_their_displacement_whole_and_seven_digits_of_their_stress(tmp_path, unbroken, monkeypatch):
    monkeypatch.setattr(writer, "LARGE_FIELDS", 0)
    (block,), (full,) = scripted.run(tmp_path, **SMALL).fields(), Results(unbroken).fields()
    assert datasets(tmp_path / "checkpoints/step-000001.h5")["VTKHDF/PointData/stress"].dtype == "f4"
    assert np.array_equal(block.values["displacement"], full.values["displacement"])
    assert block.values["stress"] == pytest.approx(full.values["stress"], rel=1e-7)
    stress = vtk_to_numpy(read_series(tmp_path)[TIMES[-1]].GetPointData().GetArray("stress"))
    assert stress[:, 0] == pytest.approx(full.values["stress"][..., 0].ravel(), rel=1e-7)


def test_fields_without_their_mesh_say_so(stopped):
    shutil.rmtree(stopped / "meshes")
    with pytest.raises(InputError, match="needs the mesh in .*meshes"):
        Results(stopped).fields()
