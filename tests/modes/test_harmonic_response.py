"""The harmonic response against closed forms."""

import numpy as np
import pytest
from vibrating import STIFFENED, Log, capacitor, frequencies_of, layer, layer_capacitance, rod, solved, sweep

import pytdnns
from pytdnns import ConvergenceError, Harmonic, Loading, Material, Modes, SaintVenant, Stopped
from pytdnns.io.analyses import Table

DRIVEN = {"potential": 0, "harmonic": {"potential": 1}}
PUSHED = {"harmonic": {"traction": [1, 0]}}


@pytest.mark.parametrize(("cell_type", "solver"), [("triangle", "direct"), ("quadrilateral", "multigrid")])
def test_a_lossy_layer_behind_a_resistor(tmp_path, cell_type, solver):
    f, resistance = np.array([0.0, 0.3, 1.0, 1.05, 1.17, 3.4]), 0.05
    top = DRIVEN | {"resistance": resistance}
    table = sweep(layer(tmp_path, cell_type, top, 0.03, solver=solver, harmonic=Harmonic(f)))
    capacitance = layer_capacitance(np.maximum(f, 1e-9), 0.03)
    admittance = 2j * np.pi * f * capacitance
    assert table["top.potential"] == pytest.approx(1 / (1 + resistance * admittance), rel=1e-3)
    assert table["top.charge"] == pytest.approx(capacitance * table["top.potential"], rel=1e-3)
    assert table["top.conductance"] + 1j * table["top.susceptance"] == pytest.approx(admittance, rel=1e-3)
    assert table["bottom.charge"] == pytest.approx(-table["top.charge"], rel=1e-5)


def test_a_charge_can_drive(tmp_path):
    f = np.array([0.3, 1.1])
    table = sweep(layer(tmp_path, top={"charge": 0, "harmonic": {"charge": 2}}, harmonic=Harmonic(f)))
    assert table["top.charge"] == pytest.approx(2) and table["top.potential"] == pytest.approx(2 / layer_capacitance(f))


@pytest.mark.parametrize("loss_factor", [1e-2, 1e-5])
def test_a_coarse_range_steps_over_no_resonance_and_no_antiresonance(tmp_path, loss_factor):
    harmonic = Harmonic({"from": 0.2, "to": 4.0, "count": 5})
    table = sweep(layer(tmp_path, top=DRIVEN, loss_factor=loss_factor, cells=10, harmonic=harmonic))
    f, found = table["frequency"], np.abs(table["top.charge"])
    assert len(f) < 500 and set(harmonic.requested) < set(f)
    for low, high in ((0.9, 1.3), (3.3, 3.6)):
        exact = np.abs(layer_capacitance(np.linspace(low, high, 400_001), loss_factor))
        near = found[(low < f) & (f < high)]
        assert [near.max(), near.min()] == pytest.approx([exact.max(), exact.min()], rel=0.03)


def wave(f, modulus):
    """The wave number of a rod of unit density."""
    return 2 * np.pi * f / np.sqrt(modulus + 0j)


@pytest.mark.parametrize("method", ["linear", "updated-lagrangian"])
def test_a_rod_with_two_viscous_branches_has_their_motion_stress_and_reaction(tmp_path, method):
    f, branches = np.array([0.01, 0.2, 0.3, 0.9, 1.6]), [{"mu": 0.3, "tau": 1.0}, {"mu": 0.6, "tau": 0.02}]
    material = Material(SaintVenant(mu=0.5, lam=0.0), density=1.0, viscous=branches)
    table = sweep(rod(tmp_path, material, tip=PUSHED, method=method, harmonic=Harmonic(f)))
    modulus = 1 + sum(4 / 3 * b["mu"] / (1 + 1 / (2j * np.pi * f * b["tau"])) for b in branches)
    k = wave(f, modulus)
    assert table["tip.ux"] == pytest.approx(np.tan(k) / k / modulus, rel=1e-3)
    assert table["tip.sxx"] == pytest.approx(np.ones(len(f)), rel=2e-3)
    assert table["x0.fx"] == pytest.approx(-0.1 / np.cos(k), rel=1e-3)


