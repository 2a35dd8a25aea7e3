"""Generate the C functions of a law: energies, gradients and hessians, by the chain rule through the invariants."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from .dissipative import Dissipative
from .emit import Block, derivative
from .properties import Prestretch
from .state import State
from .term import Term
from .user import FieldStretch
from .viscous import Viscous
from .volumetric import THETA, split

_Derivatives = tuple[list[sympy.Expr], dict[tuple[int, int], sympy.Expr]]
_Inputs = Mapping[sympy.Symbol, str]


def source(terms: Sequence[Term], varying: Sequence[int] = (), small_strain: bool = False) -> str:
    """A C file that defines what law.h declares. `varying` numbers the parameters that are data of the point."""
    state = State()
    symbolic: list[Any] = [term.with_parameters(state.new_parameter) for term in terms]
    kinds: tuple[type[Term], ...] = (Prestretch, Viscous, FieldStretch, Dissipative)
    groups: list[list[Any]] = [[term for term in symbolic if isinstance(term, kind)] for kind in kinds]
    stretches, branches, field_stretches, dissipative = groups
    plain = [term for term in symbolic if not isinstance(term, kinds)]
    energy = sympy.Add(*(state.scalar(term.energy(state)) for term in plain))
    potentials = [term.potentials(state) for term in dissipative]
    free_energy, dissipation = (sympy.Add(*(pair[part] for pair in potentials)) for part in (0, 1))
    rest, volumetric = split(energy, state)
    data = {state.parameters[index]: f"data[{column}]" for column, index in enumerate(varying)}

    count, internals_start = len(state.internals), len(varying) + 7 * len(branches)
    macros = {
        "DATA_WIDTH": internals_start + (2 * count + 1 if count else 0),
        "BRANCHES": len(branches),
        "BRANCH_DATA": len(varying),
        "INTERNALS": count,
        "INTERNAL_DATA": internals_start,
        "INTERNALS_ARE_ELECTRIC": free_energy.has(*state.electric),
        "PRESTRETCHED": bool(stretches),
        "FIELD_STRETCH": bool(field_stretches),
        "SMALL_STRAIN": small_strain,
    }
    parts = [
        *(f"#define {name} {int(value)}" for name, value in macros.items()),
        '#include "law.h"',
        '#include "stretches.h"' if state.exponents else "",
        f"const int law_is_electric = {int((energy + free_energy).has(*state.electric))};",
        "const int internals_are_electric = INTERNALS_ARE_ELECTRIC;",
        _volumetric_part(volumetric, data),
        _assignments("energy_at_rest", [state.undeformed(rest)], data),
        _assignments("prestretch", stretches[0].flattened if stretches else [sympy.S.One] * 3, data),
    ]
    if branches:
        parts.append(_assignments("branch_moduli", [branch.mu for branch in branches], data))
    if field_stretches:
        rest, electric = _mechanical_and_electric(rest, state)
        parts.append(_derivatives("electric_part", electric, state, state.variables, data))
        stretch = state.scalar(field_stretches[0].expression(state))
        slope = derivative(stretch, state.I4)
        series = [stretch, slope, derivative(slope, state.I4)]
        parts.append(_assignments("field_stretch", series, {**data, state.I4: "I4"}, "real I4, "))
    if count:
        q, rates = zip(*state.internals, strict=True)
        extrapolated = {symbol: f"data[{internals_start + count + index}]" for index, symbol in enumerate(q)}
        parts.append(_derivatives("free_energy", free_energy, state, [*state.variables, *q], data, "JOINT"))
        parts.append(_derivatives("dissipation", dissipation, state, rates, data | extrapolated, "INTERNALS"))
    return "\n".join([*parts, _derivatives("rest_part", rest, state, state.variables, data), ""])


def _mechanical_and_electric(energy: sympy.Expr, state: State) -> tuple[sympy.Expr, sympy.Expr]:
    """The energy at no field, and what the field adds to it."""
    summands = sympy.Add.make_args(energy)
    at_no_field = [summand.xreplace(dict.fromkeys(state.electric, sympy.S.Zero)) for summand in summands]
    return sympy.Add(*at_no_field), sympy.Add(
        *(whole - part for whole, part in zip(summands, at_no_field, strict=True))
    )


def _function(result: str, name: str, arguments: str, lines: list[str]) -> str:
    signature = f"static inline {result} {name}(const double *p, const real *data, {arguments})"
    return f"{signature} {{\n  " + "\n  ".join(lines) + "\n}"


def _stores(block: Block, targets: Sequence[str], expressions: Sequence[sympy.Expr]) -> list[str]:
    """All of the block's statements, and then those that put the expressions into the targets."""
    results = block.values(expressions)
    stores = [f"{target} = {block.vector(value)};" for target, value in zip(targets, results, strict=True)]
    return [*block.lines, *stores]


