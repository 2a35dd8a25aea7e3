"""Nothing that a run remembers is lost by a failed step or by a restart."""

import numpy as np
import pytest
from boxes import box_mesh
from launch import mpi_run
from timed import Log, solved

import pytdnns
from pytdnns.errors import StepFailure
from pytdnns.solve.newton import Newton

CASE = """
mesh = "box.msh"
[[material]]
neo_hooke = { mu = 1, lambda = 100 }
ideal_dielectric = { permittivity = 1 }
viscous = [{ mu = 2, tau = 0.3 }]
density = 1
[[boundary]]
on = "x0"
displacement = [0, 0]
[[boundary]]
on = "y0"
potential = 0
[[boundary]]
on = "y1"
potential = "0.4"
resistance = 0.5
pressure = "table(t, 0, 0.05, 0.7, 0.1)"
[loading]
times = [0.5, 1]
inertia = true
step_tolerance = 1e-2
[probes]
p = [1, 1]
"""
COLUMNS = "p.ux p.uy x0.fy y1.charge y1.potential stored_energy kinetic_energy dissipation".split()


@pytest.fixture
def case(tmp_path):
    box_mesh(tmp_path / "box.msh", "triangle", (2, 2))
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_a_restart_on_other_ranks_gives_the_unbroken_history(case):
    output = case.parent / "results"
    unbroken = solved(pytdnns.load_case(case))
    mpi_run(2, "-m", "pytdnns", "run", case, "--output", output, "--set", "loading.times=[0.5]")
    restarted = pytdnns.run(pytdnns.load_case(case), output, restart=True, quiet=True).history
    for column in COLUMNS:
        np.testing.assert_allclose(restarted[column], unbroken[column], rtol=1e-6, err_msg=column)


def test_a_step_that_is_cut_leaves_no_trace(case, monkeypatch):
    def history(times, log=None):
        return solved(
            pytdnns.load_case(case, [f"loading={{times={times}, inertia=true}}", "boundary.2.resistance=1e-2"]), log
        )

    converge, failed = Newton.converge, []

    def fail_once(newton, state, t):
        reached = converge(newton, state, t)
        if t == 0.6 and not failed:
            failed.append(t)
            raise StepFailure("as a test")
        return reached

    halved = history([0.2, 0.4, 0.5, 0.6])
    monkeypatch.setattr(Newton, "converge", fail_once)
    cut = history([0.2, 0.4, 0.6], log := Log())
    assert log.cuts == ["as a test"]
    for column in COLUMNS:
        assert cut[column][-1] == pytest.approx(halved[column][-1], rel=1e-6), column
