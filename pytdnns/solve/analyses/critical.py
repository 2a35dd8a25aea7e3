"""Locates the points of a path at which an eigenvalue of the tangent passes through zero. All is collective.

The eigenvalues are those of vibrations at unit density, from the cell-wise stiffness. The signs of the assembled
matrix only hint at them, since rounding moves its critical load by some per cent in a very thin body.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...assembly.discretisation import CellVectors
from ...errors import StepFailure
from ...fields import CellFields
from ..continuation import Secant, Station
from ..newton import Iterate, Newton
from ..observer import Observer
from ..state import blend
from .eigen import Pair, Spectrum, in_standard_form
from .mass import Mass
from .modes import shift_below_all
from .shapes import fields_of
from .tangent import Tangent

# The relative precision in t. Trials aim half of this short of the point, so that their matrix is not singular.
PRECISION = 4e-5
# At a limit point t hardly changes, so the precision is this share of the distance between two states instead.
ARC_PRECISION = 1e-3
# Modes that turn unstable within this relative distance in t belong to one critical point.
COINCIDENT = 2e-4
# This tolerance on the eigenvectors leaves an error of about 1e-6 in the eigenvalues.
MODE_TOLERANCE = 1e-3
# If rounding gives the matrix a larger relative error, its eigenvalues may change their signs at the wrong t.
DOUBTFUL = 1e-5
MOST_TRIALS = 14
# No more unstable modes than this are followed.
MOST_MODES = 12


@dataclass(frozen=True, eq=False)
class CriticalPoint:
    """`modes` are those that turn there, each with ∫ |u|² dV = 1. At a `limit` point, t has a maximum or a minimum."""

    reached: Iterate
    modes: list[CellVectors]
    limit: bool
    tangent: Tangent = field(repr=False)

    @property
    def t(self) -> float:
        return self.reached.t

    def row(self, number: int) -> dict[str, float]:
        return {"point": number, "t": self.t, "modes": len(self.modes), "limit": int(self.limit)}

    def shapes(self) -> list[list[CellFields]]:
        return [fields_of(self.tangent.discretisation.parts, self.tangent.solution(mode)) for mode in self.modes]


class Locator:
    """Its methods use the matrix of Newton's method, and raise StepFailure."""

    def __init__(self, newton: Newton, observer: Observer) -> None:
        self._newton, self._observer = newton, observer
        self._shift = 0.0  # the last that was below all eigenvalues
        self._blind = False  # whether the solver has failed to test a matrix, which is slow and would fail again
        self.doubts_matrix = True  # until it has been measured
        self._recent: list[tuple[object, Tangent, list[Pair]]] = []

    def lowest(self, station: Station | Iterate, count: int, near: bool = False) -> tuple[Tangent, list[Pair]]:
        """At least so many of the lowest eigenpairs, if the mesh has them. None is far below zero if it is `near`."""
        for state, tangent, pairs in self._recent:
            if state is station.state and len(pairs) >= count:
                return tangent, pairs
        formulation, state, t = self._newton.formulation, station.state, station.t
        mass = Mass(formulation.discretisation, formulation.motion(state), physical=False)
        tangent = Tangent(formulation, self._newton.step, state, t, formulation.materials.data(t), mass)
        equations = formulation.equations(state, t)  # with the terms of a time step, if there is one
        tangent.equations = replace(equations, charges=0 * equations.charges)
        if self._shift and (near or self._blind):
            tangent.set_shift(self._shift)
        else:
            shift_below_all(tangent, min(self._shift / 4, -tangent.softness))
            self._blind = self._newton.step.solver.unstable_modes() is None
        self._shift = tangent.shift or 0.0
        spectrum = Spectrum(tangent, [], False, self._observer.poll, MODE_TOLERANCE)
        spectrum.find(count)
        if spectrum.failure:
            raise StepFailure(spectrum.failure)
        pairs = spectrum.pairs(np.argsort(spectrum.eigenvalues)[:count])
        self.doubts_matrix = tangent.matrix_error is None or tangent.matrix_error > DOUBTFUL
        self._recent = [(state, tangent, pairs), *self._recent[:1]]
        return tangent, pairs

    def unstable_modes(self, station: Station | Iterate, guess: int) -> int:
        """The number of negative eigenvalues, but no more than MOST_MODES."""
        count = min(guess + 1, MOST_MODES)
        while True:
            values = [pair.eigenvalue for pair in self.lowest(station, count)[1]]
            if len(values) < count or count == MOST_MODES or values[-1] > 0:
                return sum(value < 0 for value in values)
            count = min(2 * count, MOST_MODES)

    def next_zero(self, station: Station | Iterate, before: Station) -> float:
        """The t at which the lowest eigenvalue would vanish, if it is known at both states and falls."""
        values = [
            pairs[0].eigenvalue for end in (station, before) for state, _, pairs in self._recent if state is end.state
        ]
        if len(values) != 2 or not 0 < values[0] < values[1]:
            return np.inf
        return station.t + (station.t - before.t) * values[0] / (values[1] - values[0])

    def at(self, reached: Iterate, limit: bool) -> CriticalPoint:
        """The critical point for a state that is known to be almost critical. It gets the lowest mode."""
        tangent, pairs = self.lowest(reached, 1)
        return CriticalPoint(reached, [in_standard_form(tangent, pairs[:1], None, 0.0)[0].vectors], limit, tangent)

    def between(self, first: Station, last: Station, index: int, by_arc: bool, limit: bool = False) -> CriticalPoint:
        """Where the eigenvalue with this index changes its sign, between two states on one branch.

        The trials are at a given t or, `by_arc`, at a given place along the secant. Places run from 0 to 1.
        """
        self._observer.message(f"  locating a critical point near t = {last.t:.6g}")
        stations = {1.0: last, 0.0: first}
        values = {place: self._eigenvalue(station, index) for place, station in stations.items()}
        if values[0.0] * values[1.0] > 0:
            raise StepFailure("no eigenvalue changes its sign in the step")
        solve: Callable[[float], Iterate] = partial(self._at_t, stations)
        precision = PRECISION * max(abs(first.t), abs(last.t)) / (abs(last.t - first.t) or 1e-300)
        if by_arc:
            secant = Secant(self._newton, last, first)
            solve, precision = (
                lambda place: secant.solve(place - 1)[0],
                ARC_PRECISION if limit else min(precision, 0.01),
            )
        low, high = 0.0, 1.0
        for _ in range(MOST_TRIALS):
            root = _root(values, low, high)
            place = max(root - precision / 2, (low + root) / 2)
            reached = solve(place)
            stations[place] = Station(reached.state, reached.t)
            values[place] = value = self.lowest(stations[place], index + 1, near=True)[1][index].eigenvalue
            low, high = (place, high) if value * values[0.0] > 0 else (low, place)
            root = _root(values, low, high)
            slope = abs(values[high] - values[low]) / (high - low)
            # An eigenvalue that jumps, since the two states lie on different branches, does not become small.
            if abs(root - place) <= precision and abs(value) <= 10 * precision * abs(values[0.0] - values[1.0]):
                width = 10 * ARC_PRECISION if limit else precision * COINCIDENT / PRECISION
                return self._with_modes(reached, index, slope * width, limit)
        raise StepFailure("the critical point cannot be located")

    def _eigenvalue(self, station: Station, index: int) -> float:
        return self.lowest(station, index + 1)[1][index].eigenvalue

    def _at_t(self, stations: dict[float, Station], place: float) -> Iterate:
        low, high = max(p for p in stations if p <= place), min(p for p in stations if p > place)
        share, ends = (place - low) / (high - low), (stations[low], stations[high])
        state = self._newton.formulation.admissible(blend([end.state for end in ends], [share]))
        return self._newton.converge(state, ends[0].t + share * (ends[1].t - ends[0].t))

    def _with_modes(self, reached: Iterate, index: int, spread: float, limit: bool) -> CriticalPoint:
        count = index + 2
        while True:
            tangent, pairs = self.lowest(reached, count, near=True)
            turning = [pair for pair in pairs if abs(pair.eigenvalue - pairs[index].eigenvalue) <= spread]
            if len(pairs) < count or pairs[-1] not in turning or len(turning) >= MOST_MODES:
                modes = [pair.vectors for pair in in_standard_form(tangent, turning, None, 2 * spread)]
                return CriticalPoint(reached, modes, limit, tangent)
            count += len(turning)


def _root(values: dict[float, float], low: float, high: float) -> float:
    """Of the parabola through the bracket's ends and the nearest other trial, or else of the line through the ends."""
    line = low + (high - low) * values[low] / (values[low] - values[high])
    others = sorted((place for place in values if place not in (low, high)), key=lambda place: abs(place - line))
    if not others:
        return line
    places = np.array([low, high, others[0]])
    roots = np.roots(np.linalg.solve(np.vander(places - line), [values[place] for place in places])) + line
    return next((float(root.real) for root in roots if not root.imag and low <= root.real <= high), line)
