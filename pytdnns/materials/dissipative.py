"""A user's own law with internal variables, and their integration in time by the two-step backward formula, BDF2."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .term import Term, described
from .user import call_with_symbols, checked_parameters

if TYPE_CHECKING:
    from .state import State

MOST_VARIABLES = 30
LARGEST_STEP_RATIO = 4  # after a step that is shorter still, extrapolation would be wild, and backward Euler is used
_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


@dataclass(frozen=True, eq=False)
class Dissipative(Term):
    """A law with internal variables q, given by a function `f(state, q, rate, **parameters)` of SymPy objects.

    The function returns the free energy Ψ(state, q) and the dissipation potential D(q, rate), which is convex in the
    rate of q. The variables evolve by ∂Ψ/∂q + ∂D/∂rate = 0. `initial` is q at t = 0, and gives q its shape: a number,
    a vector, or a symmetric 3 × 3 matrix.
    """

    key = "dissipative"
    function: Callable[..., Any]
    initial: Any = 0.0
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"dissipative: needs a function f(state, q, rate), not {self.function!r:.60}.")
        try:
            initial = np.array(self.initial, dtype=float)
        except (TypeError, ValueError):
            initial = np.array(np.nan)
        shaped = initial.ndim < 2 or (initial.shape == (3, 3) and np.array_equal(initial, initial.T))
        if not (shaped and initial.size and np.isfinite(initial).all()):
            raise InputError("dissipative.initial: must be a number, a vector or a symmetric 3 x 3 matrix of numbers.")
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "parameters", checked_parameters(self.parameters))

    @classmethod
    def case_keys(cls) -> dict[str, str]:
        return {"parameters": "parameters"}

    @property
    def start(self) -> np.ndarray:
        """The independent entries of `initial`."""
        return self.initial[_ROWS, _COLUMNS] if self.initial.ndim == 2 else self.initial.ravel()

    def potentials(self, s: State) -> tuple[Any, Any]:
        """Ψ, counted from its initial value, and D, in new internal variables of the state."""
        from sympy.matrices import dotprodsimp

        q, rate = zip(*(s.new_internal() for _ in self.start), strict=True)
        arguments = s, self._shaped(s, q), self._shaped(s, rate)
        with dotprodsimp(False):  # SymPy would try to simplify every product of matrices
            result = call_with_symbols(self.key, self.function, *arguments, **self.parameters)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError(
                "dissipative: the function must return two things: the energy and the dissipation potential."
            )
        energy, dissipation = (s.scalar(part) for part in result)
        if energy.has(*rate):
            raise InputError("dissipative: the energy, which is returned first, cannot depend on the rate.")
        if dissipation.has(*s.arguments):
            raise InputError(
                "dissipative: the dissipation potential may depend on q and its rate, but not on the state."
            )
        if not all(dissipation.has(entry) or energy.has(value) for value, entry in zip(q, rate, strict=True)):
            raise InputError("dissipative: an entry of q is in neither potential, so nothing determines it.")
        return energy - s.undeformed(energy).xreplace(dict(zip(q, s.vector(self.start), strict=True))), dissipation

    def traced(self) -> str:
        from .state import State

        state = State()
        return str(self.with_parameters(state.new_parameter).potentials(state))

    @property
    def description(self) -> dict[str, Any]:
        parameters = described(dict(self.parameters))
        return {self.key: {"potentials": self.traced(), "initial": self.initial.tolist(), "parameters": parameters}}

    @property
    def structure(self) -> str:
        return repr((self.traced(), len(self.start), list(self.parameters)))

    def _shaped(self, s: State, entries: Any) -> Any:
        if self.initial.ndim < 2:
            return s.vector(entries) if self.initial.ndim else entries[0]
        xx, yy, zz, xy, xz, yz = entries
        return s.vector([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


class InternalVariables:
    """The internal variables of one material at many points.

    A point's history is q, q a step earlier, ∂Ψ/∂q, and the last step's length, which is 0 at the start. A step
    replaces the rate by (q − b)/γ. Its data are b, the extrapolated q that the dissipation potential sees, and 1/γ.
    """

    def __init__(self, start: np.ndarray) -> None:
        self._start, self.count = start, len(start)
        if self.count > MOST_VARIABLES:
            raise InputError(f"dissipative: there are {self.count} internal variables; the limit is {MOST_VARIABLES}.")
        self.history_size, self.data_width = (3 * self.count + 1, 2 * self.count + 1) if self.count else (0, 0)

    def initial_history(self, points: int) -> np.ndarray:
        return np.tile(np.concatenate([self._start, self._start, np.zeros(self.count + 1)]), (points, 1))

    def point_data(self, history: np.ndarray, time_step: float) -> np.ndarray:
        q, earlier, _, last_step = self._unpacked(history)
        usable = (last_step > 0) & (time_step <= LARGEST_STEP_RATIO * last_step)
        ratio = np.divide(time_step, last_step, out=np.zeros_like(last_step), where=usable)
        speed = (1 + 2 * ratio) / (1 + ratio) * (1 / time_step if time_step else np.inf)
        return np.hstack([q + ratio**2 / (1 + 2 * ratio) * (q - earlier), q + ratio * (q - earlier), speed])

    def accept(
        self, q: np.ndarray, force: np.ndarray, history: np.ndarray, time_step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The history after a step that ends with q and ∂Ψ/∂q, and the energy that the step has dissipated."""
        last_q, _, last_force, last_step = self._unpacked(history)
        mean_force = np.where(last_step > 0, (force + last_force) / 2, force)
        dissipated = np.maximum(-(mean_force * (q - last_q)).sum(axis=1), 0)
        return np.hstack([q, last_q, force, np.full_like(last_step, time_step)]), dissipated

    def _unpacked(self, history: np.ndarray) -> list[np.ndarray]:
        return np.split(history, self.count * np.arange(1, 4), axis=1)
