"""A parsed formula, evaluated on arrays or turned into a SymPy expression."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from .operations import OPERATIONS
from .parser import Apply, parse


class Formula:
    """Arithmetic in the variables `names`; with `condition`, comparisons joined by `and`, `or` and `not`."""

    def __init__(self, text: str, names: Iterable[str], condition: bool = False) -> None:
        if not isinstance(text, str):
            raise InputError(f"must be a formula in quotes, not {text!r}.")
        self.text = text
        self._program = parse(text, names, condition)
        self.names = frozenset(item for item in self._program if isinstance(item, str))

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __call__(self, values: Mapping[str, np.ndarray | float]) -> np.ndarray:
        """The result in the common shape of all `values`, used or not. Where it is undefined it is NaN or infinite."""
        arrays = {name: np.asarray(values[name], dtype=float) for name in self.names}
        with np.errstate(all="ignore"):
            result = self._run(arrays, float, lambda operation, operands: OPERATIONS[operation].numeric(*operands))
        return np.array(np.broadcast_to(result, np.broadcast_shapes(*{np.shape(value) for value in values.values()})))

    def kinks(self, name: str) -> list[float]:
        """The values of the variable at which a table bends, for the tables whose argument is linear in it alone."""
        samples = np.array([0.0, 1.0, -np.pi, 1e3])
        found: set[float] = set()

        def apply(operation: str, operands: list[Any]) -> Any:
            if operation == "table" and np.ndim(argument := operands[0]):
                offset, slope = argument[0], argument[1] - argument[0]
                if slope and np.allclose(argument, offset + slope * samples, rtol=1e-9, atol=0):
                    found.update(float((knot - offset) / slope) for knot in operands[1::2])
            return OPERATIONS[operation].numeric(*operands)

        with np.errstate(all="ignore"):
            self._run(dict.fromkeys(self.names, np.nan) | {name: samples}, float, apply)
        return sorted(found)

    def symbolic(self, values: Mapping[str, Any]) -> Any:
        """The SymPy expression, with `values` in place of the variables."""
        from . import symbolic

        try:
            operands = {name: symbolic.operand(values[name]) for name in self.names}
            return self._run(operands, symbolic.number, symbolic.apply)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f'"{self.text[:120]}" cannot be used: {error}.') from None

    def _run(
        self, values: Mapping[str, Any], number: Callable[[float], Any], apply: Callable[[str, list[Any]], Any]
    ) -> Any:
        stack: list[Any] = []
        for item in self._program:
            if isinstance(item, Apply):
                stack[-item.operands :] = [apply(item.operation, stack[-item.operands :])]
            else:
                stack.append(values[item] if isinstance(item, str) else number(item))
        return stack[0]
