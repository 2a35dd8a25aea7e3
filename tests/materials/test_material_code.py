"""The generated code and its cache."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from closed_forms import MATERIALS

from pytdnns import materials
from pytdnns.materials.generate import source
from pytdnns.native import address, load_generated

RUN = """
import sys
from pytdnns import timing
from pytdnns.materials import Energy, Law, Ogden
mu = float(sys.argv[1])
law = Law([Ogden([mu], [2 * mu], 10), Energy("-eps/2 * J * I6", {"eps": mu})])
print(round(law.shear_modulus, 9), round(law.permittivity, 9), "sympy" in sys.modules, "compilation" in timing.seconds)
"""
FUNCTIONS = ("log", "log1p", "exp", "exprel")
WRAPPER = """
void all_{0}(int count, double *x) {{
  FOR(i, count) x[i] = vector_{0}(SPREAD(x[i]))[LANES - 1];
}}"""


def test_a_warm_cache_needs_neither_sympy_nor_a_compiler_for_new_parameters(tmp_path):
    environment = os.environ | {"PYTDNNS_CACHE": str(tmp_path), "PYTHONPATH": str(Path(materials.__file__).parents[2])}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", RUN, mu], env=environment, text=True) for mu in ("1", "1.5")
    )
    assert cold.split() == ["1.0", "1.0", "True", "True"]
    assert warm.split() == ["2.25", "1.5", "False", "False"]


@pytest.mark.parametrize("name", ["neo_hooke", "gent", "ogden"])
def test_no_statement_goes_lane_by_lane(name):
    assert "FOR(l, LANES)" not in source([materials.term_from_case(name, MATERIALS[name][name])])


def evaluate(name, x):
    text = '#include "elementary.h"' + "".join(map(WRAPPER.format, FUNCTIONS))
    library = load_generated("elementary", text, lambda: text, Path(materials.__file__).parent)
    result = np.array(x, dtype=float)
    getattr(library, f"all_{name}")(ctypes.c_int(len(result)), address(result))
    return result


def test_logarithms_and_exponentials_are_accurate_to_rounding():
    random = np.random.default_rng(0)
    positive = np.exp(np.concatenate([random.uniform(-700, 700, 5000), random.normal(size=5000)]))
    small = random.choice([-1, 1], 10000) * 10 ** random.uniform(-20, 0, 10000)
    exponents = np.concatenate([small, random.uniform(-700, 700, 5000)])
    for name, x, exact in [
        ("log", np.concatenate([positive, 1 + small]), np.log),
        ("log1p", np.concatenate([positive, small]), np.log1p),
        ("exp", exponents, np.exp),
        ("exprel", exponents, lambda x: np.expm1(x) / x),
    ]:
        np.testing.assert_allclose(evaluate(name, x), exact(x), rtol=1e-15, err_msg=name)


def test_logarithms_and_exponentials_at_the_ends_of_their_range():
    np.testing.assert_array_equal(evaluate("log", [1, 0, -1, np.inf, np.nan]), [0, *[np.nan] * 4])
    np.testing.assert_array_equal(evaluate("exp", [0, -800, -np.inf, 800, np.nan]), [1, 0, 0, np.inf, np.nan])
    np.testing.assert_array_equal(evaluate("exprel", [0, -1024]), [1, 1 / 1024])
