"""Write SymPy expressions as C statements on the vector type `real`, each subexpression once."""

from collections.abc import Iterable, Mapping

import sympy
from sympy.printing.c import C99CodePrinter

from ..errors import InputError

_ON_VECTORS = {"log": "vector_log", "log1p": "vector_log1p", "exp": "vector_exp"}  # of elementary.h


def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """SymPy's derivative of xⁿ is n xⁿ/x, which is 0/0 at x = 0. This one is n xⁿ⁻¹."""
    result = expression.diff(variable)
    bases = {power.base for power in result.atoms(sympy.Pow) if not power.exp.is_number}
    return result if all(base.is_positive for base in bases) else sympy.powsimp(result, combine="exp", deep=True)


class Block:
    """A run of C statements. What depends on parameters alone is a `double`, computed once for all lanes."""

    def __init__(self, inputs: Mapping[sympy.Symbol, str]) -> None:
        self.lines: list[str] = []
        self._names: dict[sympy.Basic, str] = dict(inputs)
        self._vectors = set(inputs.values())
        self._temporaries = sympy.numbered_symbols("shared", real=True)

    def define(self, symbol: sympy.Symbol, name: str) -> None:
        """Say that a C value of type `real` holds the symbol."""
        self._names[symbol] = name
        self._vectors.add(name)

    def values(self, expressions: Iterable[sympy.Expr]) -> list[sympy.Expr]:
        """Compute the expressions together, and return a symbol or a number for each."""
        smooth = [sympy.S(each).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero) for each in expressions]
        shared, reduced = sympy.cse(smooth, symbols=self._temporaries, order="none")
        for symbol, expression in shared:
            self._names[symbol] = self.name(expression)
        return [each if each.is_Atom else self._symbol(each) for each in reduced]

    def vector(self, node: sympy.Expr) -> str:
        """C text of type `real` for the expression."""
        name = self.name(node)
        return name if name in self._vectors else f"SPREAD({name})"

    def name(self, node: sympy.Basic) -> str:
        """C text for the expression, after any statements that it needs."""
        if node not in self._names:
            self._names[node] = self._compute(node)
        return self._names[node]

    def _symbol(self, node: sympy.Expr) -> sympy.Symbol:
        symbol = next(self._temporaries)
        self._names[symbol] = self.name(node)
        return symbol

    def _compute(self, node: sympy.Basic) -> str:
        if node.is_Symbol:
            return node.name
        if node.is_number:
            value = complex(node) if node.is_finite else 1j
            return "NAN" if value.imag or abs(value) == float("inf") else f"({value.real!r})"
        if node.is_Add or node.is_Mul:
            # Scalars first, so that they meet each other before they meet a vector.
            operands = sorted(map(self.name, node.args), key=self._vectors.__contains__)
            return self._statement((" + " if node.is_Add else " * ").join(operands), operands)
        if node.is_Pow and node.exp.is_Rational and node.exp.q <= 6 and abs(node.exp) < 1000:
            return self._power(node.base, node.exp.p, node.exp.q)
        return self._call(node)

    def _power(self, base: sympy.Expr, numerator: int, denominator: int) -> str:
        """By one root, one division and products, which other powers of this base share."""

        def power(exponent: sympy.Expr, of: sympy.Expr = base) -> sympy.Expr:
            return of if exponent == 1 else sympy.Pow(of, exponent, evaluate=False)

        unit = sympy.Rational(1, denominator)
        if numerator == 1:
            return self._call(power(unit)) if denominator > 1 else self.name(base)
        if numerator == -1:
            operands = [self.name(power(unit))]
            return self._statement(f"1.0 / {operands[0]}", operands)
        if denominator > 1:
            root = power(unit)
            self.name(root)
            return self.name(power(sympy.Integer(numerator), root))
        half = int(numerator / 2)
        operands = [self.name(power(sympy.Integer(part))) for part in (half, numerator - half)]
        return self._statement(" * ".join(operands), operands)

    def _call(self, node: sympy.Basic) -> str:
        """A function of the C library, lane by lane, unless there is one that takes all lanes at once."""
        if node.is_Pow and node.base.is_positive and node.exp != sympy.S.Half:
            return self.name(sympy.exp(node.exp * sympy.log(node.base), evaluate=False))
        if (function := _ON_VECTORS.get(node.func.__name__)) and (argument := self.name(node.args[0])) in self._vectors:
            return self._statement(f"{function}({argument})", [argument])
        operands: list[str] = []

        def lane(part: sympy.Basic) -> sympy.Basic:
            if not isinstance(part, sympy.Expr):  # a branch or a condition of Piecewise
                return part.func(*map(lane, part.args)) if part.args else part
            if part.is_Number:
                return part
            operands.append(self.name(part))
            return sympy.Symbol(operands[-1] + "[l]" * (operands[-1] in self._vectors))

        call = node.func(*map(lane, node.args))
        try:
            text = C99CodePrinter({"strict": True}).doprint(call.rewrite(sympy.Piecewise) if _jumps(call) else call)
        except (NotImplementedError, ValueError):
            raise InputError(f"energy: {node.func.__name__} cannot be differentiated twice and compiled.") from None
        return self._statement(" ".join(text.split()), operands, by_lane=True)

    def _statement(self, text: str, operands: list[str], by_lane: bool = False) -> str:
        name = f"t{len(self.lines)}"
        if self._vectors.isdisjoint(operands):
            self.lines.append(f"const double {name} = {text};")
            return name
        self._vectors.add(name)
        self.lines.append(f"real {name}; FOR(l, LANES) {name}[l] = {text};" if by_lane else f"real {name} = {text};")
        return name


def _jumps(call: sympy.Basic) -> bool:
    return isinstance(call, sympy.Heaviside)
