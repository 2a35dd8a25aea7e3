"""Supports, loads, time stepping and the further analyses, as a case file and Python state them."""

import dataclasses

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytdnns import InputError, load_case
from pytdnns.hints import key_hint
from pytdnns.model import Boundary, Loading

CASE = """\
mesh = "m.msh"
scale = 0.001

[[material]]
neo_hooke = { mu = 5.0, lambda = 7 }
density = 2

[[boundary]]
on = "roller"
displacement = { y = "table(t, 0, 0, 1, 2, 5, 0)", x = 3 }
traction = [0, 0, 1]

[[boundary]]
at = [1, 2, 0]
force = [6, 0, 0]

[[boundary]]
on = "top"
spring = 4
potential = 0
resistance = 50
harmonic = { potential = 2, pressure = "x" }

[loading]
end = 3
steps = 6

[modes]
count = 4

[harmonic]
frequencies = { from = 1, to = 3, count = 5 }

[adapt]
tolerance = 0.01
"""
POINT = np.array([[2.0, 0, 0]])


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    (folder / "m.msh").touch()
    (folder / "case.toml").write_text(CASE)
    return lambda *overrides: load_case(folder / "case.toml", overrides)


def test_an_entry_composes_a_support_and_a_load(load):
    roller, point, top = load().boundaries
    held = roller.constraint
    assert (held.kind, held.axes(3), held.is_full(3), held.is_full(2)) == ("components", (0, 1), False, True)
    assert held.value(POINT, 1.5, 3.0).tolist() == [[1.5, 1.75, 0]]
    assert (list(roller.loads), list(point.loads), point.at) == (["traction"], ["force"], (1, 2, 0))
    assert [entry.is_support for entry in (roller, point, top)] == [True, False, True]
    assert Boundary(symmetry=True).constraint.kind == Boundary(displacement={"normal": 1}).constraint.kind == "normal"
    assert dataclasses.replace(roller, name="a").description == roller.description


def test_amplitudes_are_not_ramped(load):
    amplitudes = load().boundaries[2].amplitudes
    assert [amplitudes[key](POINT, 0.0, 3.0)[0] for key in ("potential", "pressure")] == [2, 2]


def test_times_and_frequencies(load):
    problem = load()
    assert (problem.loading.requested, problem.kinks) == ((0.5, 1, 1.5, 2, 2.5, 3), (1, 5))
    assert (problem.harmonic.requested, problem.harmonic.is_range) == ((1, 1.5, 2, 2.5, 3), True)
    assert load("harmonic.frequencies=[3, 1, 3]").harmonic.requested == (1, 3)
    assert load("harmonic={from=0, to=1, count=2}").harmonic.requested == (0, 1)
    assert load("loading.times=[7]").loading.final_time == 7
    assert Loading(steps=3, end=0.1).final_time == 0.1


