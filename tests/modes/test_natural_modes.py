"""Natural modes against closed forms."""

import numpy as np
import pytest
from boxes import box_mesh
from petsc4py import PETSc
from vibrating import EPS33, KT2, STIFFENED, Log, column, frequencies_of, layer, modes_of, rod

import pytdnns
from pytdnns import Boundary, ConvergenceError, InputError, Loading, Material, Modes, NeoHooke, Problem, SaintVenant

OPEN = STIFFENED**0.5 / 2 * np.arange(1, 3)


def shorted_root():
    """The first root of tan x = x / k_t²."""
    x = 1.4
    for _ in range(60):
        x = np.arctan(x / KT2)
    return x


@pytest.mark.parametrize(
    ("cell_type", "order", "method", "solver"),
    [
        ("triangle", 3, "linear", "multigrid"),
        ("quadrilateral", 2, "updated-lagrangian", "direct"),
        ("tetrahedron", 2, "linear", "direct"),
        ("prism", 2, "total-lagrangian", "direct"),
        ("hexahedron", 2, "linear", "multigrid"),
    ],
)
def test_a_free_layer_has_its_thickness_modes_and_their_coupling(tmp_path, cell_type, order, method, solver):
    first, second = modes_of(layer(tmp_path, cell_type, order=order, method=method, solver=solver, modes=Modes(2)))
    x = shorted_root()
    assert [first.frequency, second.frequency] == pytest.approx([x / np.pi * STIFFENED**0.5, OPEN[1]], rel=2e-3)
    # The residue of the capacitance ε / (1 − k_t² tan x / x) at its pole, over the free capacitance.
    motional = 2 * EPS33 / (KT2 / np.cos(x) ** 2 - 1)
    assert first.coupling == pytest.approx((motional / (EPS33 / (1 - KT2))) ** 0.5, rel=2e-3)
    assert second.coupling < 1e-2


def test_a_charge_opens_an_electrode_and_a_resistor_is_left_out(tmp_path):
    assert frequencies_of(layer(tmp_path, top={"charge": 0}, modes=Modes(2))) == pytest.approx(OPEN, rel=1e-4)
    behind = frequencies_of(layer(tmp_path, top={"potential": 0, "resistance": 1e9}, modes=Modes(1)))
    assert behind == pytest.approx(shorted_root() / np.pi * STIFFENED**0.5, rel=1e-5)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_modes_are_counted_from_a_frequency_even_one_of_their_own(tmp_path, solver):
    lowest = frequencies_of(layer(tmp_path, top={"charge": 0}, modes=Modes(4), solver=solver))
    for above in (1.01 * lowest[1], lowest[2]):
        found = frequencies_of(layer(tmp_path, top={"charge": 0}, modes=Modes(2, above), solver=solver))
        assert found == pytest.approx(lowest[2:], rel=1e-8)


def test_no_copy_of_a_repeated_mode_is_missed(tmp_path):
    """A cube between rollers has plane waves, up to six at one frequency. All 48 symmetries are the mesh's too."""
    problem = Problem(
        box_mesh(tmp_path / "cube.msh", "hexahedron", [2, 2, 2]),
        [Material(SaintVenant(mu=1.0, lam=2.0), density=1.0)],
        [Boundary(on=[f"{axis}{end}" for axis in "xyz" for end in (0, 1)], symmetry=True)],
        order=2,
        method="linear",
        modes=Modes(9),
    )
    # Shear waves (1, 1, 0) and (1, 1, 1), and pressure waves (1, 0, 0), and one of the next shear waves.
    exact = [*[2**0.5 / 2] * 3, *[3**0.5 / 2] * 2, *[1.0] * 3, 5**0.5 / 2]
    assert frequencies_of(problem) == pytest.approx(exact, rel=2e-2)


