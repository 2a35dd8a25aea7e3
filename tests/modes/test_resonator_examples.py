"""The disc resonator and the tuned drum, against the theories of thin discs and membranes."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

import pytdnns

EXAMPLES = Path(__file__).parents[2] / "examples"
EPSILON_0 = 8.8541878e-12
COLUMNS = "conductance", "susceptance"


@pytest.mark.parametrize("voltage", [2000, 4000])
def test_the_drums_pitch_follows_its_tension(tmp_path, voltage):
    problem = pytdnns.load_case(EXAMPLES / "tuned-drum/case.toml", [f"loading.end={voltage}"])
    tension = 3e5 * (1.2**2 - 1.2**-4) - 2.8 * EPSILON_0 * (voltage / 5e-5) ** 2
    exact = jn_zeros(0, 2) / (2 * np.pi * 0.01) * (tension / 1000) ** 0.5
    assert pytdnns.run(problem, tmp_path, quiet=True).modes["frequency"][:2] == pytest.approx(exact, rel=0.01)


def test_the_disc_has_its_radial_resonance_and_antiresonance(tmp_path):
    overrides = ["harmonic.frequencies={ from = 8e4, to = 1.3e5, count = 6 }", "modes.count=1"]
    results = pytdnns.run(pytdnns.load_case(EXAMPLES / "disc-resonator/case.toml", overrides), tmp_path, quiet=True)
    s11, poisson = 16.4e-12, 5.74 / 16.4
    planar = 2 * 171e-12**2 / (1700 * EPSILON_0 * s11 * (1 - poisson))  # the square of the planar coupling factor
    unit = (7750 * s11 * (1 - poisson**2)) ** -0.5 / (2 * np.pi * 0.01)
    resonance, antiresonance = (
        unit * brentq(lambda x, k=k: x * j0(x) / j1(x) - 1 + poisson + (1 + poisson) * k / (1 - k), 1, 3)
        for k in (0, planar)
    )
    f, admittance = results.harmonic["frequency"], np.hypot(*(results.harmonic[f"face.{name}"] for name in COLUMNS))
    assert [f[admittance.argmax()], f[admittance.argmin()]] == pytest.approx([resonance, antiresonance], rel=0.01)
    assert results.modes["frequency"] == pytest.approx(resonance, rel=0.01)
    assert results.modes["coupling_factor"] == pytest.approx((1 - (resonance / antiresonance) ** 2) ** 0.5, rel=0.03)
