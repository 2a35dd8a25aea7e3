"""Formulas in x, y, z and t with their first two derivatives in space, compiled."""

import ctypes
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import materials
from ..errors import InputError
from ..formula import Formula
from ..native import address, load_generated

_TEMPLATE = """#include "elementary.h"
void jets(int64_t count, const double points[][3], double t, double results[][count]) {{
  for (int64_t start = 0; start < count; start += LANES) {{
    const int used = count - start < LANES ? count - start : LANES;
    real at[3], row[{width}];
    FOR(l, LANES) FOR(i, 3) at[i][l] = points[start + (l < used ? l : 0)][i];
    {statements}
    FOR(i, {width}) FOR(l, used) results[i][start + l] = row[i][l];
  }}
}}
"""


class Jets:
    """A number, or a formula without t, is ramped from 0, and is reached at `final_time`."""

    def __init__(self, formulas: Sequence[Formula | float], final_time: float) -> None:
        self._count = len(formulas)
        try:
            text = _TEMPLATE.format(width=13 * self._count, statements="\n    ".join(_statements(formulas, final_time)))
        except InputError as error:
            raise InputError(str(error).removeprefix("energy: ")) from None
        self._library = load_generated("jets", text, lambda: text, Path(materials.__file__).parent)

    def __call__(self, points: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values (formulas, points), gradients (formulas, 3, points) and hessians. In a plane nothing varies with z."""
        count, dim = points.shape
        padded, results = np.zeros((count, 3)), np.empty((self._count, 13, count))
        padded[:, :dim] = points
        self._library.jets(ctypes.c_int64(count), address(padded), ctypes.c_double(t), address(results))
        gradients, hessians = results[:, 1:4], results[:, 4:].reshape(self._count, 3, 3, count)
        gradients[:, dim:] = hessians[:, dim:] = hessians[:, :, dim:] = 0
        return results[:, 0], gradients, hessians


def _statements(formulas: Sequence[Formula | float], final_time: float) -> list[str]:
    import sympy

    from ..materials.emit import Block, derivative

    *place, t = symbols = sympy.symbols("x y z t", real=True)
    expressions = []
    for formula in formulas:
        if isinstance(formula, Formula):
            value = formula.symbolic({symbol.name: symbol for symbol in symbols})
        else:
            value = sympy.Float(formula)
        if not (isinstance(formula, Formula) and "t" in formula.names):
            value *= t / final_time
        gradient = [derivative(value, axis) for axis in place]
        hessian = [derivative(gradient[min(pair)], place[max(pair)]) for pair in itertools.product(range(3), repeat=2)]
        expressions += [value, *gradient, *hessian]
    block = Block({axis: f"at[{index}]" for index, axis in enumerate(place)})
    stores = [f"row[{index}] = {block.vector(value)};" for index, value in enumerate(block.values(expressions))]
    return [*block.lines, *stores]