def test_a_shape_has_unit_modal_mass_and_its_own_stress_about_a_stretched_state(tmp_path):
    stretched = {"displacement": [0.5, 0]}
    material = Material(NeoHooke(mu=1.0, lam=0.0), density=2.0)
    problem = rod(tmp_path, material, tip=stretched, method="updated-lagrangian", modes=Modes(1))
    results = pytdnns.run(problem, tmp_path / "results", quiet=True)
    modulus = 1 + 1 / 1.5**2  # the slope of the nominal stress λ − 1/λ, which is the Cauchy stress too
    assert results.modes["frequency"] == pytest.approx((modulus / 2) ** 0.5 / 2, rel=1e-5)
    amplitude, shape = (2 / 2.0 / 0.1) ** 0.5, results.mode(1)
    middle = shape.at([0.5, 0.05])["displacement"][0]
    assert abs(middle) == pytest.approx(amplitude, rel=1e-3)
    assert shape.at([0.01, 0.05])["stress"][0] == pytest.approx(modulus * np.pi * middle, rel=2e-3)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_a_column_beyond_its_buckling_load_has_a_negative_eigenvalue(tmp_path, solver):
    log = Log()
    first, second = frequencies_of(column(tmp_path, [2.0], on_instability="follow", solver=solver, modes=Modes(2)), log)
    unloaded = 1.8751**2 * 0.01 / 12**0.5 / (2 * np.pi)
    assert first == pytest.approx(-unloaded, rel=0.15) and second > 4 * unloaded
    assert "negative eigenvalue in 1 of" in log.warnings[-1]


def test_a_follower_load_gives_the_frequencies_and_the_flutter_of_becks_column(tmp_path):
    """Its first two frequencies meet at P = 20.05 EI / L², where ω = 11.0 √(EI / ρ A L⁴)."""
    bending = 0.01**2 / 12

    def modes(load):
        log = Log()
        end = {"pressure": load * bending}
        return 2 * np.pi * frequencies_of(column(tmp_path, [1], end=end, modes=Modes(2)), log) / bending**0.5, log

    below, log = modes(19.9)
    assert 10 < below[0] < 11 < below[1] < 12 and not any("flutters" in text for text in log.warnings)
    beyond, log = modes(20.2)
    assert beyond == pytest.approx([11.0, 11.0], rel=0.01) and "flutters" in log.warnings[-1]


def test_every_mode_of_a_tiny_mesh_can_be_had_and_one_more_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"modes.count: is 500, but this mesh has only (\d+) modes") as refusal:
        pytdnns.run(rod(tmp_path, cells=1, order=1, modes=Modes(500)), tmp_path / "results", quiet=True)
    most = int(str(refusal.value).split("has only ")[1].split()[0])
    found = frequencies_of(rod(tmp_path, cells=1, order=1, modes=Modes(most)))
    assert len(found) == most and found[0] == pytest.approx(0.25, rel=0.11)
    with pytest.raises(ConvergenceError, match="1 of 2 modes were found.*no more above"):
        modes_of(rod(tmp_path, cells=1, order=1, modes=Modes(2, above=(found[-1] + found[-2]) / 2)))


def test_an_eigensolver_that_gives_up_keeps_what_it_has_found_and_a_restart_ends_the_work(tmp_path):
    problem, options = rod(tmp_path, modes=Modes(6)), PETSc.Options()
    options["eps_max_it"], options["eps_ncv"] = 1, 9
    try:
        with pytest.raises(ConvergenceError, match="of 6 modes were found, and are kept.*not converged"):
            pytdnns.run(problem, tmp_path / "results", quiet=True)
    finally:
        del options["eps_max_it"], options["eps_ncv"]
    kept = pytdnns.Results(tmp_path / "results").modes["frequency"]
    whole = pytdnns.run(problem, tmp_path / "results", restart=True, quiet=True).modes["frequency"]
    assert 0 < len(kept) < 6 and whole[: len(kept)] == pytest.approx(kept, rel=1e-8)
    assert whole[:4] == pytest.approx([0.25, 0.75, 1.25, 1.75], rel=1e-4)


def test_a_linear_simulation_goes_on_after_its_modes(tmp_path):
    problem = rod(tmp_path, tip={"traction": ["t", 0]}, loading=Loading(steps=2), modes=Modes(1, above=0.5))
    simulation = pytdnns.Simulation(problem)
    simulation.advance(0.5)
    assert simulation.modes()[0].frequency == pytest.approx(0.75, rel=1e-5)
    assert simulation.advance(1.0)["tip.ux"] == pytest.approx(1.0, rel=1e-9)
