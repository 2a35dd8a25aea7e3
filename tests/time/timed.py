"""Small problems in time, and their histories as arrays."""

import numpy as np
from boxes import box_mesh

from pytdnns import Boundary, IdealDielectric, Material, NeoHooke, Problem, SaintVenant
from pytdnns.solve import Observer, Simulation

METHODS = ("linear", "total-lagrangian", "updated-lagrangian")


class Log(Observer):
    def __init__(self):
        self.warnings, self.cuts, self.times = [], [], []

    def warning(self, text):
        if "unless only charges are wanted" not in text:
            self.warnings.append(text)

    def step_cut(self, t, reason):
        self.cuts.append(reason)


def solved(problem, log=None, comm=None):
    """The history's columns. Unless a log takes them, there must be no warnings."""
    own = log or Log()
    steps = list(Simulation(problem, comm, own).steps())
    own.times = [step.t for step in steps]
    assert log or not own.warnings, own.warnings
    rows = [step.row for step in steps if step.row]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def energy(history):
    return history["stored_energy"] + history["kinetic_energy"] + history["dissipation"]


def work(force, displacement, first_force=0.0):
    """By the trapezoidal rule, from no displacement."""
    force = np.append(first_force, force)
    return np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(displacement, prepend=0))


def orders(errors):
    """Of errors whose steps halve."""
    return np.log2(np.abs(np.divide(errors[:-1], errors[1:])))


def square(folder, material, loading, *boundaries, **options):
    """One unit cell between two mirror planes, in which every state is homogeneous unless it has inertia."""
    mesh = box_mesh(folder / "square.msh", "quadrilateral", (1, 1))
    boundaries = [Boundary(["x0", "y0"], symmetry=True), *boundaries]
    return Problem(mesh, [material], boundaries, loading, {"p": [1, 1]}, **options)


def capacitor(folder, loading, source, resistance, stiffness=1e9, **options):
    """Its capacitance is 1, as long as it is stiff."""
    material = Material(NeoHooke(stiffness, 1e3 * stiffness), IdealDielectric(1.0))
    electrodes = Boundary("y0", potential=0.0), Boundary("y1", potential=source, resistance=resistance)
    return square(folder, material, loading, *electrodes, **options)


def oscillator(folder, loading, force, **options):
    """A stiff block of unit mass on a spring of unit stiffness."""
    material = Material(SaintVenant(1e7, 0), density=1)
    mesh = box_mesh(folder / "block.msh", "quadrilateral", (1, 1))
    boundaries = [Boundary("x0", spring=1.0), Boundary("x1", force=[force, 0])]
    return Problem(mesh, [material], boundaries, loading, {"p": [1, 1]}, **options)
