"""PETSc's options reach the solvers, a failed solve is reported, and "auto" chooses well."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launch import pytdnns_cli
from solver_cases import ITERATIVE, assembled, box, dense, iterations, solved

from pytdnns import ConvergenceError, InputError, Loading
from pytdnns.errors import StepFailure
from pytdnns.precond import choose_solver, iterative, memory_needed
from pytdnns.precond.automatic import MultigridFirst
from pytdnns.precond.choice import PROCESS
from pytdnns.precond.cycle import Cycle
from pytdnns.precond.options import default_options
from pytdnns.solve import Simulation

PYAMG = {"pc_type": "python", "pc_python_type": "pytdnns.precond.PyAMG"}
CASE = """
mesh = "box.msh"
solver = "fieldsplit"
material = [{ neo_hooke = { mu = 1, lambda = 1 }, ideal_dielectric = { permittivity = 1 } }]
boundary = [{ on = "x0", displacement = [0, 0], potential = 0 }, { on = "x1", traction = [0, 1e-3], potential = 0.1 }]
"""


@pytest.mark.parametrize("options", [{"pc_type": "gamg"}, {"pc_type": "hypre"}, PYAMG], ids=lambda o: o["pc_type"])
def test_coarse_solvers(tmp_path, options):
    with default_options(options, "displacement_coarse_"):
        assert iterations(box(tmp_path, "triangle", (20, 20)), ["multigrid"]) <= 14


@pytest.mark.parametrize("options", [{"ksp_type": "cg"}, {"pc_type": "lu"}, {"ksp_type": "fgmres"}], ids=str)
def test_the_outer_solver_takes_unprefixed_options(tmp_path, options):
    problem = box(tmp_path, "triangle", (6, 6))
    with default_options(options):
        assert (iterations(problem, ["multigrid"]) == 1) == ("pc_type" in options)


@pytest.mark.parametrize("solver", ITERATIVE)
def test_the_users_tolerance_wins(tmp_path, solver):
    problem = box(tmp_path, "triangle", (6, 6))
    usual = solved(problem, solver)[1]
    with default_options({"ksp_rtol": 1e-2}):
        assert solved(problem, solver)[1] < usual / 2


@pytest.mark.parametrize("solver", ITERATIVE)
def test_a_solve_that_stops_short_fails(tmp_path, solver):
    with default_options({"ksp_max_it": 2}), pytest.raises(ConvergenceError, match="linear solve failed.*2 iterations"):
        solved(box(tmp_path, "triangle", (6, 6)), solver)


def test_the_set_up_is_reused_and_renewed(tmp_path, monkeypatch):
    set_ups, set_up = [], Cycle._set_up
    monkeypatch.setattr(Cycle, "_set_up", lambda *arguments: set_ups.append(set_up(*arguments)))
    problem = box(tmp_path, "triangle", (6, 6), method="total-lagrangian", solver="multigrid")
    problem = replace(problem, loading=Loading(steps=6, body_force=[0.0, 0.35]))
    solves = sum(step.row["iterations"] for step in Simulation(problem).steps() if step.row)
    assert 1 < len(set_ups) <= solves / 2


def test_the_view_shows_the_splits(tmp_path):
    box(tmp_path, "triangle", (6, 6))
    (tmp_path / "case.toml").write_text(CASE)
    options = ["-ksp_view", "-log_view", "-fieldsplit_mechanics_fieldsplit_stress_pc_type", "ilu"]
    options += [word for name, value in PYAMG.items() for word in (f"-potential_coarse_{name}", value)]
    done = pytdnns_cli("run", tmp_path / "case.toml", "--output", tmp_path / "results", *options)
    for text in ("Schur preconditioner", "(fieldsplit_potential_)", "type: ilu", "vertex patches", "Number of Levels"):
        assert text in done.stdout
    assert "Event Stage" in done.stdout.split(": smoother\n")[0].splitlines()[-1]
    assert not done.stderr


def test_the_choice_follows_size_shape_and_memory(tmp_path):
    def discretisation(*arguments, **more):
        return Simulation(box(tmp_path, *arguments, **more)).discretisation

    small, block = discretisation("hexahedron", (3, 3, 3)), discretisation("hexahedron", (14, 14, 14))
    plate = discretisation("hexahedron", (52, 52, 1), size=(1, 1, 1e-3))
    assert [choose_solver(each, 1e12) for each in (small, block, plate)] == ["direct", "multigrid", "direct"]
    sheet = discretisation("triangle", (50, 50))
    direct, multigrid = (memory_needed(sheet, name) - PROCESS for name in ("direct", "multigrid"))
    assert choose_solver(sheet, direct) == "direct"
    assert choose_solver(sheet, (direct + multigrid) / 2) == "multigrid"
    with pytest.raises(InputError, match="solver: the multigrid solver needs about .* Lower `refine`"):
        choose_solver(sheet, multigrid / 2)
    with pytest.raises(InputError, match='the direct solver needs .* Use solver = "multigrid"'):
        choose_solver(discretisation("triangle", (50, 50), solver="direct"), multigrid)


def test_auto_goes_over_to_the_direct_solver_if_multigrid_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(iterative, "MOST_ITERATIONS", 2)
    system = assembled(box(tmp_path, "triangle", (6, 6)))
    load, solver = np.ones(system.layout.owned), MultigridFirst(system, 40, direct_fits=lambda: True)
    np.testing.assert_allclose(dense(system.matrix) @ solver.solve(load, 1e-8)[0], load, rtol=1e-8)
    assert solver.keeps_factors
    with pytest.raises(StepFailure):
        MultigridFirst(system, 40, direct_fits=lambda: False).solve(load, 1e-8)


@pytest.mark.parametrize("solver", ["direct", "multigrid", "fieldsplit"])
def test_a_run_sets_no_deprecated_option(solver, tmp_path):
    case = Path(__file__).parents[2] / "examples" / "bimorph" / "case.toml"
    done = pytdnns_cli("run", case, "--set", f"solver={solver}", "--output", tmp_path)
    assert "DEPRECAT" not in done.stdout + done.stderr
