"""The symbols in which an energy is written."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy.codegen.cfunctions import log1p

from ..errors import InputError


class State:
    """The deformation and the field at one point, as SymPy objects.

    `C` is the right Cauchy–Green tensor, `S` = (C − I)/2, and `E` the reference electric field. The invariants are
    `I1` = tr C, `I2` = tr cof C, `J` = √det C, `I4` = E·E, `I5` = E·C E and `I6` = E·C⁻¹E. Each is a symbol of its
    own, so that the chain rule runs through it and the generated code stays short.
    """

    log = staticmethod(sympy.log)
    log1p = staticmethod(log1p)
    vector = staticmethod(sympy.ImmutableMatrix)

    def __init__(self) -> None:
        self.variables = sympy.symbols("Cxx Cyy Czz Cxy Cxz Cyz Ex Ey Ez", real=True)
        xx, yy, zz, xy, xz, yz = self.variables[:6]
        self.C = sympy.ImmutableMatrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        self.S = (self.C - sympy.eye(3)) / 2
        self.E = self.vector(self.variables[6:])
        self.I1, self.I2, self.J = sympy.symbols("I1 I2 J", positive=True)
        self.I4, self.I5, cofactor_form = sympy.symbols("I4 I5 EcofE", real=True)
        self.I6 = cofactor_form / self.J**2
        cofactor = self.C.adjugate()
        self.determinant = sympy.Symbol("detC", positive=True)
        self.polynomials = {
            self.I1: self.C.trace(),
            self.I2: cofactor.trace(),
            self.determinant: self.C.row(0).dot(cofactor.row(0)),
            self.I4: self.E.dot(self.E),
            self.I5: self.E.dot(self.C * self.E),
            cofactor_form: self.E.dot(cofactor * self.E),
        }
        self.electric = {*self.E, self.I4, self.I5, cofactor_form}
        self.exponents: dict[sympy.Symbol, sympy.Expr] = {}
        self.parameters: list[sympy.Symbol] = []
        self.internals: list[tuple[sympy.Symbol, sympy.Symbol]] = []

    def stretch_sum(self, exponent: Any) -> sympy.Symbol:
        """λ1^α + λ2^α + λ3^α of the principal stretches, for a number or parameter α."""
        exponent = sympy.sympify(exponent, strict=True)
        if exponent.free_symbols & set(self.arguments):
            raise InputError("energy: the exponent of stretch_sum may depend on parameters only.")
        for symbol, known in self.exponents.items():
            if known == exponent:
                return symbol
        symbol = sympy.Symbol(f"stretch_sum({exponent})", positive=True)
        self.exponents[symbol] = exponent
        return symbol

    @property
    def arguments(self) -> Sequence[sympy.Symbol]:
        """Every symbol that varies from point to point."""
        return [*self.variables, self.J, *self.polynomials, *self.exponents]

    def new_parameter(self, _: object = None) -> sympy.Symbol:
        """The next of the symbols p[0], p[1], ..."""
        self.parameters.append(sympy.Symbol(f"p[{len(self.parameters)}]", real=True))
        return self.parameters[-1]

    def new_internal(self) -> tuple[sympy.Symbol, sympy.Symbol]:
        """Symbols for a further internal variable and its rate."""
        self.internals.append(sympy.symbols(f"q{len(self.internals)} rate{len(self.internals)}", real=True))
        return self.internals[-1]

    def scalar(self, value: Any) -> sympy.Expr:
        """What a term has returned as its energy, checked."""
        energy = _scalar(value)
        known = {*self.arguments, *self.parameters, *(symbol for pair in self.internals for symbol in pair)}
        if foreign := energy.free_symbols - known:
            raise InputError(f"energy: has the symbol {min(map(str, foreign))}, which is not among its parameters.")
        return energy.replace(lambda node: node.is_Pow and node.exp.is_Float, _with_exact_exponent)

    def undeformed(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression at C = I and E = 0."""
        values = dict.fromkeys(self.arguments, sympy.S.Zero)
        values |= dict.fromkeys([*self.variables[:3], self.J, self.determinant], sympy.S.One)
        return expression.xreplace(values | dict.fromkeys([self.I1, self.I2, *self.exponents], sympy.Integer(3)))


def _scalar(value: Any) -> sympy.Expr:
    if getattr(value, "shape", None) == (1, 1):
        value = value[0, 0]
    if isinstance(value, int | float):
        return sympy.Float(value)
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise InputError(f"energy: must be one scalar expression, not {type(value).__name__}.")
    return value


def _with_exact_exponent(power: sympy.Pow) -> sympy.Expr:
    """Python has made 0.666… of 2/3. As a fraction, the power and its derivatives share one root."""
    fraction = Fraction(float(power.exp)).limit_denominator(6)
    return power.base ** sympy.Rational(fraction) if float(fraction) == float(power.exp) else power
