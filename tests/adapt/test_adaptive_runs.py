"""[adapt]: that it meets the tolerance at the best rate, keeps its limits, and takes the state along."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from adaptive_cases import corner_stress, creeping_block, l_shape, solved
from boxes import box_mesh
from launch import mpi_run
from true_errors import true_error

import pytdnns
from pytdnns import Adapt, ArcLength, Boundary, Loading, Material, Modes, NeoHooke, Problem, SaintVenant

CLAMP = Boundary(on="x0", displacement=[0, 0])
RUBBER = Material(NeoHooke(1, 2), density=1)


def cantilever(path, cell_type="triangle", **settings):
    mesh = box_mesh(path / "beam.msh", cell_type, (4, 1), (4, 1))
    defaults = {"boundaries": [CLAMP], "loading": Loading(body_force=[0, -1e-3]), "method": "linear", "order": 2}
    return Problem(mesh, [RUBBER], probes={"p": [4, 0.5]}, **defaults | settings)


@pytest.mark.parametrize(("order", "tolerances"), [(1, (0.1, 0.025)), (2, (0.02, 0.002))])
def test_the_error_at_a_corner_falls_as_that_of_a_smooth_solution(order, tolerances):
    points = []
    for tolerance in tolerances:
        simulation, log = solved(l_shape(order=order, adapt=Adapt(tolerance)))
        points.append((simulation.unknowns, true_error(simulation, corner_stress, 1, 1.5)))
        assert points[-1][1] < tolerance and simulation.history["estimated_error"] <= tolerance and not log.warnings
    growth, fall = np.log(np.divide(*points[::-1]))
    assert -fall / growth > 0.85 * order / 2  # uniform refinement gives 0.27


def test_max_unknowns_is_used_but_never_passed():
    simulation, log = solved(l_shape(order=2, adapt=Adapt(1e-6, 3000)))
    (warning,) = log.warnings
    assert 2300 < simulation.unknowns <= 3000
    assert "max_unknowns = 3,000" in warning and f"{100 * simulation.history['estimated_error'][0]:.2g}%" in warning


def test_the_memory_is_a_limit_too(monkeypatch):
    monkeypatch.setattr("pytdnns.solve.adaptivity.refinement.available_memory", lambda comm: 1.65e8)
    simulation, log = solved(l_shape(order=2, adapt=Adapt(1e-6)))
    assert ["memory" in warning for warning in log.warnings] == [True]
    assert simulation.unknowns > 1000 and simulation.memory_estimate < 1.65e8


def test_quadrilaterals_are_refined_uniformly(tmp_path):
    simulation, log = solved(cantilever(tmp_path, "quadrilateral", adapt=Adapt(0.02)))
    assert simulation.setup.mesh.cell_count in (16, 64, 256, 1024) and simulation.history["estimated_error"] <= 0.02
    assert sum("uniformly" in message for message in log.messages) == 1


def test_a_point_force_does_not_swallow_the_refinement(tmp_path):
    loads = [CLAMP, Boundary(at=[3.3, 1], force=[0, -1e-3])]
    simulation, log = solved(cantilever(tmp_path, boundaries=loads, loading=Loading(), adapt=Adapt(0.01, 20_000)))
    centres = simulation.fields()[0].points.mean(axis=1)
    assert not log.warnings and np.mean(np.linalg.norm(centres - [3.3, 1], axis=1) < 0.2) < 0.4


def test_a_clamped_plate_of_prisms_meets_kirchhoffs_value(tmp_path):
    mesh = box_mesh(tmp_path / "plate.msh", "prism", (2, 2, 1), (0.5, 0.5, 0.002))
    boundaries = [Boundary(on=["x0", "y0"], symmetry=True), Boundary(on=["x1", "y1"], displacement=[0, 0, 0])]
    boundaries.append(Boundary(on="z1", pressure=1))
    settings = {"method": "linear", "adapt": Adapt(0.04), "probes": {"c": [0, 0, 0.001]}}
    simulation, _ = solved(Problem(mesh, [Material(SaintVenant(6 / 0.002**3, 0))], boundaries, **settings))
    assert simulation.history["c.uz"][0] == pytest.approx(-0.00126532, rel=2e-3)
    assert np.ptp(simulation.fields()[0].points[..., 2], axis=1) == pytest.approx(0.002)


def test_thick_prisms_become_thinner(tmp_path):
    mesh, loading = box_mesh(tmp_path / "rod.msh", "prism", (1, 1, 2)), Loading(body_force=[0, 0, "sin(7 * z)"])
    walls = [Boundary(on=["x0", "x1", "y0", "y1", "z0"], symmetry=True)]
    simulation, log = solved(Problem(mesh, [RUBBER], walls, loading, method="linear", adapt=Adapt(0.02, 20_000)))
    assert not log.warnings and np.ptp(simulation.fields()[0].points[..., 2], axis=1).max() < 0.3


@pytest.mark.parametrize("method", ["linear", "total-lagrangian", "updated-lagrangian"])
def test_viscous_history_follows_the_mesh(method, tmp_path):
    problem = creeping_block(box_mesh(tmp_path / "square.msh", "triangle", (3, 3)), method=method)
    adaptive, uniform = (solved(replace(problem, **way))[0].history for way in ({"adapt": Adapt(0.03)}, {"refine": 3}))
    assert adaptive["unknowns"][-1] > adaptive["unknowns"][0] and np.all(adaptive["estimated_error"] <= 0.03)
    assert adaptive["p.uy"] == pytest.approx(uniform["p.uy"], rel=0.01, abs=1e-5)
    assert adaptive["dissipation"][-1] == pytest.approx(uniform["dissipation"][-1], rel=0.01)


def test_velocities_follow_the_mesh(tmp_path):
    """A second load, at the tip, comes when the beam is already swinging."""
    tip = Boundary(on="y1", traction=[0, "-0.01 * max(t - 12, 0) * exp(-(5 * (x - 3))^2)"])
    loading = Loading(end=24, steps=16, inertia=True, body_force=[0, "-0.002 * min(t / 6, 1)"])
    problem = cantilever(tmp_path, boundaries=[CLAMP, tip], loading=loading, refine=1)
    adaptive, uniform = (solved(replace(problem, **way))[0].history for way in ({"adapt": Adapt(0.02)}, {"refine": 4}))
    assert adaptive["unknowns"][-1] > adaptive["unknowns"][7]
    for name in ("p.uy", "kinetic_energy"):
        assert adaptive[name] == pytest.approx(uniform[name], rel=0.01)


def test_arc_length_passes_both_limit_points_while_the_mesh_changes(tmp_path):
    def arch(points):
        return points + np.outer(np.cos(points[:, 0] * np.pi / 8), [0, 0.6])

    boundaries = [Boundary(on="x1", displacement=[0, 0]), Boundary(on="x0", symmetry=True)]
    boundaries.append(Boundary(on="y1", traction=[0, -1e-3]))
    mesh = box_mesh(tmp_path / "arch.msh", "triangle", (4, 1), (4, 0.2), transform=arch)
    loading = Loading(arc_length=ArcLength(0.2, "p.uy < -0.9"))
    problem = Problem(mesh, [RUBBER], boundaries, loading, order=2, probes={"p": [0, 0.7]})
    adaptive, uniform = (solved(replace(problem, **way))[0].history for way in ({"adapt": Adapt(0.045)}, {"refine": 2}))
    assert adaptive["unknowns"][-1] > adaptive["unknowns"][0] and np.all(np.diff(adaptive["p.uy"]) < 0)
    loads = np.interp(-adaptive["p.uy"], -uniform["p.uy"], uniform["t"])
    assert adaptive["t"][:-1] == pytest.approx(loads[:-1], abs=0.008)


def test_the_mesh_adapts_to_the_modes(tmp_path):
    """Those of a bar between rollers, whose speed of sound is 2."""
    rollers = [Boundary(on=["x0", "y0", "y1"], symmetry=True)]
    problem = cantilever(tmp_path, boundaries=rollers, loading=Loading(), modes=Modes(3), adapt=Adapt(0.005))
    results = pytdnns.run(problem, tmp_path / "out", quiet=True)
    coarse = pytdnns.run(replace(problem, adapt=None), tmp_path / "coarse", quiet=True)
    error, coarse_error = (np.abs(run.modes["frequency"][:2] / [1 / 8, 3 / 8] - 1).max() for run in (results, coarse))
    assert error < 0.005**2 and error < coarse_error / 10
    again = pytdnns.run(problem, tmp_path / "out", restart=True, quiet=True)
    assert again.modes["frequency"].tolist() == results.modes["frequency"].tolist()


def test_a_run_that_stops_after_a_refinement_goes_on_with_other_ranks(tmp_path):
    script = Path(__file__).with_name("adaptive_cases.py")
    whole = solved(creeping_block(box_mesh(tmp_path / "a.msh", "triangle", (3, 3), shuffle=1), adapt=Adapt(0.03)))[0]
    assert not mpi_run(3, script, tmp_path, 1).stdout
    for name, values in json.loads(mpi_run(2, script, tmp_path, 0).stdout).items():
        assert values == pytest.approx(whole.history[name], rel=1e-4), name
