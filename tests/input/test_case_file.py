import codecs
import copy
import json
import tomllib
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytdnns import Boundary, InputError, load_case
from pytdnns.model.overrides import apply_override
from pytdnns.model.toml_file import parse_toml

CASE = """\
# Plaque trouée, 20 °C
mesh = "Maillé 1.msh"
method = "linear"

[[material]]
on = "Körper"
neo_hooke = { mu = 5.0, lambda = 7 }
ideal_dielectric = { permittivity = 2.0 }

[[boundary]]
on = ["left", 3]
symmetry = true

[[boundary]]
on = "right"
traction = [4.0, "2 * x * t", 0]
potential = 10

[loading]
times = [1, 4]

[probes]
"côté" = [1.0, 0.0, 0.5]
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my cases")
    (folder / "Maillé 1.msh").touch()

    def load(text=CASE, *overrides):
        (folder / "case.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_case(folder / "case.toml", overrides)

    return load


def assert_clean(problem):
    assert (problem.mesh.name, problem.method, problem.order, problem.solver) == ("Maillé 1.msh", "linear", 1, "auto")
    assert problem.materials[0].selection.on == ("Körper",)
    assert problem.materials[0].terms[0].description == {"neo_hooke": {"mu": 5.0, "lambda": 7.0}}
    assert (problem.boundaries[0].selection.on, problem.boundaries[0].mechanical) == (("left", 3), "symmetry")
    assert problem.loading.requested == (1.0, 4.0)
    assert problem.probes == {"côté": (1.0, 0.0, 0.5)}


SAVED = {
    "clean": CASE,
    "mark": codecs.BOM_UTF8 + CASE.encode(),
    "crlf": CASE.replace("\n", "\r\n"),
    "cr": CASE.replace("\n", "\r"),
    "notepad": CASE.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CASE.encode("utf-16-be"),
    "utf-32": CASE.encode("utf-32"),
    "windows-1252": CASE.encode("cp1252"),
    "no last newline": CASE.rstrip(),
    "letter case": CASE.replace("linear", "Linear").replace("true", "True").replace("Maillé", "MAILLÉ"),
    "decomposed path": CASE.replace("Maillé", unicodedata.normalize("NFD", "Maillé")),
    "windows path": CASE.replace('"Maillé 1.msh"', r"'.\Maillé 1.msh'"),
    "single brackets": CASE.replace("[[material]]", "[material]"),
    "non-breaking spaces": CASE.replace(" = ", "\u00a0=\u00a0").replace("\non", "\n\u00a0\u200bon"),
    "full-width letters": CASE.replace("linear", "ｌｉｎｅａｒ"),
    "times from 0": CASE.replace("[1, 4]", "[0, 1, 4]"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_to_save_a_case_gives_the_clean_problem(load, way):
    assert_clean(load(SAVED[way]))


def test_numbers_are_ramped_to_the_last_time_and_formulas_are_not(load):
    problem = load()
    traction = problem.boundaries[1].value("traction")(np.array([[3.0, 0, 0]]), 1.0, problem.loading.final_time)
    assert traction.tolist() == [[1.0, 6.0, 0.0]]


def test_a_function_stands_for_a_whole_vector():
    value = Boundary(displacement=lambda points, t: (t * points[:, 1], 0.0)).value("displacement")
    assert value(np.array([[[0.0, 2.0], [0.0, 3.0]]]), 0.5, 4.0).tolist() == [[[1.0, 0.0], [1.5, 0.0]]]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("method", "methd", "methd: unknown key. Did you mean 'method'?"),
        ("linear", "lineer", "method: 'lineer' is unknown. Did you mean 'linear'?"),
        ("neo_hooke", "neohook", "material.0.neohook: unknown key. Did you mean 'neo_hooke'?"),
        ("mu = 5.0", "mu = nan", "material.0.neo_hooke.mu: must be finite"),
        ("mu = 5.0", "mu = -5.0", "material.0.neo_hooke.mu: must be positive"),
        ("mu = 5.0, ", "", "material.0.neo_hooke.mu: is missing"),
        ("potential = 10", "potential = 10\ncharge = 1", "boundary.1.charge: conflicts with potential"),
        ("potential = 10", "potential = inf", "boundary.1.potential: must be a finite number"),
        ("potential = 10", 'potential = "log(2 - t)"', "has no finite value at t = 4"),
        ("potential = 10", "potential = 10 V", "line 17: not valid TOML"),
        ("potential = 10", "potential = 10,5", "The decimal sign is a point"),
        ("potential = 10", "potential = t", "Text and formulas need quotes"),
        ('"linear"', "“linear”", "straight quotes"),
        ("x * t", "x * time", "boundary.1.traction.1: unknown name 'time'"),
        ("[4.0, ", "[4.0, 1, ", "boundary.1.traction: needs 3 entries"),
        ("symmetry = true", "", "boundary.0.conditions: there is none"),
        ("times = [1, 4]", "times = [4, 1]", "loading.times: must rise"),
        ("times = [1, 4]", "times = [1]\nsteps = 2", "loading.times: conflicts with steps"),
        ("times = [1, 4]", "steps = 1e12", "loading.steps: must be a whole number from 1 to 1,000,000"),
        ("times = [1, 4]", 'steps = "11"', "not the text '11'. Write it without quotes."),
        ("[probes]", "[probes]\norder = 2", "'order' belongs at the top of the file"),
        ("[[boundary]]", "[boundary]", "its own [[material]] or [[boundary]]"),
        ('method = "linear"', "refine = 30", "refine: must be a whole number from 0 to 15"),
        ('method = "linear"', "order = 99", "order: must be a whole number from 1 to 4"),
        ("Maillé 1", "Maille", "Did you mean 'Maillé 1.msh'?"),
        ("[1, 4]", "[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_with_its_file_and_key(load, right, wrong, message):
    with pytest.raises(InputError) as caught:
        load(CASE.replace(right, wrong))
    assert "case.toml: " in str(caught.value) and message in str(caught.value)


def test_a_vector_must_fit_the_mesh(load):
    load(CASE, "probes.côté=[1, 2, 0]").check_dimension(2)
    with pytest.raises(InputError, match="probes.côté: has 3 entries, but the mesh is plane"):
        load().check_dimension(2)
    with pytest.raises(InputError, match="boundary.1.traction: has 2 entries, but the mesh is three-dimensional"):
        load(CASE, "boundary.1.traction=[1, 2]").check_dimension(3)


def test_overrides(load):
    problem = load(
        CASE,
        *["order=2", "solver=fieldsplit", "material.0.neo_hooke.lambda=1e5", "loading.steps=2"],
        *["boundary.1.potential=5.", "boundary.2.on=top", "boundary.2.pressure=3*t", 'probes."a.b"=[0, 0, 1]'],
    )
    assert (problem.order, problem.solver, problem.materials[0].terms[0].lam) == (2, "fieldsplit", 1e5)
    assert problem.loading.requested == (0.5, 1.0)
    assert problem.boundaries[1].value("potential").description == 5.0
    assert problem.boundaries[2].value("pressure").description == "3*t"
    assert problem.probes["a.b"] == (0, 0, 1)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("order", "must be KEY=VALUE"),
        ("ordr=2", "with --set: ordr: unknown key. Did you mean 'order'?"),
        ("material.neo_hooke.mu=1", "as in material.0.neo_hooke.mu"),
        ("material.5.on=a", "there is no material.5"),
        ("method.a=1", "method is a single value"),
        ("boundary.0.on=[a, b]", "Text in a list needs quotes"),
    ],
)
def test_a_bad_override_is_explained(load, override, message):
    with pytest.raises(InputError) as caught:
        load(CASE, override)
    assert message in str(caught.value)


def _keys(value, prefix=""):
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, entry in entries:
        yield f"{prefix}{key}"
        yield from _keys(entry, f"{prefix}{key}.")


_TABLES = tomllib.loads(CASE)
_OPTIONAL = "order refine solver tolerance stabilisation exact exact.displacement loading.arc_length material.0.energy"
_KEYS = st.sampled_from([*_keys(_TABLES), *_OPTIONAL.split(), "material.0.where", "boundary.0.name"])
_VALUES = st.recursive(
    st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.booleans()
    | st.text("xt1 é=.\"'\\", max_size=4),
    lambda parts: st.lists(parts, max_size=4),
    max_leaves=5,
)
_ODD = st.sampled_from(
    ["nan", "-inf", "{}", "[{}]", "{a = 1}", "2020-01-01", "[07:32:00]", "9" * 400, "0x" + "f" * 5000]
)


@given(_KEYS, _VALUES)
def test_an_override_sets_its_key_to_its_value(key, value):
    holder = case = copy.deepcopy(_TABLES)
    apply_override(case, f"{key}={json.dumps(value)}")
    for part in key.split("."):
        holder = holder[int(part) if isinstance(holder, list) else part]
    assert holder == value


@settings(max_examples=250)
@given(
    st.builds("{}={}".format, _KEYS, _VALUES.map(json.dumps) | _ODD | st.text(max_size=6))
    | st.text("a0.=\"' [\n", max_size=9)
)
def test_any_override_gives_a_problem_or_an_error_that_names_its_source(load, override):
    try:
        assert load(CASE, override).materials
    except InputError as error:
        assert "case.toml" in str(error) or str(error).startswith("--set")


@settings(max_examples=300)
@given(st.integers(0, len(CASE)), st.integers(0, 30), st.text("\n\"'[]{}=,.#\\ aT1é", max_size=4))
def test_a_damaged_file_is_read_as_toml_has_it_or_refused_with_its_line(start, length, inserted):
    text = CASE[:start] + inserted + CASE[start + length :]
    try:
        assert parse_toml(text) == tomllib.loads(text.replace("True", "true"))
    except InputError as error:
        assert str(error).startswith("line ")
