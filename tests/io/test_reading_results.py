import h5py
import numpy as np
import pytest
import scripted
from boxes import box_mesh
from launch import mpi_run
from test_paraview_series import read_series
from vtkmodules.util.numpy_support import vtk_to_numpy

import pytdnns
from pytdnns import Boundary, IdealDielectric, InputError, Material, NeoHooke, Problem, Results


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return scripted.run(tmp_path_factory.mktemp("results"), cuts=1)


def test_fields_at_any_step_and_point(results):
    assert results.steps == [1, 2, 3]
    cells = [(cell, kind) for cell in range(4) for kind in range(3)]
    points = np.concatenate([scripted.place([[0.1, 0.3, 0.2]], cell, kind, 0.3) for cell, kind in cells])
    for step, t in {1: 0.25, -2: 0.5, -1: 1.0}.items():
        assert results.time(step) == t
        found = results.at(points, step)
        for name, values in scripted.exact(points, t, [cell % 3 for cell, _ in cells]).items():
            assert found[name] == pytest.approx(values.squeeze(), abs=1e-10)
    assert results.at(points[0])["potential"].shape == ()


def test_a_point_outside_or_a_missing_step_is_refused(results):
    assert results.at([0.2, 0.2, -1e-7])["potential"] == pytest.approx(1.22, abs=1e-6)
    for point, words in (([0.9, 0.9, 0.9], "outside the body"), ([0.1, 0.1], "3 finite"), ([0, 0, np.nan], "finite")):
        with pytest.raises(InputError, match=words):
            results.at(point)
    for step in (0, 4, -4):
        with pytest.raises(InputError, match="from 1 to 3"):
            results.fields(step)


def test_reading_needs_neither_mpi_nor_petsc(results):
    script = (
        "import sys; sys.modules['mpi4py'] = sys.modules['petsc4py'] = None; import pytdnns;"
        "results = pytdnns.Results(sys.argv[1]); print(results.history['t'][-1], results.at([0, 0, 0])['potential'])"
    )
    printed = mpi_run(1, "-c", script, results.directory).stdout
    assert [float(word) for word in printed.split()] == pytest.approx([1, 1])


def test_a_reader_follows_the_job_and_may_keep_files_open(tmp_path):
    seen, held = [], []

    def look(t):
        results = Results(tmp_path)
        seen.append((len(results.history["t"]), results.steps))
        held.extend(h5py.File(path) for path in tmp_path.glob("checkpoints/*.h5"))

    scripted.run(tmp_path, cuts=1, before_step=look)
    assert seen[::2] == seen[1::2] == [(0, []), (1, [1]), (2, [1, 2])]
    assert [file.attrs["format_version"] for file in held] == [2] * len(held)


def test_two_materials_keep_their_jump_and_only_one_has_a_potential(tmp_path):
    """Two layers side by side, stretched alike along y. With lambda = 0 each has the stress 2 mu strain."""
    problem = Problem(
        box_mesh(tmp_path / "layers.msh", "mixed", (2, 2)),
        [
            Material(NeoHooke(mu=1.0, lam=0.0), IdealDielectric(permittivity=1.0), where="x < 0.5"),
            Material(NeoHooke(mu=3.0, lam=0.0), where="x > 0.5"),
        ],
        [Boundary(on=["y0", "y1"], displacement=[0, "0.01 * y"]), Boundary(on="x0", potential=2.0)],
        method="linear",
    )
    results = pytdnns.run(problem, tmp_path, quiet=True)
    found = results.at([[0.4999, 0.3], [0.5, 0.3], [0.5001, 0.3]])
    assert found["stress"][:, 1] == pytest.approx([0.02, 0.04, 0.06])
    assert found["potential"] == pytest.approx([2, 2, np.nan], nan_ok=True)

    grid = read_series(tmp_path)[1]
    at_the_interface = np.isclose(vtk_to_numpy(grid.GetPoints().GetData())[:, 0], 0.5)
    stresses = vtk_to_numpy(grid.GetPointData().GetArray("stress"))[at_the_interface, 1]
    assert set(stresses.round(8)) == {0.02, 0.06}
