"""Find the part of an energy that depends on J alone. A solver that treats it apart does not lock."""

import sympy

from .state import State

THETA = sympy.Symbol("theta", real=True)


def split(energy: sympy.Expr, state: State) -> tuple[sympy.Expr, sympy.Expr]:
    """Ψ_rest and V(θ), where Ψ = Ψ_rest + V(θ) − V(0) − V'(0) θ at θ = ln J.

    Terms are moved, never subtracted, so nothing of the size of the bulk modulus is left to cancel in Ψ_rest.
    """
    energy = sympy.expand_log(_with_determinants_named(energy, state))
    volumetric, rest = _separate(energy, state.J, set(state.arguments) - {state.J})
    volumetric = volumetric.subs(state.J, sympy.exp(THETA))
    # Expanded, multiples of the bulk modulus cancel here, before they can round the shear modulus away.
    value, slope = (sympy.expand_mul(part.subs(THETA, 0)) for part in (volumetric, volumetric.diff(THETA)))
    return rest + value + slope * sympy.log(state.J), volumetric


def _separate(node: sympy.Expr, volume: sympy.Symbol, others: set[sympy.Symbol]) -> tuple[sympy.Expr, sympy.Expr]:
    """The summands without `others`, and the remainder. A bracket is opened only where that frees a function of J."""
    if not node.free_symbols & others:
        return node, sympy.S.Zero
    if node.is_Add:
        free, bound = zip(*(_separate(term, volume, others) for term in node.args), strict=True)
        return sympy.Add(*free), sympy.Add(*bound)
    if node.is_Mul:
        free, bound = zip(*(_separate(factor, volume, others) for factor in node.args), strict=True)
        if sympy.Mul(*free).has(volume):
            telescope = (sympy.Mul(*free[:i], bound[i], *node.args[i + 1 :]) for i in range(len(free)))
            return sympy.Mul(*free), sympy.Add(*telescope)
    return sympy.S.Zero, node


def _with_determinants_named(energy: sympy.Expr, state: State) -> sympy.Expr:
    """Write J² wherever a Python function has spelt out det C."""
    determinant = sympy.expand(state.polynomials[state.determinant])
    diagonal = sympy.Mul(*state.variables[:3])

    def named(total: sympy.Add) -> sympy.Expr:
        factor = total.coeff(diagonal)
        remainder = total - sympy.expand_mul(factor * determinant)
        shorter = factor != 0 and len(sympy.Add.make_args(remainder)) < len(total.args)
        return remainder + factor * state.J**2 if shorter else total

    return energy.replace(lambda node: node.is_Add and node.has(*state.variables[:3]), named)
