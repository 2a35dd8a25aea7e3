import math
import operator

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pytdnns import InputError
from pytdnns.formula import Formula
from pytdnns.formula.operations import FUNCTIONS
from pytdnns.formula.parser import MAX_LENGTH, MAX_NESTING

POINT = {"x": 0.3, "y": -1.7, "z": 2.0, "t": 0.6}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2^3^2", 512),
        ("-z**2", -4),
        ("z^-1 * 6", 3),
        ("8 / z / z - 1 - 1", 0),
        (".5e1 + 5.", 10),
        ("max(x, y, z) + min(2 * t, 1)", 3),
        ("SIN(Pi / 2) * X", 0.3),
        ("2 \u00d7 \u2212z", -4),
        ("1 +\n\t1", 2),
    ],
)
def test_value(text, value):
    assert Formula(text, POINT)(POINT) == pytest.approx(value)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "table"])
def test_functions_agree_with_the_math_module_in_both_forms(name):
    reference = {"ln": math.log, "abs": abs, "min": min, "max": max, "sign": lambda x: x / abs(x)}.get(name)
    point = {"x": 1.3 if name == "acosh" else 0.3, "y": 1.7}
    names = "x" if FUNCTIONS[name].arguments == 1 else "xy"
    expected = (reference or getattr(math, name))(*(point[each] for each in names))
    formula = Formula(f"{name}({', '.join(names)})", point)
    assert formula(point) == pytest.approx(expected)
    assert float(formula.symbolic({each: sympy.Symbol(each) for each in point}).subs(point)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("0 < x < 2", [0, 1, 0]),
        ("x < 1 or x > 1 and x > 5", [1, 0, 0]),
        ("not x >= 1 || x == 0.1 * 3 / 0.3 * 2", [1, 0, 1]),
        ("1 < 2", [1, 1, 1]),
    ],
)
def test_conditions(text, holds):
    assert Formula(text, "x", condition=True)({"x": np.arange(3.0)}).tolist() == holds


def test_a_history_column_is_one_name_whatever_it_holds():
    assert Formula("top-left corner.ux > 1", ["top", "top-left corner.ux"], True).names == {"top-left corner.ux"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 x", "A product needs a '*'"),
        ("sinn(x)", "Did you mean 'sin'?"),
        ("w + 1", "unknown name 'w' at character 1"),
        ("(x + 1", "a ')' is missing"),
        ("0,5", "The decimal sign is a point"),
        ("x < 1", "a number is needed"),
        ("x / (1 - 1)", "division by zero"),
        ("atan2(x)", "takes two arguments"),
        ("9^9^9^9", "no finite number"),
        ("1e999", "no finite number"),
        ("__import__('os').getcwd()", "has no meaning"),
        ("x.__class__", "unknown name"),
        ("eval(x)", "unknown function"),
        ("x+" * MAX_LENGTH + "x", "the limit is 10,000"),
        ("(" * 4000 + "x" + ")" * 4000, "nested more than 50 deep"),
        ("-" * 4000 + "x", "nested more than 50 deep"),
        ("x^" * 4000 + "x", "nested more than 50 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as caught:
        Formula(text, POINT)
    assert message in str(caught.value) and len(str(caught.value)) < 500


def test_formulas_at_the_limits_work():
    count = MAX_LENGTH // 2
    assert Formula("+".join("z" * count), POINT)(POINT) == 2 * count
    assert Formula("abs(" * MAX_NESTING + "y" + ")" * MAX_NESTING, POINT)(POINT) == 1.7


@pytest.mark.parametrize("text", ["(9*x/x)^(9*x/x)^(9*x/x)^9", "((((9*x)^999)^999)^999)^999", "1 / (x - x)"])
def test_sympy_is_not_given_numbers_without_bound(text):
    with pytest.raises(InputError, match="cannot be used"):
        Formula(text, "x").symbolic({"x": sympy.Symbol("x")})


def _joined(left, sign, right):
    """(text, precedence, value), with no more brackets than the rules of arithmetic need."""
    rank, apply = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul), "/": (2, operator.truediv)}[
        sign
    ]
    assume(sign != "/" or abs(right[2]) > 1e-3)
    left_text = left[0] if left[1] >= rank else f"({left[0]})"
    right_text = right[0] if right[1] > rank else f"({right[0]})"
    return f"{left_text} {sign} {right_text}", rank, apply(left[2], right[2])


_LEAVES = st.sampled_from([(name, 5, value) for name, value in POINT.items()]) | st.floats(0, 10).map(
    lambda number: (repr(abs(number)), 5, abs(number))
)
_TREES = st.recursive(
    _LEAVES,
    lambda parts: (
        st.builds(_joined, parts, st.sampled_from("+-*/"), parts)
        | parts.map(lambda a: (f"-{a[0]}" if a[1] >= 3 else f"-({a[0]})", 3, -a[2]))
        | parts.map(lambda a: (f"{a[0]}^2" if a[1] == 5 else f"({a[0]})^2", 4, a[2] ** 2))
        | parts.map(lambda a: (f"abs({a[0]})", 5, abs(a[2])))
    ),
    max_leaves=10,
)


@given(_TREES)
def test_a_printed_tree_is_parsed_back_to_its_value(tree):
    assert Formula(tree[0], POINT)(POINT) == pytest.approx(tree[2], rel=1e-9, abs=1e-9)


_WORDS = [*"xyt019+-*/^(),<>=.e_[]'\\ ", "**", "1e308", "sin(", "max(", "pow(", " and ", "not ", "pi", "²", "٣", "\0"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(_WORDS), max_size=12).map("".join) | st.text(max_size=12), st.booleans())
def test_any_text_is_a_formula_or_an_input_error(text, condition):
    try:
        formula = Formula(text, POINT, condition)
    except InputError as error:
        assert str(error).endswith(".")
        return
    result = formula(POINT | {"x": np.zeros(4)})
    assert result.shape == (4,) and result.dtype == (bool if condition else float)


def test_a_table_is_linear_between_its_points_and_constant_outside_them():
    formula = Formula("table(t, 0, 1, 2, 5, 3, -x)", "xt")
    times, expected = [-1, 0.5, 2, 2.25, 9], [1, 2, 5, 2, -7]
    assert formula({"t": times, "x": np.full(5, 7.0)}) == pytest.approx(expected)
    assert formula({"t": times, "x": 7.0}) == pytest.approx(expected)
    t = sympy.Symbol("t", real=True)
    assert [float(formula.symbolic({"t": t, "x": 7}).subs(t, time)) for time in times] == pytest.approx(expected)


def test_the_kinks_of_tables_in_t():
    text = "x * table(2*t - 1, 0, 0, 3, 1) + table(x, 7, 0, 8, 1) + table(t^2, 0, 0, 5, 1) + table(t + x, 0, 0, 6, 1)"
    assert Formula(text, "xt").kinks("t") == [0.5, 2.0]