def test_a_relaxation_time_may_vary_in_space(tmp_path):
    f = np.array([0.1, 1.0, 10.0])
    material = Material(SaintVenant(mu=0.5, lam=0.0), density=1e-12, viscous=[{"mu": 0.75, "tau": "0.05 + x"}])
    table = sweep(rod(tmp_path, material, tip=PUSHED, cells=16, harmonic=Harmonic(f)))
    rate = 2j * np.pi * f[:, None] * (0.05 + (np.arange(4000) + 0.5) / 4000)
    assert table["tip.ux"] == pytest.approx((1 / (1 + rate / (1 + rate))).mean(axis=1), rel=1e-4)


def test_a_shaken_support_and_a_body_force_give_the_same_relative_motion(tmp_path):
    f = np.array([0.1, 0.6])
    shaken = sweep(rod(tmp_path, root={"harmonic": {"displacement": [1, 0]}}, harmonic=Harmonic(f)))
    assert shaken["tip.ux"] == pytest.approx(1 / np.cos(wave(f, 1)), rel=1e-4)
    assert shaken["x0.fx"] == pytest.approx(-0.1 * wave(f, 1) * np.tan(wave(f, 1)), rel=1e-4)
    pulled = sweep(rod(tmp_path, loading=Loading(harmonic={"body_force": [1, 0]}), harmonic=Harmonic(f)))
    assert pulled["tip.ux"] * (2 * np.pi * f) ** 2 == pytest.approx(shaken["tip.ux"] - 1, rel=1e-4)


@pytest.mark.parametrize("method", ["updated-lagrangian", "total-lagrangian"])
def test_at_rest_the_response_is_the_slope_of_the_static_path(tmp_path, method):
    options = {"method": method, "tolerance": 1e-9}
    behind, ahead = solved(capacitor(tmp_path, Loading(times=[0.5999, 0.6001]), **options))[1]
    table = sweep(capacitor(tmp_path, Loading(times=[0.6]), harmonic=Harmonic([0.0]), **options))
    for name in ("corner.ux", "corner.uz", "corner.ez", "z1.charge"):
        assert table[name] == pytest.approx((ahead[name] - behind[name]) / 2e-4, rel=1e-4)


def test_an_undamped_resonance_is_left_out_and_said_so(tmp_path):
    (resonance,) = frequencies_of(rod(tmp_path, modes=Modes(1)))
    log = Log()
    table = sweep(rod(tmp_path, tip=PUSHED, harmonic=Harmonic([0.1, resonance, resonance * 1.00001])), log)
    assert table["frequency"].tolist() == [0.1, resonance * 1.00001] and "undamped resonance" in log.warnings[0]
    assert table["tip.ux"][1] == pytest.approx(-4e5 / np.pi**2, rel=1e-3)
    with pytest.raises(ConvergenceError, match="undamped resonance"):
        sweep(rod(tmp_path, tip=PUSHED, harmonic=Harmonic([resonance])))


def test_a_stopped_sweep_goes_on_to_the_same_table_and_has_fields_at_its_peak(tmp_path, monkeypatch):
    harmonic = Harmonic({"from": 0.5, "to": 1.3, "count": 90})
    problem = layer(tmp_path, top=DRIVEN, loss_factor=0.002, harmonic=harmonic, probes={"face": [0.5, 1]})
    whole, add = pytdnns.run(problem, tmp_path / "whole", quiet=True), Table.add

    def add_some(table, *row):
        if len(table.rows) == 60:
            raise Stopped("enough")
        add(table, *row)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(Table, "add", add_some)
        pytdnns.run(problem, tmp_path / "parts", quiet=True)
    parts = pytdnns.run(problem, tmp_path / "parts", restart=True, quiet=True)
    for name in ("frequency", "top.susceptance"):
        assert parts.harmonic[name] == pytest.approx(whole.harmonic[name], rel=1e-5)
    motion = whole.harmonic["face.uy.re"] + 1j * whole.harmonic["face.uy.im"]
    peak = whole.harmonic["frequency"][np.abs(motion).argmax()]
    assert peak < STIFFENED**0.5 / 2 and parts.response_frequencies == [0.5, peak, 1.3]
    assert parts.response(peak).at([0.5, 1])["displacement"][1] == pytest.approx(
        motion[np.abs(motion).argmax()], rel=1e-5
    )