def _assignments(name: str, expressions: Sequence[sympy.Expr], inputs: _Inputs, arguments: str = "") -> str:
    targets = [f"result[{index}]" for index in range(len(expressions))]
    lines = _stores(Block(inputs), targets, expressions)
    return _function("void", name, f"{arguments}real result[{len(targets)}]", lines)


def _volumetric_part(volumetric: sympy.Expr, data: _Inputs) -> str:
    """U(θ) = V(θ) − V(0) − V'(0) θ and its two derivatives."""
    slope = derivative(volumetric, THETA)
    curvature = derivative(slope, THETA)
    quadratic = not curvature.has(THETA)
    if quadratic:
        parts = [curvature * THETA**2 / 2, curvature * THETA, curvature]
    else:
        value_at_zero, slope_at_zero = volumetric.subs(THETA, 0), slope.subs(THETA, 0)
        parts = [volumetric - value_at_zero - slope_at_zero * THETA, slope - slope_at_zero, curvature]
    lines = _stores(Block({**data, THETA: "theta"}), ["u[0]", "u[1]", "u[2]"], parts)
    return _function("int", "volumetric_part", "real theta, real u[3]", [*lines, f"return {int(quadratic)};"])


def _derivatives(
    name: str, energy: sympy.Expr, state: State, variables: Sequence[sympy.Symbol], data: _Inputs, size: str = "10"
) -> str:
    """With an energy W of arguments a(z), the gradient is Σ W_a ∇a and the hessian Σ W_ab ∇a ∇bᵀ + Σ W_a ∇∇a."""
    block = Block({**data, **{variable: f"z[{index}]" for index, variable in enumerate(variables)}})
    # Most energies then need no root: ln J is half of ln det C, and the derivatives are powers of det C.
    energy = sympy.expand_log(energy.subs(state.J, sympy.sqrt(state.determinant)))
    arguments = [symbol for symbol in dict.fromkeys([*state.arguments, *variables]) if symbol in energy.free_symbols]
    if state.exponents.keys() & arguments:
        block.lines.append("const Spectrum spectrum = spectrum_of(z);")
    inner = [_argument(block, state, symbol, variables) for symbol in arguments]

    count, width = len(arguments), len(variables)
    first = [derivative(energy, symbol) for symbol in arguments]
    value, *outer = block.values([energy, *first, *(derivative(first[a], arguments[b]) for a, b in _pairs(count))])
    first, second = outer[:count], dict(zip(_pairs(count), outer[count:], strict=True))

    # rows[a] = Σ_b W_ab ∇b, which makes the double sum a single one.
    rows = [
        block.values(sum(second[min(a, b), max(a, b)] * inner[b][0][j] for b in range(count)) for j in range(width))
        for a in range(count)
    ]
    gradient = [sum(first[a] * inner[a][0][i] for a in range(count)) for i in range(width)]
    hessian = [
        sum(inner[a][0][i] * rows[a][j] + first[a] * inner[a][1].get((i, j), 0) for a in range(count))
        for i, j in _pairs(width)
    ]
    targets = ["*energy", *(f"gradient[{i}]" for i in range(width))]
    targets += [f"hessian[{i}][{j}]" + f" = hessian[{j}][{i}]" * (i != j) for i, j in _pairs(width)]
    signature = f"const real z[{size}], real *energy, real gradient[{size}], real hessian[{size}][{size}]"
    return _function("void", name, signature, _stores(block, targets, [value, *gradient, *hessian]))


def _pairs(count: int) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(count), 2))


def _argument(block: Block, state: State, symbol: sympy.Symbol, variables: Sequence[sympy.Symbol]) -> _Derivatives:
    """Compute one argument of the energy, and return its gradient and the upper triangle of its hessian."""
    if symbol in state.exponents:
        return _stretch_sum(block, symbol, state.exponents[symbol], len(variables))
    polynomial = state.polynomials.get(symbol, symbol)
    gradient = [polynomial.diff(variable) for variable in variables]
    hessian = {
        (i, j): gradient[i].diff(variables[j]) for i, j in _pairs(len(variables)) if gradient[i].has(variables[j])
    }
    value, *gradient = block.values([polynomial, *gradient])
    block.define(symbol, block.vector(value))
    return gradient, hessian


def _stretch_sum(block: Block, symbol: sympy.Symbol, exponent: sympy.Expr, width: int) -> _Derivatives:
    half = block.vector(exponent / 2)
    name = f"power{len(block.lines)}"
    block.lines.append(f"PowerTrace {name}; power_trace(&spectrum, {half}, &{name});")

    def member(text: str) -> sympy.Symbol:
        result = sympy.Symbol(f"{name}.{text}", real=True)
        block.define(result, result.name)
        return result

    block.define(symbol, f"{name}.value")
    gradient = [member(f"gradient[{i}]") if i < 6 else sympy.S.Zero for i in range(width)]
    return gradient, {(i, j): member(f"hessian[{i}][{j}]") for i, j in _pairs(6)}
