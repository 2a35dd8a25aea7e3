"""Natural modes about a state. All is collective."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...assembly.discretisation import CellVectors
from ...errors import ConvergenceError, StepFailure
from ...fields import CellFields
from ...petsc_versions import slepc
from ..formulation import Solution
from ..observer import Observer
from ..setup import Setup
from ..state import State
from .eigen import Pair, Spectrum, in_standard_form
from .electrodes import driving_potentials, static_response
from .mass import Mass
from .shapes import fields_of
from .tangent import Tangent
from .vectors import works

# The search for a shift below all eigenvalues multiplies it by this factor, at most so many times.
SHIFT_FACTOR, MOST_SHIFTS = 4.0, 30
# `above` may be a natural frequency, at which the matrix is singular. So the shift is this share of its ω².
JUST_BELOW = 0.998
ROUNDING = 1e-8  # a frequency this near to `above` is not below it
SOLVES_PER_MESSAGE = 25


@dataclass(frozen=True, eq=False)
class Mode:
    """A natural mode, of unit modal mass. `eigenvalue` is ω², and `coupling` the effective coupling factor."""

    eigenvalue: float
    coupling: float | None
    dofs: CellVectors
    _tangent: Tangent

    @property
    def frequency(self) -> float:
        """In cycles per unit of time. It is negative if the eigenvalue is, so that the mode grows."""
        return math.copysign(abs(self.eigenvalue) ** 0.5, self.eigenvalue) / (2 * math.pi)

    @cached_property
    def solution(self) -> Solution:
        """The mode's own dofs, stress and field, on the mesh that the state has moved."""
        return self._tangent.solution(self.dofs)

    def fields(self) -> list[CellFields]:
        """The nodal values of the mode's shape on this rank's cells."""
        return fields_of(self._tangent.discretisation.parts, self._tangent.solution(self.dofs))

    def row(self, number: int) -> dict[str, float]:
        row = {"mode": number, "frequency": self.frequency, "eigenvalue": self.eigenvalue}
        return row if self.coupling is None else row | {"coupling_factor": self.coupling}


class ModesNotFound(ConvergenceError):
    """`modes` are those that were found."""

    def __init__(self, message: str, modes: list[Mode]) -> None:
        super().__init__(message)
        self.modes = modes


def check_modes(setup: Setup) -> None:
    """Refuse what cannot work, before any step is solved."""
    problem, discretisation = setup.discretisation.problem, setup.discretisation
    assert problem.modes
    slepc("[modes]")
    most = Mass(discretisation, [None] * len(discretisation.parts)).rank() - len(setup.free_motions)
    if problem.modes.count > most:
        raise problem.error(
            "modes.count",
            f"is {problem.modes.count}, but this mesh has only {most} modes: one for each unknown that has mass. Ask "
            "for fewer, or raise `refine` or `order`. Only the lowest tenth or so of a mesh's modes are accurate.",
        )


def natural_modes(setup: Setup, state: State, t: float, observer: Observer) -> list[Mode]:
    """The modes that the problem asks for, in rising order. Raises InputError and ModesNotFound."""
    check_modes(setup)
    tangent = Tangent.of_vibrations(setup, state, t)
    try:
        return _Search(setup, tangent, observer).modes()
    except StepFailure as failure:
        raise ModesNotFound(f'no modes were found: {failure}. Try solver = "direct". All steps are kept.', []) from None


def shift_below_all(tangent: Tangent, shift: float) -> bool:
    """Give the tangent this shift or a lower one, at which its matrix is positive. Returns whether this one did."""
    formulation, solver = tangent.formulation, tangent.step.solver
    stressed = not formulation.constant or any(part.law.prestretched for part in formulation.parts)
    for attempt in range(MOST_SHIFTS):
        tangent.set_shift(shift)
        if not (stressed and solver.unstable_modes()):
            return not attempt
        shift = SHIFT_FACTOR * shift or -tangent.softness
    raise StepFailure("the state is unstable in unknowns that have no mass, as where a material has lost its stiffness")


