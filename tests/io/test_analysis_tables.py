"""Modes, harmonic responses and critical points, from their tables to `Results` and ParaView."""

from dataclasses import replace

import numpy as np
import pytest
import scripted
from scripted import analysing, shape
from test_paraview_series import read_series
from vtkmodules.util.numpy_support import vtk_to_numpy

from pytdnns import InputError, Results


def test_modes_come_back_with_their_shapes(tmp_path):
    with analysing(tmp_path) as (analyses, blocks):
        table = analyses.table("modes", {"count": 2})
        for number in (1, 2):
            table.add({"mode": number, "frequency": 0.1 * number}, shape(blocks, number))
        table.finish()
    results = Results(tmp_path)
    assert (tmp_path / "modes.csv").read_text() == "mode,frequency\n1,0.1\n2,0.2\n"
    assert results.modes["frequency"].tolist() == [0.1, 0.2] and results.harmonic == results.critical == {}
    assert results.mode(2).row["frequency"] == 0.2 and results.mode(2).at([0, 0, 0])["potential"] == pytest.approx(2)
    assert list(read_series(tmp_path, "modes")) == [1, 2] and len(list(tmp_path.glob("meshes/*"))) == 1
    with pytest.raises(InputError, match="no fields for mode 3. The nearest are: 1, 2"):
        results.mode(3)
    with analysing(tmp_path) as (analyses, _):
        assert analyses.table("modes", {"count": 2}).finished
        assert analyses.table("modes", {"count": 3}).rows == []
    assert results.modes == {} and (tmp_path / "modes-before-restart.csv").exists()


def test_a_killed_sweep_goes_on_and_ends_sorted(tmp_path):
    def row(frequency):
        return {"frequency": frequency, "=top.conductance": frequency / 3}

    with analysing(tmp_path) as (analyses, blocks):
        table = analyses.table("harmonic", [1, 4])
        table.add(row(4.0))
        table.add(row(1 / 3), shape(blocks, 1 + 2j))
        table.add(row(2.0), shape(blocks, 3j))
    with open(tmp_path / "harmonic.csv", "a") as file:
        file.write("3.0,1")
    results = Results(tmp_path)
    assert results.harmonic["frequency"].tolist() == [1 / 3, 2, 4]
    with analysing(tmp_path) as (analyses, blocks):
        table = analyses.table("harmonic", [1, 4])
        assert table.rows == [row(1 / 3), row(2), row(4)] and not table.finished
        table.add(row(3.0))
        table.add(row(1.0))
        table.finish()
    assert np.loadtxt(tmp_path / "harmonic.csv", delimiter=",", skiprows=1)[:, 0].tolist() == [1 / 3, 1, 2, 3, 4]
    assert results.response_frequencies == [1 / 3, 2]
    found, exact = results.response(0.333333).at([0.1, 0.2, 0.3]), scripted.exact(np.array([0.1, 0.2, 0.3]), 1)
    for name in exact:
        assert found[name] == pytest.approx((1 + 2j) * exact[name].squeeze())
    data = read_series(tmp_path, "harmonic")[2].GetPointData()
    assert vtk_to_numpy(data.GetArray("potential_imaginary"))[0] == pytest.approx(3)
    assert not vtk_to_numpy(data.GetArray("displacement_real")).any()


def test_a_further_step_outdates_the_modes_but_not_the_critical_points(tmp_path):
    for _ in range(2):  # a restart may find a point again
        with analysing(tmp_path) as (analyses, blocks):
            analyses.table("modes").add({"mode": 1, "frequency": 5.0}, blocks)
            bare = [replace(block, cell_values={}) for block in blocks]
            analyses.table("critical").add({"point": 1, "t": 0.7, "modes": 2}, shape(bare, 1), shape(bare, -1))
    results = scripted.run(tmp_path, times=[1, 2], restart=True)
    assert results.modes == {} and not list(tmp_path.glob("modes/*"))
    assert (tmp_path / "critical.csv").read_text() == "point,t,modes\n1,0.7,2\n"
    assert results.critical_mode(1, 2).at([0, 0, 0])["potential"] == pytest.approx(-1)
    assert results.critical_mode().t == 0.7 and list(read_series(tmp_path, "critical")) == [1, 2]
    with pytest.raises(InputError, match="has no mode 3"):
        results.critical_mode(1, 3)
