"""`pytdnns.Simulation` as a user's script holds it. Run as a script, this file makes the checks for several ranks."""

import os
from dataclasses import replace

import meshio
import numpy as np
import pytest
from launch import mpi_run

import pytdnns
from pytdnns import ArcLength, Boundary, ConvergenceError, IdealDielectric, InputError, Loading, Material, NeoHooke


def square(cells=2):
    """A free dielectric square in plane strain, from arrays. t is the voltage, and s⁴ = 1 / (1 − t²) its stretch."""
    nodes = np.arange((cells + 1) ** 2).reshape(cells + 1, -1)
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1).reshape(-1, 4)
    return pytdnns.Problem(
        mesh=meshio.Mesh(np.array(list(np.ndindex(nodes.shape))) / cells, [("quad", corners)]),
        materials=[Material(NeoHooke(mu=1, lam=1e6), IdealDielectric(permittivity=1))],
        boundaries=[
            Boundary(where="x < 0.001 or y < 0.001", symmetry=True),
            Boundary(where="y < 0.001", potential=0),
            Boundary(where="y > 0.999", potential="t", name="top"),
        ],
        loading=Loading(steps=3, end=0.6),
        probes={"corner": [1, 1]},
    )


def stretch(voltage):
    return (1 - np.square(voltage)) ** -0.25


def assert_on_the_closed_form(row, t):
    assert row["t"] == pytest.approx(t, rel=1e-12)
    assert 1 + row["corner.ux"] == pytest.approx(stretch(t), rel=1e-4)
    assert row["top.charge"] == pytest.approx(t * stretch(t) ** 2, rel=1e-4)


def test_advance_passes_the_loadings_own_steps_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = pytdnns.Simulation(square())
    assert simulation.t == 0 and len(simulation.history["t"]) == 0
    for t in (0.1, 0.5, 0.5, 0.8):  # before the first step, between two, once more, and beyond the last
        assert_on_the_closed_form(simulation.advance(t), t)
    assert simulation.history["t"] == pytest.approx([0.1, 0.2, 0.4, 0.5, 0.6, 0.8])
    assert list(simulation.history["step"]) == [1, 2, 3, 4, 5, 6]
    assert_on_the_closed_form(simulation.history, simulation.history["t"])
    assert os.listdir() == []


def test_history_and_fields_are_those_of_run(tmp_path):
    problem = replace(square(), loading=Loading(steps=3, end=0.6, body_force=[0.1, 0]), order=2)
    simulation, results = pytdnns.Simulation(problem), pytdnns.run(problem, tmp_path, quiet=True)
    simulation.advance(0.6)
    assert list(simulation.history) == list(results.history)
    for column, values in results.history.items():
        assert simulation.history[column] == pytest.approx(values, rel=1e-9, abs=1e-12), column
    points = [[0.3, 0.7], [0.5, 0.5], [1, 0.2]]
    (ours,), (saved,) = simulation.fields(), results.fields()
    for name, values in results.at(points).items():
        assert simulation.at(points)[name] == pytest.approx(values, abs=1e-6)
        assert ours.values[name][np.argsort(ours.ids)] == pytest.approx(saved.values[name], abs=1e-6)


def test_steps_follows_arc_length_and_fills_the_history():
    simulation = pytdnns.Simulation(replace(square(), loading=Loading(arc_length=ArcLength(0.2, "corner.ux > 0.1"))))
    with pytest.raises(InputError, match="steps"):
        simulation.advance(0.5)
    rows = [step.row for step in simulation.steps() if step.row]
    assert_on_the_closed_form(rows[-1], simulation.t)
    assert rows[-1]["corner.ux"] > 0.1
    assert list(simulation.history["t"]) == [row["t"] for row in rows]


def test_the_tangent_tells_whether_a_column_is_stable():
    """A cantilever of thickness 0.01 in plane strain buckles at π² E I / 4, which is t = 1 here."""
    strip = square(6)
    strip.mesh.points[:, 1] *= 0.01
    load = Boundary(where="x > 0.999", force=[f"-t * {np.pi**2 / 4 * 0.01**3 / 12}", 0])
    column = pytdnns.Problem(
        mesh=meshio.Mesh(strip.mesh.points, strip.mesh.cells),
        materials=[Material(NeoHooke(mu=0.5, lam=0))],
        boundaries=[Boundary(where="x < 0.001", displacement=[0, 0]), load],
        on_instability="follow",
    )
    simulation, negative = pytdnns.Simulation(column), []
    for t in (0.97, 1.03):
        simulation.advance(t)
        tangent = simulation.tangent()
        matrix = tangent.getValues(*[np.arange(simulation.unknowns, dtype=np.int32)] * 2)
        assert matrix == pytest.approx(matrix.T, abs=1e-10 * np.abs(matrix).max())
        scale = np.diag(matrix) ** -0.5
        negative.append(np.sum(np.linalg.eigvalsh(matrix * np.outer(scale, scale)) < 0))
        tangent.zeroEntries()  # it is the caller's own copy
    assert negative == [0, 1]


def check_misuse_leaves_it_usable():
    simulation = pytdnns.Simulation(square())
    with pytest.raises(InputError, match="Call advance first"):
        simulation.at([0.5, 0.5])
    simulation.advance(0.3)
    for t, words in [
        (0.1, "does not lie beyond"),
        (-1, "beyond"),
        (np.nan, "finite"),
        ("0.5", "number"),
        (None, "num"),
    ]:
        with pytest.raises(InputError, match=words):
            simulation.advance(t)
    with pytest.raises(InputError, match="outside"):
        simulation.at([2, 0.5])
    assert_on_the_closed_form(simulation.advance(0.4), 0.4)
    assert simulation.at([1, 0.5])["displacement"][0] == pytest.approx(stretch(0.4) - 1, rel=1e-4)
    return simulation


def test_misuse_leaves_it_usable():
    with pytest.raises(InputError, match="load_case"):
        pytdnns.Simulation("case.toml")
    check_misuse_leaves_it_usable()


def test_a_load_that_cannot_be_carried_leaves_the_last_converged_state():
    problem = square(1)
    squeezed = Boundary(where="y > 0.999", displacement={"y": "-t"})
    simulation = pytdnns.Simulation(
        replace(
            problem,
            materials=[Material(pytdnns.Gent(mu=1, Jm=2, lam=1e4))],
            boundaries=[problem.boundaries[0], squeezed],
        )
    )
    with pytest.raises(ConvergenceError):
        simulation.advance(1)  # flat
    assert 0.4 <= simulation.t < 1
    assert simulation.at([0.5, 1])["displacement"][1] == pytest.approx(-simulation.t, rel=1e-3)


def test_on_three_ranks(tmp_path):
    mpi_run(3, "-m", "mpi4py", __file__, cwd=tmp_path, timeout=120)
    assert os.listdir(tmp_path) == []


if __name__ == "__main__":
    simulation = check_misuse_leaves_it_usable()
    comm = simulation.comm
    with pytest.raises(InputError, match="same t"):
        simulation.advance(0.5 + 0.01 * comm.rank)
    with pytest.raises(InputError, match="every rank"):
        simulation.advance(None if comm.rank == 1 else 0.5)
    assert_on_the_closed_form(simulation.advance(0.5), 0.5)
    assert comm.allreduce(sum(len(block.ids) for block in simulation.fields())) == 4
    assert simulation.tangent().size == (simulation.unknowns,) * 2

    own_voltage = 0.2 + 0.1 * comm.rank
    assert_on_the_closed_form(pytdnns.Simulation(square(), comm.Split(comm.rank)).advance(own_voltage), own_voltage)
