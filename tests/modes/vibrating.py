"""Small bodies with closed forms, and ways to run them, for the tests in this folder."""

import numpy as np
from boxes import box_mesh

import pytdnns
from pytdnns import Boundary, IdealDielectric, Material, NeoHooke, Piezoelectric, Problem, SaintVenant, Simulation
from pytdnns.solve import Observer
from pytdnns.solve.analyses import harmonic_responses, take_critical_points

PULL_IN = (3 / 4 ** (4 / 3)) ** 0.5  # of an incompressible neo-Hookean cube, where all its constants are 1

# A piezoelectric layer of unit thickness, area and density, between rollers: only c33, e33 and ε33 count.
C33, E33, EPS33 = 4.0, 1.2, 1.0
STIFFENED = C33 + E33**2 / EPS33
KT2 = E33**2 / EPS33 / STIFFENED


class Log(Observer):
    def __init__(self):
        self.warnings, self.messages = [], []

    def warning(self, text):
        self.warnings.append(text)

    def message(self, text):
        self.messages.append(text)


def layer(folder, cell_type="quadrilateral", top=None, loss_factor=None, cells=6, **options):
    """It is free to move along its poling. `top` has the keys of the upper electrode."""
    dim = 2 if cell_type in ("triangle", "quadrilateral") else 3
    axis = "xyz"[dim - 1]
    crystal = Piezoelectric(
        poling=[0] * (dim - 1) + [1],
        stiffness={"c11": 400.0, "c12": 1.0, "c13": 1.0, "c33": C33, "c44": 200.0},
        coupling={"e31": 0.0, "e33": E33, "e15": 0.0},
        permittivity={"eps11": EPS33, "eps33": EPS33},
    )
    return Problem(
        box_mesh(folder / "layer.msh", cell_type, [1] * (dim - 1) + [cells]),
        [Material(crystal, density=1.0, loss_factor=loss_factor)],
        [
            Boundary(on=[f"{side}{end}" for side in "xy"[: dim - 1] for end in (0, 1)], name="sides", symmetry=True),
            Boundary(on=f"{axis}0", name="bottom", potential=0),
            Boundary(on=f"{axis}1", name="top", **(top or {"potential": 0})),
        ],
        **{"order": 3, "method": "linear"} | options,
    )


def layer_capacitance(frequency, loss_factor=0.0):
    stiffened = C33 * (1 + 1j * loss_factor) + E33**2 / EPS33
    half = np.pi * frequency / np.sqrt(stiffened)
    return EPS33 / (1 - E33**2 / EPS33 / stiffened * np.tan(half) / half)


def rod(folder, material=None, root=None, tip=None, cells=8, **options):
    """Of unit length and area, between rollers. By default its wave speed is 1."""
    return Problem(
        box_mesh(folder / "rod.msh", "quadrilateral", [cells, 1], [1, 0.1]),
        [material or Material(SaintVenant(mu=0.5, lam=0.0), density=1.0)],
        [
            Boundary(on=["y0", "y1"], name="sides", symmetry=True),
            Boundary(on="x0", displacement=[0, 0], **root or {}),
            *([Boundary(on="x1", **tip)] if tip else []),
        ],
        probes={"tip": [1, 0.05]},
        **{"order": 3, "method": "linear"} | options,
    )


def column(folder, times=None, square=False, end=None, **options):
    """A cantilever of unit length, under t times Euler's load."""
    width, dim = 0.01, 3 if square else 2
    euler = np.pi**2 / 4 * width**2 / 12
    mesh = box_mesh(
        folder / "column.msh", "hexahedron" if square else "quadrilateral", [4, 1, 1][:dim] if square else [8, 1],
        [1, width, width][:dim],
    )  # fmt: skip
    load = end or {"traction": [f"-{euler!r} * t", 0, 0][:dim]}
    return Problem(
        mesh,
        [Material(SaintVenant(mu=0.5, lam=0.0), density=1.0)],
        [Boundary(on="x0", displacement=[0] * dim), Boundary(on="x1", **load)],
        probes={"tip": [1, width / 2, width / 2][:dim]},
        **{"order": 2, "loading": pytdnns.Loading(times=times)} | options,
    )


def capacitor(folder, loading, material=None, **options):
    """A free dielectric cube under the voltage t."""
    return Problem(
        box_mesh(folder / "cube.msh", "hexahedron", [1, 1, 1]),
        [material or Material(NeoHooke(mu=1.0, lam=1e6), IdealDielectric(1.0), density=1.0)],
        [
            Boundary(on=["x0", "y0", "z0"], name="planes", symmetry=True),
            Boundary(on="z0", potential=0),
            Boundary(on="z1", potential="t", harmonic={"potential": 1}),
        ],
        loading,
        probes={"corner": [1, 1, 1]},
        **options,
    )


def solved(problem, log=None, comm=None):
    """The simulation at its end, its rows, and its critical points."""
    simulation = Simulation(problem, comm, log or Log())
    rows = [step.row for step in simulation.steps() if step.row]
    return simulation, rows, take_critical_points(simulation.path)


def modes_of(problem, log=None):
    return solved(problem, log)[0].modes()


def frequencies_of(problem, log=None):
    return np.array([mode.frequency for mode in modes_of(problem, log)])


def sweep(problem, log=None):
    """The columns by name, with each pair of real and imaginary parts as one complex column."""
    log = log or Log()
    simulation = solved(problem, log)[0]
    responses = harmonic_responses(simulation.setup, simulation.path.states[0], simulation.t, log)
    rows = sorted((response.row for response in responses), key=lambda row: row["frequency"])
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return table | {name[:-3]: table[name] + 1j * table[f"{name[:-3]}.im"] for name in table if name.endswith(".re")}
