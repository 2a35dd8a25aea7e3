import numpy as np
import pytest
from closed_forms import MATERIALS, PIEZO, law_of

from pytdnns.errors import InputError
from pytdnns.materials import NeoHooke, term_from_case

REFUSED = [
    ("neo_hooke", {"mu": 0}, "neo_hooke.mu: must be positive"),
    ("neo_hooke", {"mu": float("nan")}, "neo_hooke.mu: must be finite"),
    ("neo_hooke", {"lambda": 10**400}, "neo_hooke.lambda: must be finite"),
    ("neo_hooke", {"mu": "1.3 * t"}, "neo_hooke.mu: unknown name 't'"),
    ("neo_hooke", {"mu": True}, "neo_hooke.mu: must be a number"),
    ("neo_hooke", {"mu": 3, "lambda": -2}, "neo_hooke.lambda: must be above -2 "),
    ("neo_hooke", {"lamda": 1}, "neo_hooke.lamda: unknown parameter. Did you mean 'lambda'"),
    ("neo_hooke", {"Mu": 1}, "neo_hooke.mu: is given twice"),
    ("gent", {"Jm": -1}, "gent.Jm: must be positive"),
    ("mooney_rivlin", {"c01": -0.5}, "mooney_rivlin.c10: the shear modulus"),
    ("yeoh", {"c10": -1}, "yeoh.c10: must be positive"),
    ("ogden", {"alpha": [1, 2]}, "ogden.alpha: needs as many entries as mu"),
    ("ogden", {"alpha": [1, 0, 2]}, "ogden.alpha: no exponent may be 0"),
    ("ogden", {"alpha": [-1, 2, 2]}, "ogden.mu: the shear modulus"),
    ("ogden", {"mu": [], "alpha": []}, "ogden.mu: needs 1 to 12"),
    ("ogden", {"mu": [1, [2], 3]}, "ogden.mu.1: must be a number"),
    ("arruda_boyce", {"N": 1}, "arruda_boyce.N: .*above 1"),
    ("ideal_dielectric", {"permittivity": 0}, "ideal_dielectric.permittivity: must be positive"),
    ("polarizable_dielectric", {"chi": -1}, "polarizable_dielectric.chi: must be above -1"),
    ("piezoelectric", {"poling": [0, 0, 0]}, "piezoelectric.poling: must be a direction"),
    ("piezoelectric", {"poling": 1}, "piezoelectric.poling: needs 3 entries"),
    ("piezoelectric", {"stiffness": PIEZO["stiffness"] | {"c13": 11}}, "piezoelectric.stiffness.c13: .*definite"),
    ("piezoelectric", {"coupling": {"e31": 1}}, "piezoelectric.coupling.e33: is missing. Give all of"),
    ("piezoelectric", {"permittivity": 1e-9}, "piezoelectric.permittivity: must be a table, as in { eps11"),
]


@pytest.mark.parametrize(("key", "change", "message"), REFUSED)
def test_a_bad_parameter_is_refused_with_its_key(key, change, message):
    with pytest.raises(InputError, match=f"^{message}"):
        term_from_case(key, MATERIALS[key][key] | change)


@pytest.mark.parametrize(
    ("key", "value", "parameters", "message"),
    [
        ("neohooke", {}, None, "Did you mean 'neo_hooke'"),
        ("energy", "I1", {"J": 1}, "parameters.J: this name has a meaning"),
        ("energy", "I1", {"a b": 1}, "parameters.a b: a name takes letters"),
        ("energy", "I1", [1], "parameters: must be a table"),
    ],
)
def test_a_bad_name_is_refused(key, value, parameters, message):
    with pytest.raises(InputError, match=message):
        term_from_case(key, value, parameters)


@pytest.mark.parametrize("key", list(MATERIALS)[:7])
def test_the_bound_on_lambda_is_where_the_bulk_modulus_vanishes(key):
    given = MATERIALS[key][key]
    bound = given["lambda"] - law_of(MATERIALS[key]).bulk_modulus
    assert law_of({key: given | {"lambda": bound + 1e-6}}).bulk_modulus == pytest.approx(1e-6)
    with pytest.raises(InputError, match=f"{key}.lambda: must be above {bound:g}"):
        term_from_case(key, given | {"lambda": bound - 1e-6})


def test_letter_case_and_numpy_numbers_make_the_same_term():
    assert term_from_case("Neo_Hooke", {"Lambda": np.float32(2), "MU": np.array(1)}) == NeoHooke(mu=1.0, lam=2.0)


@pytest.mark.parametrize("key", MATERIALS)
def test_a_description_reads_back(key):
    term = term_from_case(key, MATERIALS[key][key])
    assert term_from_case(key, term.description[key]) == term
