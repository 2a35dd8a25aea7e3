"""What a formula may do: each operation in NumPy, and its name in SymPy."""

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    numeric: Callable[..., Any]
    symbolic: str | Callable[..., Any]  # the name of a SymPy function, or a function of SymPy and the arguments
    arguments: int | None = 1  # None: two or more


def _folded(binary: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(binary, operands)


def _equal(left: Any, right: Any) -> Any:
    return np.isclose(left, right, rtol=1e-12, atol=0.0)


def _table(argument: Any, *points: Any) -> Any:
    """Linear between the points, given as abscissa and value in turn, and constant outside them."""
    knots, values = points[::2], points[1::2]
    if not any(np.ndim(value) for value in values):
        return np.interp(argument, knots, values)
    hats = np.eye(len(knots))
    return sum(value * np.interp(argument, knots, hat) for value, hat in zip(values, hats, strict=True))


def _symbolic_table(sympy: Any, argument: Any, *points: Any) -> Any:
    knots, values = points[::2], points[1::2]
    lines = [
        (first + (last - first) * (argument - start) / (stop - start), argument <= stop)
        for (start, first), (stop, last) in pairwise(zip(knots, values, strict=True))
    ]
    return sympy.Piecewise((values[0], argument < knots[0]), *lines, (values[-1], True))


FUNCTIONS = {
    "sin": Operation(np.sin, "sin"),
    "cos": Operation(np.cos, "cos"),
    "tan": Operation(np.tan, "tan"),
    "asin": Operation(np.arcsin, "asin"),
    "acos": Operation(np.arccos, "acos"),
    "atan": Operation(np.arctan, "atan"),
    "atan2": Operation(np.arctan2, "atan2", 2),
    "sinh": Operation(np.sinh, "sinh"),
    "cosh": Operation(np.cosh, "cosh"),
    "tanh": Operation(np.tanh, "tanh"),
    "asinh": Operation(np.arcsinh, "asinh"),
    "acosh": Operation(np.arccosh, "acosh"),
    "atanh": Operation(np.arctanh, "atanh"),
    "exp": Operation(np.exp, "exp"),
    "log": Operation(np.log, "log"),
    "ln": Operation(np.log, "log"),
    "log10": Operation(np.log10, lambda sympy, x: sympy.log(x) / float(np.log(10))),
    "sqrt": Operation(np.sqrt, "sqrt"),
    "hypot": Operation(np.hypot, lambda sympy, x, y: sympy.sqrt(x * x + y * y), 2),
    "pow": Operation(np.power, "Pow", 2),
    "abs": Operation(np.abs, "Abs"),
    "sign": Operation(np.sign, "sign"),
    "min": Operation(_folded(np.minimum), "Min", None),
    "max": Operation(_folded(np.maximum), "Max", None),
    "table": Operation(_table, _symbolic_table, None),
}

ARITHMETIC = {
    "+": Operation(np.add, "Add", 2),
    "-": Operation(np.subtract, lambda _, left, right: left - right, 2),
    "*": Operation(np.multiply, "Mul", 2),
    "/": Operation(np.divide, lambda _, left, right: left / right, 2),
    "negative": Operation(np.negative, lambda _, operand: -operand),
}

COMPARISONS = {
    "<": Operation(np.less, "Lt", 2),
    "<=": Operation(np.less_equal, "Le", 2),
    ">": Operation(np.greater, "Gt", 2),
    ">=": Operation(np.greater_equal, "Ge", 2),
    "==": Operation(_equal, "Eq", 2),
    "!=": Operation(lambda left, right: ~_equal(left, right), "Ne", 2),
}

LOGIC = {
    "and": Operation(np.logical_and, "And", 2),
    "or": Operation(np.logical_or, "Or", 2),
    "not": Operation(np.logical_not, "Not"),
}

OPERATIONS = FUNCTIONS | ARITHMETIC | COMPARISONS | LOGIC
CONSTANTS = {"pi": np.pi, "π": np.pi}
