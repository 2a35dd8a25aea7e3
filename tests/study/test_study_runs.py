"""Whole studies, as a user starts them."""

import csv
import dataclasses
import math
import signal
import subprocess

import pytest
from boxes import box_mesh
from launch import ENVIRONMENT, command, pytdnns_cli
from matplotlib.figure import Figure

from pytdnns import ConvergenceError, Loading, Results, Stopped, load_case
from pytdnns.cli import main
from pytdnns.study import Run, measure, plan_study, run_study

MATERIAL = """mesh = "box.msh"
[[material]]
neo_hooke = { mu = 1, lambda = 2 }
ideal_dielectric = { permittivity = 1 }
"""
MANUFACTURED = (
    MATERIAL
    + """[exact]
displacement = ["0.04 * sin(2*y + x)", "0.04 * x * cos(2*y)"]
potential = "0.3 * sin(x + 2*y)"
"""
)
# Along x, 4 u'' + f = 0 and φ'' = −ρ, with u(0) = u'(1) = 0 and φ(0) = φ(1) = 0.
BAR = f"""method = "linear"
{MATERIAL}
[[boundary]]
on = ["x0", "y0", "y1"]
symmetry = true
[[boundary]]
on = ["x0", "x1"]
potential = 0
[loading]
body_force = ["4 * exp(x)", 0]
charge_density = 8
[probes]
middle = [0.5, 0.5]
root = [0, 0.5]
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    def write(text, cell_type="triangle"):
        box_mesh(tmp_path / "box.msh", cell_type, (2, 2))
        (tmp_path / "case.toml").write_text(text)
        return "case.toml"

    monkeypatch.chdir(tmp_path)
    return write


@pytest.fixture
def undrawn(monkeypatch):
    """The picture takes longer than these solves."""
    monkeypatch.setattr("pytdnns.study.plot.draw", lambda *_: None)


def table(directory="study"):
    with open(f"{directory}/study.csv", newline="") as file:
        return list(csv.DictReader(file))


def stamps(directory):
    return {path: path.stat().st_mtime_ns for path in directory.glob("runs/*/checkpoints/*")}


def test_probes_get_a_limit_nearer_to_the_solution_than_the_finest_mesh(case, capsys, tmp_path):
    assert main(["study", case(BAR)]) == 0
    finest, stress = table()[-1], 4 * (math.e - 1)
    assert float(finest["root.sxx.rate"]) == pytest.approx(2, abs=0.3)
    assert abs(float(finest["root.sxx.limit"]) - stress) < abs(float(finest["root.sxx"]) - stress) / 5
    assert float(finest["middle.phi.limit"]) == pytest.approx(1)
    assert (tmp_path / "study/study.txt").read_text() in capsys.readouterr().out
    assert (tmp_path / "study/study.png").read_bytes().startswith(b"\x89PNG")


def test_finished_runs_are_kept_and_a_changed_case_is_solved_again(case, tmp_path, undrawn):
    def potentials(values, *overrides):
        runs = plan_study(case(BAR), {"loading.charge_density": values}, overrides)
        return [row["middle.phi"] for row in run_study(runs, "study", quiet=True)]

    assert potentials([8, 16]) == pytest.approx([1, 2])
    before = stamps(tmp_path / "study")
    next(tmp_path.glob("study/runs/*/record.json")).unlink()  # as a kill just after the last step leaves it
    assert potentials([16, -8, 8]) == pytest.approx([2, -1, 1])
    assert potentials([8], "material.0.ideal_dielectric.permittivity=4") == pytest.approx([0.25])
    after = stamps(tmp_path / "study")
    assert (len(before), len(after)) == (2, 4)
    assert before.items() <= after.items()


def test_tasks_side_by_side_on_any_ranks_leave_the_table_of_one_serial_job(case, undrawn):
    words = ["study", case(MANUFACTURED, "mixed"), "--refine", "0", "3", "--set", "method=linear", "--quiet"]
    assert main([*words, "--output", "serial"]) == 0
    tasks = [
        subprocess.Popen(command(ranks, "-m", "pytdnns", *words, "--task", task), env=ENVIRONMENT)
        for task, ranks in enumerate([1, 3])
    ]
    assert [task.wait(timeout=300) for task in tasks] == [0, 0]
    for row, serial in zip(table(), table("serial"), strict=True):
        assert (row["status"], row["folder"], row["unknowns"]) == ("finished", serial["folder"], serial["unknowns"])
        errors = [name for name in serial if name.endswith(".error")]
        assert len(errors) == 4
        assert [float(row[name]) for name in errors] == pytest.approx(
            [float(serial[name]) for name in errors], rel=1e-5
        )


def test_a_stopped_run_goes_on_from_its_last_step(case, tmp_path):
    signals = [signal.SIGUSR1]

    def density(points, t):
        if t == 0.5 and signals:
            signal.raise_signal(signals.pop())
        return 8 * t

    runs = [Run({}, dataclasses.replace(load_case(case(BAR)), loading=Loading(steps=4, charge_density=density)))]
    with pytest.raises(Stopped, match="The same command goes on"):
        run_study(runs, "study", quiet=True)
    before = stamps(tmp_path / "study")
    assert [row["status"] for row in table()] == ["unfinished"]
    (row,) = run_study(runs, "study", quiet=True)
    assert Results(tmp_path / "study" / row["folder"]).history["middle.phi"] == pytest.approx([0.25, 0.5, 0.75, 1])
    assert 1 <= len(before) <= 2
    assert before.items() <= stamps(tmp_path / "study").items()


def test_a_run_that_does_not_converge_does_not_hold_up_the_next(case, undrawn):
    """The first load crushes the bar: its end would have to pass its root."""
    squeeze = {"boundary.2": ["{on = 'x1', displacement = [-2, 0]}", "{on = 'x1', displacement = [-0.1, 0]}"]}
    runs = plan_study(case(BAR), squeeze, ["method=updated-lagrangian", "loading={}"])
    with pytest.raises(ConvergenceError, match="^task 0 "):
        run_study(runs, "study", quiet=True)
    assert [row["status"] for row in table()] == ["failed", "finished"]
    assert float(table()[1]["middle.ux"]) == pytest.approx(-0.05)


def test_bad_input_is_told_once_on_several_ranks(case):
    done = pytdnns_cli("study", case(MANUFACTURED), "--set", "exact.displacement=['x', 'y', 'z']", ranks=2, status=2)
    assert done.stderr.count("exact.displacement: has 3 entries, but the mesh is plane") == 1


def test_a_mesh_in_memory_is_studied_like_its_file(case, undrawn):
    import meshio
    from petsc4py import PETSc

    problem = load_case(case(MANUFACTURED, "quadrilateral"), ["method=linear"])
    meshes = [problem.mesh, meshio.read(problem.mesh), PETSc.DMPlex().createBoxMesh([2, 2], simplex=False)]
    errors = [
        run_study([Run({}, dataclasses.replace(problem, mesh=mesh))], f"study{index}", quiet=True)[0]["stress.error"]
        for index, mesh in enumerate(meshes)
    ]
    assert errors == pytest.approx([errors[0]] * 3, rel=1e-6)


def test_frequencies_critical_loads_and_adaptive_runs_get_their_curves(case, monkeypatch):
    """The solver's results are given further tables and columns, with errors that fall as known."""

    def run(problem, folder, plain=measure.run, **options):
        level = round(-math.log(problem.adapt.tolerance, 4)) - 1 if problem.adapt else problem.refine
        results = plain(dataclasses.replace(problem, adapt=None, refine=level), folder, **options)
        (folder / "modes.csv").write_text(f"mode,frequency\n1,{5 + 4.0**-level}\n")
        (folder / "critical.csv").write_text(f"point,t,modes\n1,{2 - 8.0**-level},1\n")
        row = {name: column[-1] for name, column in results.history.items()}
        row |= {"unknowns": 10 * 4**level, "estimated_error": (4.0 if problem.adapt else 2.0) ** -level}
        (folder / "history.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
        return results

    monkeypatch.setattr(measure, "run", run)
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: figures.append(figure) or path.touch())
    assert main(["study", case(BAR), "--set", f"adapt.tolerance={1 / 64}", "--quiet"]) == 0
    uniform, adaptive = table()[2], table()[5]
    found = [
        float(uniform[f"{name}.{part}"]) for name in ("mode1.frequency", "critical1.t") for part in ("rate", "limit")
    ]
    assert found == pytest.approx([2, 5, 3, 2]) and not adaptive["mode1.frequency.limit"]
    estimate, frequency = figures[0].axes[:2]
    assert {line.get_label(): line.get_xydata().tolist() for line in estimate.lines} == {
        "refinement=uniform": [[10, 1], [40, 1 / 2], [160, 1 / 4]],
        "refinement=adaptive": [[10, 1], [40, 1 / 4], [160, 1 / 16]],
    }
    assert frequency.get_title() == "mode1.frequency" and len(frequency.lines) == 2