class _Search:
    def __init__(self, setup: Setup, tangent: Tangent, observer: Observer) -> None:
        self._tangent, self._observer, self._problem = tangent, observer, setup.discretisation.problem
        assert self._problem.modes
        self._count, lowest = self._problem.modes.count, (2 * math.pi * self._problem.modes.above) ** 2
        self._least = lowest * (1 - ROUNDING) if lowest else -math.inf
        self._rigid, self._solves = setup.free_motions.vectors(tangent.motion), 0
        # Multigrid is made for a positive matrix, so it counts the modes from the lowest.
        self._shifts_up = self._problem.solver in ("auto", "direct") and lowest > tangent.softness

    def modes(self) -> list[Mode]:
        tangent, response, energy = self._tangent, None, 0.0
        potentials = driving_potentials(tangent) if tangent.discretisation.electric else None
        if potentials and shift_below_all(tangent, -tangent.softness * bool(self._rigid)):
            response, energy = static_response(tangent, potentials)
        spectrum = self._spectrum()
        estimates = spectrum.eigenvalues
        near = np.argsort(estimates)[np.sort(estimates) >= self._least * (1 - 1e-4)]
        doubtful = np.count_nonzero(estimates[near] < self._least * (1 + 1e-4))
        # A repeated mode at the end of the list comes whole, if it is known, so that its basis can be chosen.
        last = estimates[near[: self._count + doubtful]].max() if len(near) else 0.0
        pairs = spectrum.pairs(near[estimates[near] <= last + 1e-5 * abs(last)])
        pairs = in_standard_form(tangent, [pair for pair in pairs if pair.eigenvalue >= self._least], response, 0.0)
        pairs = pairs[: self._count]
        modes = [Mode(pair.eigenvalue, self._coupling(pair, response, energy), pair.vectors, tangent) for pair in pairs]
        self._warn(pairs)
        if spectrum.failure or len(modes) < self._count:
            raise ModesNotFound(
                f"{len(modes)} of {self._count} modes were found, and are kept: "
                f"{spectrum.failure or 'the mesh has no more above that frequency'}. Some between them may be missing. "
                'Ask for fewer or lower ones, raise -eps_max_it, or try solver = "direct".',
                modes,
            )
        return modes

    def _spectrum(self) -> Spectrum:
        tangent = self._tangent
        if self._shifts_up:
            tangent.set_shift(JUST_BELOW * self._least)
            spectrum = Spectrum(tangent, self._rigid, True, self._solved)
            spectrum.find(self._count, self._least)
            if tangent.step.solver.counts_modes or not spectrum.failure:
                return spectrum
        # A deformed body may be all but critical, and so as singular as a free one.
        shift_below_all(tangent, -tangent.softness * (bool(self._rigid) or not tangent.formulation.constant))
        spectrum = Spectrum(tangent, self._rigid, False, self._solved)
        spectrum.find(self._count, self._least)
        return spectrum

    def _coupling(self, pair: Pair, response: CellVectors | None, energy: float) -> float | None:
        """The root of the mode's motional capacitance over the body's whole capacitance at zero frequency."""
        if response is None or not energy:
            return None
        share = works(self._tangent.comm, [response], self._tangent.mass.times(pair.vectors))[0]
        return float(abs(share) * np.sqrt(abs(pair.eigenvalue) / energy))

    def _solved(self) -> None:
        self._observer.poll()
        self._solves += 1
        if self._solves % SOLVES_PER_MESSAGE == 0:
            self._observer.message(f"  modes: {self._solves} solves")

    def _warn(self, pairs: list[Pair]) -> None:
        if negative := sum(pair.eigenvalue < 0 for pair in pairs):
            self._observer.warning(
                f"the state at t = {self._tangent.t:.6g} is unstable: it has a negative eigenvalue in {negative} of "
                "the listed modes. Such a mode grows as exp(2π |f| t), and its frequency f is given as negative."
            )
        if numbers := [str(number) for number, pair in enumerate(pairs, 1) if pair.flutters]:
            self._observer.warning(
                f"modes {', '.join(numbers)} have complex eigenvalues: under its pressure, which has no potential, the "
                "body flutters. The table has their real parts."
            )
