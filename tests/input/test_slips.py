"""Valid input that was probably not meant gets a warning, and sound input in any units gets none."""

import re

import pytest

from pytdnns import Boundary, Gent, IdealDielectric, InputError, Loading, Material, NeoHooke, Piezoelectric, Problem
from pytdnns.materials.report import derived_constants
from pytdnns.model.slips import slips


def ceramic(stress=1.0, coupling=1.0, permittivity=1.0, poling=(0, 1)):
    return Material(
        Piezoelectric(
            poling,
            {key: c * stress for key, c in {"c11": 120e9, "c12": 75e9, "c13": 75e9, "c33": 110e9, "c44": 21e9}.items()},
            {key: e * coupling for key, e in {"e31": -5.4, "e33": 15.8, "e15": 12.3}.items()},
            {"eps11": 8.1e-9 * permittivity, "eps33": 7.3e-9 * permittivity},
        )
    )


def film(mu=5e4, permittivity=4.2e-11, **keys):
    return Material(NeoHooke(mu, 1e4 * mu), IdealDielectric(permittivity), **keys)


PRESET = Material(Piezoelectric([0, 1], preset="PZT-4"))


def warnings(*materials, voltage=3000, size=0.05, dim=2, **keys):
    electrodes = [Boundary("a", potential=0), Boundary("b", potential=voltage)]
    problem = Problem("m.msh", materials, electrodes, **keys)
    return slips(problem, [material.law() for material in materials], dim, size)


@pytest.mark.parametrize(
    ("materials", "keys", "words"),
    [
        ([film(permittivity=4.7)], {}, "permittivity, 4.7, looks like a relative one"),
        ([film(0.05, 4.7)], {"size": 50, "voltage": "3000 * t"}, "looks like a relative one"),
        ([ceramic(permittivity=1.13e11)], {}, "piezoelectric.permittivity: looks relative"),
        ([ceramic(coupling=2e-11)], {}, "d constants stand beside compliance"),
        ([ceramic(stress=1e-9)], {}, "120 GPa is 120e9"),
        ([film()], {"method": "linear"}, "Maxwell stress"),
        ([ceramic(poling=(0, 1, 1))], {}, "poling: leaves the plane"),
        ([PRESET], {"size": 60}, "scale = 0.001"),
        ([PRESET, Material(NeoHooke(0.05, 5))], {}, "Give all moduli in pascals"),
        ([film(prestretch={"x": 3, "y": 3, "z": 0.11})], {}, "Leave one stretch out"),
        ([film()], {"loading": Loading(damping=0.02)}, "no effect without inertia"),
        ([film()], {"loading": Loading(step_tolerance=1e-3)}, "nothing depends on a rate"),
        ([film()], {"voltage": "table(t, 0, 0, 4, 1)"}, "a table goes on to t = 4"),
        ([film(viscous=[{"mu": 1, "tau": 1}])], {}, "the whole run is one time step"),
        ([film()], {"voltage": "z", "geometry": "axisymmetric"}, "The axis is y"),
        ([film(density="1 + z")], {"geometry": "axisymmetric"}, "material.0.density: depends on z"),
    ],
)
def test_a_slip_gets_one_warning(materials, keys, words):
    (warning,) = warnings(*materials, **keys)
    assert words in warning


@pytest.mark.parametrize(
    ("materials", "keys"),
    [
        ([film()], {}),
        ([film(0.05)], {"size": 50}),  # mm, N and V
        ([film(permittivity=42)], {"voltage": 0.003}),  # m, N and MV
        ([film(1, 1)], {"voltage": 0.7, "size": 1}),
        ([film(1e6, 1e6)], {"voltage": 0.7, "size": 1}),
        ([film(prestretch={"x": 3, "y": 3})], {}),
        ([ceramic(1e-9, 1, 1e9)], {}),  # GPa, C/m² and nF/m
        ([ceramic(poling=(0, 0, 1))], {"dim": 3}),
        ([PRESET, film()], {"method": "linear"}),
    ],
)
def test_a_sound_case_gets_none(materials, keys):
    assert warnings(*materials, **keys) == []


def test_a_prestretch_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="prestretch is beyond the material's limit"):
        Material(Gent(1, 10, 100), prestretch={"x": 3, "y": 3}).law()


def test_the_derived_constants_are_the_published_ones():
    text = "\n".join(derived_constants(PRESET.law()))
    shown = dict(re.findall(r"(\w+) = ([-+.\de]+)", text))
    assert [float(shown[key]) for key in ("c11", "e33", "k15")] == pytest.approx([139e9, 15.1, 0.70], rel=0.01)
    text = "\n".join(derived_constants(Material(NeoHooke(young=2.6, poisson=0.3)).law()))
    assert "neo_hooke: mu = 1, lambda = 1.5" in text
