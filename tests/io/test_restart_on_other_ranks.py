"""Real runs of order 2 on hexahedra, prisms and tetrahedra. Run as a script, this is what three ranks do."""

import dataclasses
import os
import runpy
import shutil
import signal
import sys
import time
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from boxes import box_mesh
from launch import mpi_run
from mpi4py import MPI

import pytdnns
from pytdnns import ArcLength, Boundary, IdealDielectric, InputError, Loading, Material, NeoHooke, Problem, Results
from pytdnns.io.progress import Display

FORMULATIONS = ("updated-lagrangian", "total-lagrangian", "linear", "arc-length")
RANKS = (1, 2, 3)
difference = runpy.run_path(str(Path(__file__).parents[2] / "scripts/kill_test.py"))["difference"]


def problem(folder, formulation="updated-lagrangian", **changes):
    arc = formulation == "arc-length"
    base = Problem(
        folder / "mixed.msh",
        [Material(NeoHooke(mu=1.0, lam=20.0), IdealDielectric(permittivity=1.0))],
        [
            Boundary(on="z0", displacement=[0, 0, 0], potential=0.0),
            Boundary(on="z1", potential="0.2 * t", traction=["0.02 * t", "0.01 * t", 0]),
        ],
        Loading(arc_length=ArcLength(0.2, until="step > 2")) if arc else Loading(times=[0.25, 0.5, 0.75]),
        probes={"top": [0.9, 0.4, 0.9], "side": [0.2, 0.5, 0.3]},
        order=2,
        method="total-lagrangian" if arc else formulation,
    )
    return dataclasses.replace(base, **changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restarts")
    box_mesh(folder / "mixed.msh", "mixed", (2, 1, 2), shuffle=3)
    for formulation in FORMULATIONS:
        pytdnns.run(problem(folder, formulation), folder / formulation, quiet=True)
    mpi_run(3, __file__, folder)
    return folder


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_written_on_n_ranks_and_restarted_on_m(folder, formulation):
    unbroken = Results(folder / formulation)
    assert unbroken.steps == [1, 2, 3] and np.all(np.diff(unbroken.history["top.ux"]) != 0)
    for before, after in product(RANKS, RANKS):
        assert Results(folder / f"{formulation}-{before}").steps == [1, 2]
        restarted = Results(folder / f"{formulation}-{before}-{after}")
        assert difference(restarted.history, unbroken.history) < 1e-6
        assert np.array_equal(restarted.history["iterations"], unbroken.history["iterations"])
        for block, expected in zip(restarted.fields(), unbroken.fields(), strict=True):
            assert block.points == pytest.approx(expected.points)
            for name, values in expected.values.items():
                assert np.abs(block.values[name] - values).max() < 1e-6 * np.abs(values).max()


def test_the_saved_fields_agree_with_the_probes(folder):
    results = Results(folder / "updated-lagrangian")
    found, row = results.at([0.2, 0.5, 0.3]), {name: column[-1] for name, column in results.history.items()}
    assert found["potential"] == pytest.approx(row["side.phi"], rel=1e-6)
    components = {"displacement": "ux uy uz", "stress": "sxx syy szz sxy sxz syz", "electric_field": "ex ey ez"}
    for name, columns in components.items():
        expected = np.array([row[f"side.{column}"] for column in columns.split()])
        assert found[name] == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


def test_a_changed_case_is_refused_by_name(folder, tmp_path):
    output = shutil.copytree(folder / "updated-lagrangian-2", tmp_path / "copy")
    stiffer = Material(NeoHooke(mu=1.5, lam=20.0), IdealDielectric(permittivity=1.0))
    for words, change in {
        "mesh": {"mesh": box_mesh(tmp_path / "moved.msh", "mixed", (2, 1, 2), (1, 1.001, 1), shuffle=3)},
        "order was 2 and is now 1": {"order": 1},
        "material.*mu.* was 1.0 and is now 1.5": {"materials": [stiffer]},
    }.items():
        with pytest.raises(InputError, match=f"has changed: .*{words}"):
            pytdnns.run(problem(folder, **change), output, restart=True, quiet=True)
    assert Results(output).steps == [1, 2]


def test_further_steps_and_another_solver_are_accepted(folder, tmp_path):
    output = shutil.copytree(folder / "updated-lagrangian-3", tmp_path / "copy")
    longer = {"loading": Loading(times=[0.25, 0.5, 0.75, 1]), "mesh": shutil.copy(folder / "mixed.msh", tmp_path)}
    history = pytdnns.run(problem(folder, **longer, solver="multigrid"), output, restart=True, quiet=True).history
    assert history["t"].tolist() == [0.25, 0.5, 0.75, 1]
    assert history["top.ux"][:3] == pytest.approx(Results(folder / "updated-lagrangian").history["top.ux"], rel=1e-4)


def test_a_strongly_nonlinear_run_needs_nothing_but_its_checkpoint(tmp_path):
    """Here it would show if a step's result depended on what the solver kept from the steps before, such as factors."""

    def tapered(points):
        x, y = points.T
        return np.stack([48 * x, 44 * x + y * (44 - 28 * x)], axis=1)

    panel = Problem(
        box_mesh(tmp_path / "panel.msh", "mixed", (6, 6), transform=tapered),
        [Material(NeoHooke(mu=185.0, lam=432.0))],
        [Boundary(on="x0", displacement=[0, 0]), Boundary(on="x1", traction=[0, 20])],
        Loading(steps=4),
        probes={"corner": [48, 60]},
        order=2,
    )
    unbroken = pytdnns.run(panel, tmp_path / "unbroken", quiet=True)
    for step in (1, 2, 3):
        output = shutil.copytree(unbroken.directory, tmp_path / str(step))
        for later in sorted(output.glob("checkpoints/*"))[step:]:
            later.unlink()
        assert difference(pytdnns.run(panel, output, restart=True, quiet=True).history, unbroken.history) < 1e-6


def stop_after_two_steps(display, step):
    if step.row is not None and step.number == 2:
        os.kill(os.getpid(), signal.SIGTERM)


def rest(world):
    """A barrier that leaves the cores to the ranks that work."""
    request = world.Ibarrier()
    while not request.Test():
        time.sleep(0.005)


def main(folder):
    pytdnns.initialize()
    world = MPI.COMM_WORLD
    groups = {size: world.Split(0 if world.rank < size else MPI.UNDEFINED) for size in RANKS}
    for formulation, before in product(FORMULATIONS, RANKS):
        case, stopped = problem(folder, formulation), folder / f"{formulation}-{before}"
        os.environ["PYTDNNS_GATHER_MB"] = "0" if formulation.endswith("lagrangian") else ""
        if world.rank < before:
            with mock.patch.object(Display, "step_saved", stop_after_two_steps), pytest.raises(pytdnns.Stopped):
                pytdnns.run(case, stopped, comm=groups[before], quiet=True)
        for after in RANKS:
            if world.rank == 0:
                shutil.copytree(stopped, f"{stopped}-{after}")
            rest(world)
            if world.rank < after:
                pytdnns.run(case, f"{stopped}-{after}", restart=True, comm=groups[after], quiet=True)
        rest(world)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
