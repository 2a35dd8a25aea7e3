"""A stand-in for the solver, whose results are known in closed form, to test the output on its own."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import basix
import h5py
import numpy as np
from mpi4py import MPI

from pytdnns import ConvergenceError, Loading, Material, NeoHooke, Problem, driver
from pytdnns.fields import CellArray, CellFields
from pytdnns.io.output import Output
from pytdnns.solve import Observer

SOLID, PLANE = ("tetrahedron", "hexahedron", "prism"), ("triangle", "quadrilateral")
SPACING = 3.0  # between the cells, which lie apart along x


def exact(points, t, material=0):
    """Linear in space, so that cells of any shape hold it exactly. The stress jumps with the material."""
    x = np.concatenate([points, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)
    ramp = (x @ [0.1, 1.0, 2.0])[..., None]
    return {
        "displacement": t * 0.1 * x[..., [1, 2, 0]],
        "stress": t * ramp * np.arange(1, 7) + 100 * np.asarray(material)[..., None],
        "potential": t * (1 + ramp),
        "electric_field": t * (x + [1, 2, 3]),
    }


def place(reference, cell, kind, bend):
    """The map of a cell: a sheared parabola of unit Jacobian. Every other cell is numbered in mirrored order."""
    points = np.array(reference)
    if cell % 2:
        points[:, [0, 1]] = points[:, [1, 0]]
    points[:, 1] += bend * points[:, 0] ** 2 + SPACING * kind
    points[:, 0] += SPACING * cell
    return points


class Scripted:
    """Its state is the running sum of t, so a step that is lost or taken twice shows in all later rows."""

    summary, closing_words, path = ["a scripted run"], "", None

    def __init__(self, problem, comm, observer, cell_types, cells, cuts, before_step):
        self._problem, self._observer, self._cuts, self._before_step = problem, observer, cuts, before_step
        self._comm, self._t, self._count = comm, 0.0, 0
        self.fingerprint = {"mesh": cells, "order": problem.order, "materials": len(problem.materials)}
        self.columns = ["step", "t", "iterations", "sum", *(f"{name}.ux" for name in problem.probes)]
        # The last of three ranks owns nothing.
        self._ids = np.random.default_rng(comm.size).permutation(cells)[comm.rank :: min(comm.size, 2)]
        self._ids = self._ids[: 0 if comm.rank > 1 else None]
        self._state = np.zeros((len(self._ids), 2))
        self._points = {}
        for kind, name in enumerate(cell_types):
            variant = basix.LagrangeVariant.equispaced
            nodes = basix.create_element(basix.ElementFamily.P, basix.CellType[name], problem.order, variant).points
            points = [place(nodes, cell, kind, 0.3 * (problem.order > 1)) for cell in self._ids]
            self._points[name] = np.reshape(points, (len(self._ids), *nodes.shape))

    def steps(self):
        times = [0, *self._problem.loading.requested]
        for number, (start, end) in enumerate(zip(times, times[1:], strict=False), 1):
            for t in np.linspace(start, end, self._cuts + 2)[1:].tolist():
                if t > self._t:
                    self._before_step(t)
                    self._observer.step_started(t, start / times[-1])
                    self._observer.iteration(1, 1e-7, 1)
                    self._t = t
                    self._state += t * np.outer(self._ids + 1, [1, -2])
                    total = self._comm.allreduce(float(np.rint(1e6 * self._state[:, 0] * (self._ids + 1)).sum()))
                    row = dict.fromkeys(self.columns, t / 3) | {"step": number, "t": t, "iterations": 1, "sum": total}
                    yield SimpleNamespace(t=t, row=row if t == end else None, number=number - (t != end))

    def fields(self):
        material, degree = self._ids % 3, self._problem.order
        errors = {"estimated_error": self._t / (1 + self._ids)}
        return [
            CellFields(name, degree, self._ids, material, points, exact(points, self._t, material[:, None]), errors)
            for name, points in self._points.items()
        ]

    def snapshot(self):
        return {"t": self._t, "final_time": 1.0}, {"sums": CellArray(self._ids, self._state)}

    def restore(self, control, read):
        self._t, self._state = control["t"], read("sums", self._ids)


def run(output, times=(0.25, 0.5, 1.0), restart=False, cell_types=SOLID, cells=4, cuts=0, before_step=None, **given):
    """Run the real driver on the stand-in. `given` are keys of the problem, or `comm` and `quiet`."""
    options = {key: given.pop(key) for key in ("comm", "quiet") if key in given}
    material = Material(NeoHooke(mu=1.0, lam=1.0))
    problem = Problem("none.msh", [material], loading=Loading(times=times), **{"order": 2} | given)

    def simulation(*arguments):
        return Scripted(*arguments, cell_types, cells, cuts, before_step or (lambda t: None))

    with mock.patch.object(driver, "Simulation", simulation):
        return driver.run(problem, output, restart=restart, **options)


@contextmanager
def analysing(output, cell_types=SOLID):
    """The `Analyses` of a run that has reached t = 1, and its fields there."""
    run(output, times=[1], restart=True, cell_types=cell_types, quiet=True)
    problem = Problem("none.msh", [Material(NeoHooke(mu=1.0, lam=1.0))], order=2)
    simulation = Scripted(problem, MPI.COMM_WORLD, None, cell_types, 4, 0, None)
    saved = Output(MPI.COMM_WORLD, output, problem, simulation, Observer())
    saved.start()
    yield saved.analyses, simulation.fields()


def shape(blocks, factor):
    return [replace(block, values={name: factor * block.values[name] for name in block.values}) for block in blocks]


def fail_at(stop):
    def before_step(t):
        if t >= stop:
            raise ConvergenceError(f"scripted failure at t = {t}")

    return before_step


def datasets(path):
    """All that an HDF5 file holds, by name."""
    names = []
    with h5py.File(path) as file:
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
