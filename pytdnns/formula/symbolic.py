"""A formula's operations in SymPy.

SymPy computes with numbers of any size, so each result is held to the range of a float. Without that, a short tower
of powers whose variables cancel would never finish.
"""

import math
from fractions import Fraction
from typing import Any

import sympy

from .operations import OPERATIONS

MAX_EXPONENT = 1000


def number(value: float) -> sympy.Expr:
    """Simple fractions stay exact, so that J^(-2/3) and x^2 differentiate into powers of the same kind."""
    if not math.isfinite(value):
        raise ArithmeticError("a part of it is not a finite number")
    fraction = Fraction(value).limit_denominator(100)
    if abs(value) < 1e6 and float(fraction) == value:
        return sympy.Rational(fraction.numerator, fraction.denominator)
    return sympy.Float(value)


def operand(value: Any) -> sympy.Expr:
    return value if isinstance(value, sympy.Basic) else number(float(value))


def apply(operation: str, operands: list[sympy.Expr]) -> sympy.Basic:
    if operation == "pow" and operands[1].is_number and abs(operands[1]) > MAX_EXPONENT:
        raise ArithmeticError(f"an exponent is beyond the limit of {MAX_EXPONENT}")
    rule = OPERATIONS[operation].symbolic
    result = getattr(sympy, rule)(*operands) if isinstance(rule, str) else rule(sympy, *operands)
    if not isinstance(result, sympy.Expr):
        return result
    if result.has(sympy.zoo, sympy.nan, sympy.I, sympy.AccumBounds):
        raise ArithmeticError("a part of it is not a finite real number")
    if result.is_number:
        return number(float(result))
    coefficient, rest = result.as_coeff_Mul()
    rounded = number(float(coefficient))
    return result if rounded == coefficient else rounded * rest
