"""Generate the C function of a law: its energy, gradient and hessian, by the chain rule through the invariants."""

import itertools
from collections.abc import Sequence

import sympy

from .emit import Block, derivative
from .state import State
from .term import Term
from .volumetric import THETA, split

_PAIRS = list(itertools.combinations_with_replacement(range(9), 2))
_Derivatives = tuple[list[sympy.Expr], dict[tuple[int, int], sympy.Expr]]


def source(terms: Sequence[Term]) -> str:
    """A C file that defines what law.h declares."""
    state = State()
    energy = state.energy(terms)
    rest, volumetric = split(energy, state)
    return "\n".join(
        [
            '#include "law.h"',
            '#include "stretches.h"' if state.exponents else "",
            f"const int law_is_electric = {int(bool(energy.free_symbols & state.electric))};",
            _function("void rest_part(const double *p, const real z[10], real *energy, real gradient[10], "
                      "real hessian[10][10])", _rest_part(rest, state)),
            _function("int volumetric_part(const double *p, real theta, real u[3])", _volumetric_part(volumetric)),
            "",
        ]
    )  # fmt: skip


def _function(signature: str, lines: list[str]) -> str:
    return f"static inline {signature} {{\n  " + "\n  ".join(lines) + "\n}"


def _volumetric_part(volumetric: sympy.Expr) -> list[str]:
    """U(θ) = V(θ) − V(0) − V'(0) θ and its two derivatives."""
    block = Block({THETA: "theta"})
    slope = derivative(volumetric, THETA)
    curvature = derivative(slope, THETA)
    quadratic = not curvature.has(THETA)
    if quadratic:
        parts = [curvature * THETA**2 / 2, curvature * THETA, curvature]
    else:
        value_at_zero, slope_at_zero = volumetric.subs(THETA, 0), slope.subs(THETA, 0)
        parts = [volumetric - value_at_zero - slope_at_zero * THETA, slope - slope_at_zero, curvature]
    stores = [f"u[{index}] = {block.vector(value)};" for index, value in enumerate(block.values(parts))]
    return [*block.lines, *stores, f"return {int(quadratic)};"]


def _rest_part(rest: sympy.Expr, state: State) -> list[str]:
    """With W = Ψ_rest of arguments a(z): the gradient is Σ W_a ∇a, the hessian Σ W_ab ∇a ∇bᵀ + Σ W_a ∇∇a."""
    block = Block({variable: f"z[{index}]" for index, variable in enumerate(state.variables)})
    # Most energies then need no root: ln J is half of ln det C, and the derivatives are powers of det C.
    rest = sympy.expand_log(rest.subs(state.J, sympy.sqrt(state.determinant)))
    arguments = [symbol for symbol in state.arguments if symbol in rest.free_symbols]
    if state.exponents:
        block.lines.append("const Spectrum spectrum = spectrum_of(z);")
    inner = [_argument(block, state, symbol) for symbol in arguments]

    count = len(arguments)
    pairs = list(itertools.combinations_with_replacement(range(count), 2))
    first = [derivative(rest, symbol) for symbol in arguments]
    energy, *outer = block.values([rest, *first, *(derivative(first[a], arguments[b]) for a, b in pairs)])
    first, second = outer[:count], dict(zip(pairs, outer[count:], strict=True))

    # rows[a] = Σ_b W_ab ∇b, which makes the double sum a single one.
    rows = [
        block.values(sum(second[min(a, b), max(a, b)] * inner[b][0][j] for b in range(count)) for j in range(9))
        for a in range(count)
    ]
    gradient = [sum(first[a] * inner[a][0][i] for a in range(count)) for i in range(9)]
    hessian = [
        sum(inner[a][0][i] * rows[a][j] + first[a] * inner[a][1].get((i, j), 0) for a in range(count))
        for i, j in _PAIRS
    ]
    targets = ["*energy", *(f"gradient[{i}]" for i in range(9))]
    targets += [f"hessian[{i}][{j}]" + f" = hessian[{j}][{i}]" * (i != j) for i, j in _PAIRS]
    results = block.values([energy, *gradient, *hessian])
    stores = [f"{target} = {block.vector(value)};" for target, value in zip(targets, results, strict=True)]
    return [*block.lines, *stores]


def _argument(block: Block, state: State, symbol: sympy.Symbol) -> _Derivatives:
    """Compute one argument of the energy, and return its gradient and the upper triangle of its hessian."""
    if symbol in state.exponents:
        return _stretch_sum(block, symbol, state.exponents[symbol])
    polynomial = state.polynomials.get(symbol, symbol)
    gradient = [polynomial.diff(variable) for variable in state.variables]
    hessian = {(i, j): gradient[i].diff(state.variables[j]) for i, j in _PAIRS}
    value, *gradient = block.values([polynomial, *gradient])
    block.define(symbol, block.vector(value))
    return gradient, hessian


def _stretch_sum(block: Block, symbol: sympy.Symbol, exponent: sympy.Expr) -> _Derivatives:
    half = block.name(exponent / 2)
    name = f"power{len(block.lines)}"
    block.lines.append(f"PowerTrace {name}; power_trace(&spectrum, {half}, &{name});")

    def member(text: str) -> sympy.Symbol:
        result = sympy.Symbol(f"{name}.{text}", real=True)
        block.define(result, result.name)
        return result

    block.define(symbol, f"{name}.value")
    gradient = [member(f"gradient[{i}]") if i < 6 else sympy.S.Zero for i in range(9)]
    return gradient, {(i, j): member(f"hessian[{i}][{j}]") for i, j in _PAIRS if j < 6}
