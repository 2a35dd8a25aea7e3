"""Problems for the tests of adaptivity. As a script, it runs one in a folder and prints the last row as JSON."""

import json
import sys
from pathlib import Path

import meshio
import numpy as np
from boxes import box_mesh
from mpi4py import MPI

import pytdnns
from pytdnns import Adapt, Boundary, Loading, Material, NeoHooke, Problem, SaintVenant, Simulation, Viscous
from pytdnns.solve import Observer

# Williams's singular solution at a free corner of 270°, in plane strain with μ = 1 and λ = 1.5.
POWER, RATIO, KAPPA = 0.544483736782464, 0.543075578836737, 1.8


class Log(Observer):
    def __init__(self):
        self.warnings, self.messages = [], []
        self.warning, self.message = self.warnings.append, self.messages.append


def solved(problem):
    """The simulation at its end, and what it has said."""
    simulation = Simulation(problem, None, log := Log())
    for _ in simulation.steps():
        pass
    return simulation, log


def corner_displacement(points, t=1.0):
    r, angle = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])
    first, second, shear = POWER * angle, (POWER - 2) * angle, RATIO * (POWER + 1)
    ux = (KAPPA - shear) * np.cos(first) - POWER * np.cos(second)
    uy = (KAPPA + shear) * np.sin(first) + POWER * np.sin(second)
    return t * r[:, None] ** POWER * np.column_stack([ux, uy]) / 2


def corner_stress(points):
    """(points, 9), as the kernels give it."""
    r, angle = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])
    first, second, shear = (POWER - 1) * angle, (POWER - 3) * angle, RATIO * (POWER + 1)
    xx = (2 - shear) * np.cos(first) - (POWER - 1) * np.cos(second)
    yy = (2 + shear) * np.cos(first) + (POWER - 1) * np.cos(second)
    xy = (POWER - 1) * np.sin(second) + shear * np.sin(first)
    return POWER * r[:, None] ** (POWER - 1) * np.column_stack([xx, yy, 0.3 * (xx + yy), xy, *[0 * r] * 5])


def l_shape(**settings):
    """Three squares about the origin, which open towards -x."""
    angles = np.pi / 4 * np.arange(-3, 4)
    rim = np.column_stack([np.cos(angles), np.sin(angles)]) * np.where(np.arange(7) % 2, 2**0.5, 1)[:, None]
    cells = [("triangle", [[0, n, n + 1] for n in range(1, 7)])]
    outer = Boundary(where="abs(x) + abs(y) > 1.414", displacement=corner_displacement)
    mesh = meshio.Mesh(np.vstack([[0, 0], rim]), cells)
    return Problem(mesh, [Material(SaintVenant(1, 1.5))], [outer], method="linear", **settings)


def creeping_block(mesh, **settings):
    """A clamp holds one end. The load moves along the top, so the mesh has to change while the body remembers."""
    top = Boundary(on="y1", traction=[0, "-0.1 * t * exp(-(8 * (x - t))^2)"])
    material = Material(NeoHooke(1, 2), Viscous(3, 0.5))
    boundaries = [Boundary(on="y0", displacement=[0, 0]), top]
    return Problem(mesh, [material], boundaries, Loading(steps=4), order=2, probes={"p": [0.5, 1]}, **settings)


def main(folder, stop_after):
    pytdnns.initialize()
    if MPI.COMM_WORLD.rank == 0:
        box_mesh(folder / "square.msh", "triangle", (3, 3), shuffle=1)
    problem = creeping_block(folder / "square.msh", adapt=Adapt(0.03))
    if stop_after:
        save, meshes = pytdnns.io.output.Output.save, []

        def save_and_stop(output, step):
            save(output, step)
            meshes.extend([step] * (step.row is None and step.t > 0))
            if len(meshes) == stop_after:
                raise pytdnns.Stopped("between a refinement and its solve")

        pytdnns.io.output.Output.save = save_and_stop
    try:
        history = pytdnns.run(problem, folder / "out", restart=True, quiet=True).history
    except pytdnns.Stopped:
        return
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps({name: history[name].tolist() for name in ("unknowns", "estimated_error", "p.uy")}))


if __name__ == "__main__":
    import pytdnns.io.output

    main(Path(sys.argv[1]), int(sys.argv[2]))