def test_a_mesh_may_be_in_memory(load):
    mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])])
    assert dataclasses.replace(load(), mesh=mesh).mesh is mesh
    with pytest.raises(InputError, match="mesh: must be a path, a meshio.Mesh or a PETSc.DMPlex"):
        dataclasses.replace(load(), mesh=mesh.points)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("scale=0", "scale: must be positive"),
        ("geometry=axisymetric", "Did you mean 'axisymmetric'"),
        ("save_every=0", "save_every: must be a whole number"),
        ("boundary.0.displacement.normal=0", "displacement.normal: conflicts with the components"),
        ("boundary.0.displacement={}", "the table is empty"),
        ("boundary.0.displacement={ r = 0 }", "displacement.r: unknown key. There are"),
        ("boundary.0.displacement=[0, 0, 0]", "traction: conflicts with displacement"),
        ("boundary.0.displacement.y=table(t, 0, 0, 2, 1, 1, 0)", "displacement.y: the times of a table must rise"),
        ("boundary.0.displacement.y=table(t, 0, 0, 2)", "two or more pairs"),
        ("boundary.0.displacement.y=table(t, 0, 0, x, 1)", "must be numbers"),
        ("boundary.0.harmonic.displacement={ z = 1 }", "moves a direction that the support leaves free"),
        ("boundary.0.harmonic.potential=1", "Add potential = 0"),
        ("boundary.0.resistance=1", "Give the source's potential"),
        ("boundary.1.on=a", "at: conflicts with on"),
        ("boundary.1.pressure=1", "pressure: needs a surface"),
        ("boundary.1.symmetry=true", "a point has no normal"),
        ("boundary.1.force.0=x", "force: is a total"),
        ("boundary.2.surface_charge=1", "surface_charge: conflicts with potential"),
        ("boundary.1.spring=1", "spring: needs a surface, but `at` is one point"),
        ("boundary.2.potential=x * t", "source behind the resistor, so it cannot depend on x"),
        ("boundary.2.harmonic.potential=x", "harmonic.potential: is that of the source"),
        ("scale=1e200", "scale: must lie between"),
        ("boundary.2.spring=-1", "spring: must be positive"),
        ("boundary.2.harmonic.potential=t", "harmonic.potential: is an amplitude"),
        ("boundary.2.harmonic={ potential = 0 }", "nothing is driven"),
        ("loading.arc_length={ first_step = 1, until = 't > 1' }", "resistance: conflicts with loading.arc_length"),
        ("material.0={ neo_hooke = { mu = 1, lambda = 1 } }", "material.0.density: is missing, but [modes] needs it"),
        ("loading={ times = [1], end = 2 }", "end: conflicts with times"),
        ("loading.damping=2", "damping: must lie between 0"),
        ("loading.step_tolerance=0", "step_tolerance: is relative"),
        ("modes.above=-1", "above: a frequency cannot be negative"),
        ("modes={}", "modes.count: is missing"),
        ("harmonic.frequencies=[1, -2]", "frequencies.1: a frequency cannot be negative"),
        ("harmonic.frequencies.to=1", "must be above `from`"),
        ("adapt.tolerance=0", "adapt.tolerance: is relative, so it must be positive"),
    ],
)
def test_a_mistake_is_refused_with_its_key(load, override, message):
    with pytest.raises(InputError) as caught:
        load(override)
    assert message in str(caught.value)


def test_what_depends_on_the_dimension(load):
    with pytest.raises(InputError, match="geometry: an axisymmetric body needs a plane mesh"):
        load("geometry=axisymmetric").check_dimension(3)
    with pytest.raises(InputError, match="boundary.0.displacement.z: the mesh is plane"):
        load("boundary.0.displacement={ z = 0 }").check_dimension(2)
    with pytest.raises(InputError, match="boundary.1.at: x is the radius"):
        load("geometry=axisymmetric", "boundary.1.at=[-1, 0]")


@pytest.mark.parametrize(
    ("wrong", "known"),
    [
        ("d31", "e31 e33 e15"), ("s11", "c11 c12"), ("c66", "c11 c44"), ("eps22", "eps11 eps33"), ("nu", "mu lambda"),
        ("eps_r", "epsilon0 chi"), ("epsilon", "epsilon0 chi"), ("relative_permittivity", "permittivity"),
        ("permeability", "permittivity"), ("surface_force", "surface_charge force"), ("charge_density", "charge"),
        ("prestress", "prestretch pressure"), ("resistivity", "resistance"), ("I3", "I1 I2 I4"),
    ],
)  # fmt: skip
def test_a_hint_never_offers_another_quantity(wrong, known):
    assert "Did you mean" not in key_hint(wrong, known.split())


@pytest.mark.parametrize("wrong", ["tracton", "trcation", "Traction", "tractions"])
def test_a_hint_mends_a_typing_error(wrong):
    assert "Did you mean 'traction'?" in key_hint(wrong, ["force", "traction"])


_KEYS = """scale geometry on_instability save_every modes modes.count modes.above harmonic harmonic.frequencies adapt
harmonic.frequencies.from adapt.max_unknowns loading.end loading.inertia loading.damping loading.harmonic boundary.1.at
boundary.0.displacement boundary.0.displacement.x boundary.2.harmonic boundary.0.harmonic.displacement boundary.1.force
boundary.2.spring boundary.2.resistance""".split()
_VALUES = """nan -inf 0 -1 1e308 5e-324 true "" "x" {} {a=1} {x=[1]} {normal={}} [] [1] [[1,2],[3]] ["a",1] [{},{}]
2020-01-01""".split()


@settings(max_examples=200)
@given(st.sampled_from(_KEYS), st.sampled_from(_VALUES))
def test_any_value_gives_a_problem_or_an_error_that_names_its_source(load, key, value):
    try:
        assert load(f"{key}={value}").materials
    except InputError as error:
        assert "case.toml" in str(error) or str(error).startswith("--set")
