"""One step in time of all that has a rate: the materials' history, the mass and the resistors. See docs/time.md."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..assembly.resistors import Resistors
from ..errors import ConvergenceError, StepFailure
from ..parallel import total
from . import step_error
from .criteria import NEGLIGIBLE
from .formulation import RateTerms
from .newton import Iterate, Newton
from .path import Control
from .state import Field, State, difference, root_mean_squares
from .time_rule import Moment, TimeRule

SAME_LENGTH = 1e-8  # steps that differ by less than this share differ by rounding, and have the same matrix
# Resistors may be the only ground, so at t = 0 their current flows for this share of a typical time constant RC.
INSTANT = 1e-6
# Loads that act at t = 0 may have to be raised in parts. No part is smaller than this share of them.
SMALLEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    """What accepting a converged step would leave."""

    reached: Iterate
    length: float
    memory: dict[str, Field]
    circuit: dict[str, list[float]]
    dissipated: float
    error: float = 0.0  # relative; 0 without step_tolerance


class Transient:
    """All methods are collective."""

    def __init__(self, newton: Newton, control: Control) -> None:
        self._newton, self._control, self._formulation = newton, control, newton.formulation
        self._discretisation = self._formulation.discretisation
        self._loading = self._discretisation.problem.loading
        self.resistors = Resistors(self._discretisation, self._formulation.loads)
        self._drops = np.zeros(len(self.resistors))  # the voltage across each resistor just after t = 0

    @cached_property
    def starts_suddenly(self) -> bool:
        """Whether the undeformed body at rest is out of balance at t = 0."""
        prestretched = any(law.prestretched for law in self._discretisation.laws)
        return prestretched or self._formulation.loads.act_at_start()

    @contextmanager
    def step_to(self, t: float, state: State) -> Iterator[State]:
        """Within it, the formulation's equations are those of the step. Afterwards all is as it was.

        It gives the state at the step's start, which at t = 0 has the instantaneous response to the loads.
        """
        formulation, now, length = self._formulation, self._control.times[0], self._length(t)
        memory = formulation.memory()
        try:
            if not now:
                state = self._start(state, length)
            formulation.rate_terms = self._terms(t, length)
            yield state
        finally:
            formulation.rate_terms = None
            formulation.restore_memory(memory, now)

    def outcome(self, reached: Iterate) -> Outcome:
        """To be called within `step_to`."""
        formulation, solution, length = self._formulation, reached.solution, self._length(reached.t)
        memory = formulation.memory()
        circuit: dict[str, list[float]] = {}
        memory["history"], dissipated = formulation.materials.advanced(reached.linearisation, reached.t)
        dissipated = float(total(self._discretisation.comm, dissipated))
        if formulation.inertia:
            rule = self._rule(length)
            memory["inertia"] = formulation.inertia.advanced(memory["inertia"], solution.motion, solution.dofs, rule)
        if self.resistors:
            circuit, heat = self._circuit_after(reached, length)
            reached, dissipated = self._without_resistors(reached), dissipated + heat
        outcome = Outcome(reached, length, memory, circuit, dissipated)
        return self._with_error(outcome) if self._loading.step_tolerance else outcome

    def accept(self, outcome: Outcome) -> None:
        control = self._control
        self._formulation.restore_memory(outcome.memory, outcome.reached.t)
        control.circuit, control.dissipation = outcome.circuit, control.dissipation + outcome.dissipated
        control.last_lengths = [outcome.length, *control.last_lengths][:2]

    def _length(self, t: float) -> float:
        length, last = t - self._control.times[0], self._last_length
        return last if math.isclose(length, last, rel_tol=SAME_LENGTH) else length

    @property
    def _last_length(self) -> float:
        return self._control.last_lengths[0] if self._control.last_lengths else 0.0

    def _rule(self, length: float) -> TimeRule:
        return TimeRule(self._loading.spectral_radius, length, self._last_length)

    def _terms(self, t: float, length: float) -> RateTerms:
        terms, inertia = RateTerms(length), self._formulation.inertia
        if inertia:
            rule = self._rule(length)
            terms.masses = inertia.masses(rule)
            terms.coasting = inertia.coasting(self._formulation.memory()["inertia"], rule)
        if self.resistors:
            rule, start = self._circuit_rule(length)
            self._add_resistors(terms, t, rule.weight, rule.known(start))
        return terms

    def _add_resistors(self, terms: RateTerms, t: float, duration: float, charges: np.ndarray | float) -> None:
        """Make each electrode's charge equal `charges` plus its current at t times `duration`."""
        resistors = self.resistors
        terms.circuit_weight, terms.surfaces = duration, resistors.terms(duration)
        terms.charges = np.zeros(len(self._discretisation.floating))
        terms.charges[resistors.among_floating] = charges + duration * resistors.sources(t) / resistors.resistances

    def _start(self, state: State, length: float) -> State:
        """Put into the memory how the body responds just after t = 0, before anything has flowed."""
        formulation, materials, inertia = self._formulation, self._formulation.materials, self._formulation.inertia
        memory = formulation.memory()
        if not self.starts_suddenly:
            points = materials.undeformed()
        else:
            formulation.rate_terms = terms = RateTerms(length)
            if inertia:
                terms.masses = inertia.masses(self._rule(length))
                terms.coasting = inertia.displacements(memory["inertia"])
            if self.resistors:
                charging_time = self.resistors.resistances.min() / self._discretisation.potential_unit**2
                self._add_resistors(terms, 0.0, INSTANT * min(charging_time, 1e3 * length), 0.0)
            reached = self._raise_first_loads(state)
            state, points, solution = reached.state, reached.linearisation, reached.solution
            if inertia:
                memory["inertia"] = inertia.released(solution.motion, solution.dofs, self._rule(length))
            if self.resistors:
                self._drops = self.resistors.sources(0.0) - self.resistors.potentials(solution.dofs)
        formulation.restore_memory(memory | {"history": materials.advanced(points, 0.0)[0]}, 0.0)
        return state

    def _raise_first_loads(self, state: State) -> Iterate:
        """Time stands still, so if Newton's method cannot take these loads at once, they are raised in shares."""
        values, applied, share = self._formulation.loads.values, 0.0, 1.0
        try:
            while True:
                share = min(share, 1 - applied)
                values.withheld_at_start = 1 - applied - share
                try:
                    reached = self._newton.converge(state, 0.0)
                except StepFailure as failure:
                    share /= 2
                    if self._formulation.constant or (self._formulation.inertia and share < 0.1):
                        raise  # a shorter time step helps more
                    if share < SMALLEST_SHARE:
                        raise ConvergenceError(
                            f"the body finds no equilibrium beyond {applied:.0%} of the loads that act at t = 0: "
                            f"{failure}. Lower them, let them rise from zero, or add inertia."
                        ) from None
                    continue
                state, applied, share = reached.state, applied + share, 2 * share
                if applied == 1:
                    return reached
        finally:
            values.withheld_at_start = 0.0

    def _circuit_rule(self, length: float) -> tuple[TimeRule, Moment]:
        """The backward formula, since a resistor is often far faster than the step, and must not ring.

        A sudden first current may die away within the step, so the first step is then backward Euler's. That is the
        backward formula from rest, over a step and a half.
        """
        circuit, zeros = self._control.circuit, np.zeros(len(self.resistors))
        if circuit:
            return TimeRule(0.0, length, self._last_length), Moment(*(np.array(circuit[key]) for key in Moment._fields))
        return TimeRule(0.0, length * (1.5 if self._drops.any() else 1)), Moment(zeros, zeros, zeros)

    def _circuit_after(self, reached: Iterate, length: float) -> tuple[dict[str, list[float]], float]:
        """The charges and currents at the end of a step, and the heat that it has made."""
        (rule, start), resistors = self._circuit_rule(length), self.resistors
        drops = resistors.sources(reached.t) - resistors.potentials(reached.solution.dofs)
        currents = drops / resistors.resistances
        charges = rule.known(start) + rule.weight * currents
        end = Moment(charges, currents, (charges - start.value) / length - currents)
        earlier = start.rate * resistors.resistances if self._control.circuit else self._drops
        heat = np.maximum((earlier + drops) / 2 * (charges - start.value), 0).sum()
        return {key: array.tolist() for key, array in end._asdict().items()}, float(heat)

    def _without_resistors(self, reached: Iterate) -> Iterate:
        """An electrode's charge is read from the residual, which must therefore be the body's alone."""
        solution, terms = reached.solution, self._formulation.rate_terms
        assert terms
        residual = [vectors.copy() for vectors in solution.residual]
        for term in terms.surfaces:
            residual[term.part][term.entries] -= term.residual(solution.dofs[term.part][term.entries])
        return replace(reached, solution=replace(solution, residual=residual))

    def _with_error(self, outcome: Outcome) -> Outcome:
        """Each kind of quantity is measured against the most that it has changed, in rejected steps too."""
        formulation, control, discretisation = self._formulation, self._control, self._discretisation
        lengths, memory, circuit = [outcome.length, *control.last_lengths], dict(outcome.memory), dict(outcome.circuit)
        before, after = formulation.integrated(formulation.memory()), formulation.integrated(memory)
        volumes, measured = formulation.materials.volumes, {}
        for name in after:
            pairs = zip(memory[f"{name} trend"], difference(after[name], before[name]), strict=True)
            trends, errors = zip(*(step_error.continued(*pair, lengths) for pair in pairs), strict=True)
            memory[f"{name} trend"] = list(trends)
            fields = errors, map(step_error.whole_change, trends), (np.ones_like(dV)[..., None] for dV in volumes)
            sums = [sum(np.vdot(dV, (y**2).sum(axis=2)) for dV, y in zip(volumes, ys, strict=True)) for ys in fields]
            error, size, volume = np.sqrt(total(discretisation.comm, sums))
            least = {"displacement": 1e-4 * NEGLIGIBLE * discretisation.mesh.size, "viscous": NEGLIGIBLE}.get(name, 0)
            measured[name] = error / volume, max(size / volume, least)
        if circuit:
            trend = np.array(control.circuit.get("trend", step_error.TERMS * [0.0] * len(self.resistors)))
            change = np.array(circuit["value"]) - control.circuit.get("value", 0.0)
            trend, charge_errors = step_error.continued(trend, change, lengths)
            (potential,) = root_mean_squares(discretisation.comm, formulation.potentials(outcome.reached.solution.dofs))
            least = NEGLIGIBLE**0.5 * potential / discretisation.potential_unit**2
            circuit["trend"] = trend.tolist()
            measured["charge"] = np.abs(charge_errors).max(), max(np.abs(circuit["value"]).max(), least)
        sizes = {name: float(max(size, control.sizes.get(name, 0.0))) for name, (_, size) in measured.items()}
        control.sizes = sizes
        worst = max((error / sizes[name] for name, (error, _) in measured.items() if sizes[name]), default=0.0)
        return replace(outcome, memory=memory, circuit=circuit, error=float(worst))
