"""What programs that were written for release 0.1.0 rely on. Nothing may be taken out of these lists."""

import dataclasses
import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
from launch import pytdnns_cli

import pytdnns
from pytdnns.materials import Law
from pytdnns.materials.law import UNDEFORMED

# Keyword-only arguments have a star.
ARGUMENTS = {
    "Problem": "mesh materials boundaries loading probes order refine method solver stabilisation "
    "geometric_stiffening tolerance exact source",
    "Material": "terms on* where*",
    "Boundary": "on where name displacement symmetry traction pressure potential charge",
    "Loading": "steps times arc_length body_force charge_density",
    "ArcLength": "first_step until max_steps",
    "Exact": "displacement potential",
    "load_case": "path overrides",
    "NeoHooke": "mu lam",
    "Gent": "mu Jm lam",
    "SaintVenant": "mu lam",
    "MooneyRivlin": "c10 c01 lam",
    "Yeoh": "c10 c20 c30 lam",
    "Ogden": "mu alpha lam",
    "ArrudaBoyce": "mu N lam",
    "Electrostriction": "c1 c2",
    "IdealDielectric": "permittivity",
    "PolarizableDielectric": "chi epsilon0",
    "Piezoelectric": "poling stiffness coupling permittivity",
    "Energy": "formula_or_function parameters",
    "initialize": "options",
    "run": "problem output restart comm quiet",
    "Results": "directory",
    "Results.at": "self points step",
    "Results.fields": "self step",
    "Results.time": "self step",
    "materials:Law": "terms",
    "dm.readers:read_mesh": "path",
    "study:Run": "settings problem",
    "study:plan_study": "case vary overrides",
    "study:run_study": "runs output task comm quiet",
    "study:with_derived_loads": "problem",
    "io.plot:plot_body": "results path field step scale mirror view edges colormap title",
    "io.plot:plot_curves": "results path x y",
}
FLAGS = {
    "run": "--set --output --restart --quiet",
    "check": "--set",
    "study": "--set --output --refine --order --vary --task --list --quiet",
    "plot": "--output --x --y --field --step --scale --mirror --view --no-edges --colormap --title",
}
CERAMIC = (
    [0, 0, 1],
    {"c11": 12, "c12": 7, "c13": 7, "c33": 11, "c44": 2},
    {"e31": -0.5, "e33": 1.5, "e15": 1.2},
    {"eps11": 0.8, "eps33": 0.7},
)
TERMS = {
    "NeoHooke": (1, 2), "Gent": (1, 50, 2), "SaintVenant": (1, 2), "MooneyRivlin": (1, 0.1, 2), "Yeoh": (1, 0.1, 0, 2),
    "Ogden": ([1], [2], 2), "ArrudaBoyce": (1, 8, 2), "Electrostriction": (1, 2), "IdealDielectric": (1,),
    "PolarizableDielectric": (3, 1), "Piezoelectric": CERAMIC,
}  # fmt: skip


@pytest.mark.parametrize("name", ARGUMENTS)
def test_names_and_the_order_of_their_arguments(name):
    path, _, attributes = name.rpartition(":")
    found = module = importlib.import_module(".".join(filter(None, ["pytdnns", path])))
    assert attributes.split(".")[0] in module.__all__
    for attribute in attributes.split("."):
        found = getattr(found, attribute)
    then, now = ARGUMENTS[name].split(), inspect.signature(found).parameters
    positional = [word for word in then if not word.endswith("*")]
    assert [key for key in now if now[key].kind != now[key].KEYWORD_ONLY][: len(positional)] == positional
    added = now.keys() - {word.rstrip("*") for word in then}
    assert len(added) == len(now) - len(then) and all(now[key].default is not now[key].empty for key in added)


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    words = pytdnns_cli(command, "--help").stdout.split()
    assert [flag for flag in FLAGS[command].split() if flag not in words] == []


@pytest.mark.parametrize("name", TERMS)
def test_a_subclass_of_a_term_may_add_a_positional_parameter(name):
    parent = getattr(pytdnns, name)

    @dataclasses.dataclass(frozen=True)
    class Scaled(parent):
        factor: float

        def energy(self, s):
            return self.factor * super().energy(s)

    assert Scaled(*TERMS[name], 3).factor == 3
    with pytest.raises(TypeError, match="factor"):
        Scaled(*TERMS[name])
    if name in ("Gent", "IdealDielectric", "Piezoelectric"):  # each law takes a second to compile
        z, base = UNDEFORMED[None] + np.linspace(0.01, 0.1, 10), pytdnns.NeoHooke(1, 2)
        laws = Law([base]), Law([base, parent(*TERMS[name])]), Law([base, Scaled(*TERMS[name], 3)])
        without, once, thrice = (law.derivatives(z)[0] for law in laws)
        assert thrice - without == pytest.approx(3 * (once - without))


def test_the_released_columns_come_first():
    kept = Path(__file__).parent / "io" / "version-1"
    then = (kept / "unbroken.csv").read_text().splitlines()[0].split(",")
    assert pytdnns.Simulation(pytdnns.load_case(kept / "case.toml")).columns[: len(then)] == then
