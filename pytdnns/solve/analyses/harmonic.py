"""A sweep over frequencies, a band at a time, with more of them at the resonances. All is collective."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ...errors import ConvergenceError, StepFailure
from ...fields import CellFields
from ..observer import Observer
from ..setup import Setup
from ..state import State
from .modes import shift_below_all
from .reduced import ReducedModel
from .tangent import Tangent

BAND = 40  # requested frequencies, which are solved and saved together
MOST_WITH_FIELDS = 24  # a longer list, like a range, has fields only at its ends and its peaks
# Samples around a resonance, in half-widths of its peak. Further out, each distance is twice the last.
NEAR_A_PEAK = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)
# A peak whose relative width is below the first counts as undamped, and is sampled as if it had the second.
UNDAMPED, UNDAMPED_WIDTH = 1e-7, 1e-4
VISIBLE = 1e-3  # the share of the response that a resonance must have, to be sampled
# A frequency is added where the logarithm of an admittance changes by more than this between two neighbours.
LARGEST_CHANGE = 0.25
MOST_HALVINGS = 20
TURN = 2 * math.pi


@dataclass(frozen=True, eq=False)
class Response:
    """At one frequency. `fields` gives the complex nodal values, and must be called before the sweep goes on."""

    row: dict[str, float]
    fields: Callable[[], list[CellFields]]
    notable: bool  # whether its fields are worth saving


def harmonic_responses(
    setup: Setup, state: State, t: float, observer: Observer, known: Collection[float] = ()
) -> Iterator[Response]:
    """The sweep that the problem asks for, but for the `known` frequencies. Raises ConvergenceError."""
    tangent = Tangent.of_vibrations(setup, state, t)
    try:
        yield from _Sweep(setup, tangent, observer).responses(set(known))
    except StepFailure as failure:
        raise ConvergenceError(
            f'the sweep cannot go on: {failure}. Try solver = "direct", or a range with fewer resonances below its '
            "end. The frequencies that were solved are kept."
        ) from None


class _Sweep:
    def __init__(self, setup: Setup, tangent: Tangent, observer: Observer) -> None:
        problem = setup.discretisation.problem
        assert problem.harmonic
        self._settings, self._observer, self._comm = problem.harmonic, observer, tangent.comm
        rigid = setup.free_motions.vectors(tangent.motion)
        if not shift_below_all(tangent, -tangent.softness * bool(rigid)):
            observer.warning(f"the state at t = {tangent.t:.6g} is unstable, so no steady vibration about it can last.")
        self._model = ReducedModel(tangent, rigid, [TURN * f for f in self._settings.requested], observer.poll)
        electrodes = [entry for entry in problem.boundaries if entry.label and entry.electric]
        self._driven = [
            e.label for e in electrodes if e.electric in e.amplitudes and not e.amplitudes[e.electric].is_zero
        ]
        # A grounded electrode has no voltage of its own. Its admittance is the transfer from the only driven one.
        self._references = {
            entry.label: entry.label if entry.label in self._driven or entry.resistance else self._driven[0]
            for entry in electrodes
            if len(self._driven) == 1 or entry.label in self._driven or entry.resistance
        }

    def responses(self, known: set[float]) -> Iterator[Response]:
        requested, model = self._settings.requested, self._model
        all_fields = not self._settings.is_range and len(requested) <= MOST_WITH_FIELDS
        resonant: list[float] = []
        for start in range(0, max(len(requested) - 1, 1), BAND):
            band = list(requested[start : start + BAND + 1])
            if known.issuperset(band):
                continue
            self._observer.sweep_reached(band[0], start / len(requested))
            model.forget_if_large()
            model.converge([TURN * f for f in band])
            frequencies = self._refined(band) if self._settings.is_range else band
            solved = {f: self._comm.bcast(model.coefficients(TURN * f)) for f in frequencies}
            sizes = [model.amplitude(solved[f]) for f in frequencies]
            peaks = [f for i, f in enumerate(frequencies[1:-1], 1) if sizes[i] > max(sizes[i - 1], sizes[i + 1])]
            notable = self._comm.bcast({*peaks, requested[0], requested[-1]})
            # The requested ones come last, since a restart takes them as the sign that the band is done.
            for f in sorted(set(frequencies) - known, key=lambda f: (f in band, f)):
                self._observer.poll()
                known.add(f)
                if self._comm.bcast(model.resonates(TURN * f, solved[f])):
                    resonant += [f] * (f in band)
                else:
                    fields = partial(model.fields, TURN * f, solved[f])
                    yield Response(self._row(f, solved[f]), fields, all_fields or f in notable)
        self._report(resonant)

    def _report(self, resonant: list[float]) -> None:
        if not resonant:
            return
        text = (
            f"the response is unbounded at the frequency {', '.join(f'{f:.10g}' for f in resonant)}: it lies on an "
            "undamped resonance, as 0 does for a free body. Move it a little, or give the material a loss_factor."
        )
        if len(resonant) == len(self._settings.requested):
            raise ConvergenceError(text)
        self._observer.warning(f"{text} It is left out, and the others are kept.")

    def _row(self, frequency: float, coefficients: np.ndarray) -> dict[str, float]:
        values, row = self._model.values(TURN * frequency, coefficients), {"frequency": frequency}
        for name, value in values.items():
            row |= {f"{name}.re": value.real, f"{name}.im": value.imag}
        for label, reference in self._references.items():
            voltage = values[f"{reference}.potential"]
            admittance = 1j * TURN * frequency * values[f"{label}.charge"] / voltage if voltage else 0j
            row |= {f"{label}.conductance": admittance.real, f"{label}.susceptance": admittance.imag}
        return row

    def _refined(self, band: list[float]) -> list[float]:
        """The band with its further frequencies. A larger basis may show further resonances, so this is repeated."""
        while True:
            frequencies = self._comm.bcast(self._around_resonances(band))
            if not self._model.converge([TURN * f for f in frequencies]):
                return frequencies

    def _around_resonances(self, band: list[float]) -> list[float]:
        spacing, added, finest = band[1] - band[0], set(), UNDAMPED_WIDTH
        for pole in self._model.poles(TURN * max(band[0] - spacing, 0.0), TURN * (band[-1] + spacing)):
            centre, width = pole.real / TURN, abs(pole.imag) / TURN
            offsets = list(NEAR_A_PEAK)
            if width <= UNDAMPED * centre:
                width, offsets = UNDAMPED_WIDTH * centre, [1.0]
            if not 0 < width / 4 < spacing or not self._is_visible(centre, width):
                continue
            offsets += [2.0**power for power in range(1, math.ceil(math.log2(spacing / width)))]
            added |= {_rounded(centre + sign * offset * width, width / 50) for offset in offsets for sign in (-1, 1)}
            finest = min(finest, width / centre)
        return self._halved(sorted({*band, *(f for f in added if band[0] < f < band[-1])}), finest)

    def _is_visible(self, centre: float, width: float) -> bool:
        """A mode that nothing drives can enter the basis by rounding. It makes no peak in the response."""
        model = self._model
        omegas = [TURN * abs(centre + offset * width) for offset in (-1, 1, 3)]
        before, after, further = map(model.coefficients, omegas)
        return model.amplitude(before - 2 * after + further) > VISIBLE * model.amplitude(after)

    def _halved(self, frequencies: list[float], finest: float) -> list[float]:
        """More samples wherever an admittance changes quickly. That finds the antiresonances, which are no poles."""
        capacitances: dict[float, np.ndarray] = {}
        for _ in range(MOST_HALVINGS if self._driven else 0):
            for f in set(frequencies) - set(capacitances):
                values = self._model.values(TURN * f, self._model.coefficients(TURN * f))
                charges, potentials = ([values[f"{n}.{q}"] for n in self._driven] for q in ("charge", "potential"))
                with np.errstate(all="ignore"):
                    capacitances[f] = np.divide(charges, potentials)
            with np.errstate(all="ignore"):
                middles = [
                    _rounded((low + high) / 2, (high - low) / 20)
                    for low, high in pairwise(frequencies)
                    if high - low > 0.5 * finest * high
                    and np.abs(np.log(capacitances[high] / capacitances[low])).max() > LARGEST_CHANGE
                ]
            if not middles:
                break
            frequencies = sorted({*frequencies, *middles})
        return frequencies


def _rounded(frequency: float, precision: float) -> float:
    """To a short decimal, so that other ranks, solvers and restarts sample the same frequencies."""
    return round(float(frequency), -math.floor(math.log10(precision)))
