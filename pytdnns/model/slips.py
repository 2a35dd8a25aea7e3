"""Warnings for input that is valid, but very likely not what was meant.

Units are the user's choice, so the tests use ratios without a dimension wherever they can.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..formula import Formula
from ..materials import Law, Piezoelectric
from ..materials.properties import Prestretch
from ..materials.term import NO_POINTS
from ..materials.values import Varying
from .material import Material
from .problem import Problem

WEAKEST_COUPLING, STRONGEST_COUPLING = 1e-7, 300  # of e²/(c ε). Quartz has 0.01, and the best single crystals 10
CRUSHING_FIELD = 1e4  # of ε E²/G. A free elastomer pulls in below 1
LARGEST_CERAMIC = 20  # m


def slips(problem: Problem, laws: Sequence[Law], dim: int, size: float) -> list[str]:
    """The warnings for a problem whose mesh has this dimension and size. The laws must be calibrated."""
    found = []
    voltage = _largest_voltage(problem)
    has_ceramic = any(law.piezoelectric for law in laws)
    for index, (material, law) in enumerate(zip(problem.materials, laws, strict=True)):
        own = [*_prestretch(material, law)]
        for term in material.terms_of(Piezoelectric):
            own += [*_coupling(term, law), *_poling(term, dim), *_preset(term, laws, size)]
        if law.electric and not law.piezoelectric and not material.terms_of(Piezoelectric):
            own += _dielectric(law, voltage, size)
            if not problem.kinematics.nonlinear and not has_ceramic:
                own.append(
                    ": the linear method cannot see a dielectric's Maxwell stress, which is quadratic in the field, so "
                    'the field will deform nothing. Remove method = "linear", unless only charges are wanted.'
                )
        found += [f"material.{index}{text}" for text in own]
    return [*found, *_time(problem), *_axis(problem)]


def _largest_voltage(problem: Problem) -> float:
    """Between the electrodes whose potentials are numbers or formulas in t alone."""
    loading = problem.loading
    times = np.array(loading.requested or [loading.final_time])
    curves = []
    for value in (entry.value("potential") for entry in problem.boundaries if entry.electric == "potential"):
        if isinstance(value.description, float):
            curves.append(value.description * times / loading.final_time)
        elif value.formulas and value.formulas[0].names <= {"t"}:
            curves.append(value.formulas[0]({"t": times}))
    return float(np.ptp(curves, axis=0).max()) if curves else 0.0


def _dielectric(law: Law, voltage: float, size: float) -> Iterator[str]:
    permittivity, shear = law.permittivity, law.shear_modulus
    field = voltage / size  # the least that the voltage can make
    crushed = permittivity >= 1 and permittivity * field * field > CRUSHING_FIELD * shear
    in_pascals_and_volts = shear >= 1e4 and 1 < permittivity < shear / 10 and voltage >= 0.1
    if crushed or in_pascals_and_volts:
        yield (
            f": the permittivity, {permittivity:g}, looks like a relative one, beside a shear modulus of {shear:g} and "
            f"a voltage of {voltage:g}. In SI units, give it as relative_permittivity, or multiply it by 8.854e-12."
        )


def _coupling(term: Piezoelectric, law: Law) -> Iterator[str]:
    if term.changed(poling=None, axis1=None).varies:
        return
    stiffness, coupling, permittivity = term.crystal_constants()
    if not coupling.any():
        return
    largest = float(np.abs(coupling).max())
    ratio = largest / np.abs(stiffness).max() * largest / np.abs(permittivity).max()
    strength = f"these constants give a coupling factor of about {ratio**0.5:.1g}, where ceramics have 0.3 to 0.7"
    if ratio < WEAKEST_COUPLING and law.permittivity >= 1:
        yield (
            f".piezoelectric.permittivity: looks relative: {strength}. In SI units, give it as relative_permittivity, "
            "or multiply it by 8.854e-12."
        )
    elif ratio < WEAKEST_COUPLING:
        yield (
            f".piezoelectric.coupling: {strength}. Check the units, and that d constants stand beside compliance, "
            "and e constants beside stiffness."
        )
    elif ratio > STRONGEST_COUPLING:
        yield (
            ".piezoelectric: the coupling is far stronger than any material's, for this stiffness and permittivity. "
            "Give all constants in one set of units: in SI, a stiffness of 120 GPa is 120e9."
        )


def _poling(term: Piezoelectric, dim: int) -> Iterator[str]:
    if dim == 3:
        return
    derived = term.at(NO_POINTS)
    if derived.poling is None:  # a crystal, in which a field in the plane must not shear the body out of it
        largest = max(np.abs(entry).max(initial=0) for row in derived.coupling for entry in row)
        leaves = any(np.any(np.abs(entry) > 1e-6 * largest) for row in derived.coupling[:2] for entry in row[3:5])
    else:
        leaves = len(term.poling) == 3 and (callable(term.poling[2]) or bool(abs(term.poling[2]) > 1e-6))
    if leaves:
        yield (
            ".piezoelectric.poling: leaves the plane of the mesh, where no field can act along it and the shear that "
            "it causes is left out. Give a direction in x and y, such as [0, 1], or use a three-dimensional mesh."
        )


def _preset(term: Piezoelectric, laws: Sequence[Law], size: float) -> Iterator[str]:
    if term.preset and size > LARGEST_CERAMIC:
        yield (
            f".piezoelectric.preset: is in SI units, so the body is {size:g} m across. If the mesh is in millimetres, "
            "put scale = 0.001 at the top of the case."
        )
    if term.preset and (softest := min(law.shear_modulus for law in laws)) < 100:
        yield (
            f".piezoelectric.preset: is in SI units, but another material has a shear modulus of only {softest:g}. "
            "Give all moduli in pascals."
        )


def _prestretch(material: Material, law: Law) -> Iterator[str]:
    for term in material.terms_of(Prestretch):
        volume = np.prod(term.at(NO_POINTS).flattened) if not term.varies else 1.0
        stiff = law.bulk_modulus > 100 * law.shear_modulus
        if stiff and (pressure := abs(np.log(volume)) * law.bulk_modulus / law.shear_modulus) > 10:
            yield (
                f".prestretch: multiplies the volume of a nearly incompressible material by {volume:.6g}, which takes "
                f"a pressure of {pressure:.0f} times its shear modulus. Leave one stretch out, to keep the volume."
            )


def _time(problem: Problem) -> Iterator[str]:
    loading = problem.loading
    if loading.damping is not None and not loading.inertia:
        yield (
            "loading.damping: has no effect without inertia = true. It damps the time integration only. For the "
            "material's own damping, give it viscous branches or a loss_factor."
        )
    if loading.step_tolerance and not problem.rates:
        yield (
            "loading.step_tolerance: has no effect, since nothing depends on a rate. An elastic body's state does not "
            "depend on the steps. For a motion in time, set loading.inertia = true."
        )
    if loading.times is None and loading.end is None and not loading.arc_length and max(problem.kinks, default=0) > 1:
        yield (
            f"loading.end: is not given, so the run ends at t = 1, but a table goes on to t = {problem.kinks[-1]:g}. "
            "Give loading.end."
        )
    linearised = problem.modes or problem.harmonic
    if problem.rates and loading.steps is loading.times is loading.step_tolerance is None and not linearised:
        yield (
            f"{problem.rates[0]}: makes t the time, but the whole run is one time step. Give loading.steps, or "
            "loading.step_tolerance to let the run choose them."
        )


def _axis(problem: Problem) -> Iterator[str]:
    if not problem.axisymmetric:
        return
    formulas: list[tuple[str, object]] = [
        (key, each) for key, value in problem.keyed_values() for each in value.formulas
    ]
    formulas += [(f"boundary.{index}.where", entry.selection.where) for index, entry in enumerate(problem.boundaries)]
    for index, material in enumerate(problem.materials):
        formulas.append((f"material.{index}.where", material.selection.where))
        parameters = [value for term in material.terms for value in term.flattened if isinstance(value, Varying)]
        formulas += [(f"material.{index}.{value.key}", value.source) for value in parameters]
    for key in dict.fromkeys(key for key, each in formulas if isinstance(each, Formula) and "z" in each.names):
        yield f"{key}: depends on z, which is 0 on the mesh of an axisymmetric body. The axis is y."
