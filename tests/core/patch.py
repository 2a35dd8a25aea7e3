"""The large-strain patch test. As a script, it runs on a mixed mesh in the given folder, and prints results as JSON."""

import json
import sys
from pathlib import Path

import numpy as np
from boxes import box_mesh
from mpi4py import MPI
from solving import METHODS, final

from pytdnns import Boundary, IdealDielectric, Loading, Material, NeoHooke, Problem
from pytdnns.solve import Simulation

GRADIENT = np.array([[0.3, 0.15, 0.0], [-0.1, -0.2, 0.1], [0.12, 0.0, 0.06]])
SLOPE = np.array([0.1, -0.2, 0.3])
MU, LAMBDA, EPSILON = 1.0, 10.0, 2.0
MATERIAL = Material(NeoHooke(MU, LAMBDA), IdealDielectric(EPSILON))


def check_patch(mesh, dim, order, method):
    """A homogeneous state is reproduced at every node of every cell."""
    H, slope = np.zeros((3, 3)), np.zeros(3)
    H[:dim, :dim], slope[:dim] = GRADIENT[:dim, :dim], SLOPE[:dim]
    boundary = Boundary(displacement=lambda x, t: t * x @ H[:dim, :dim].T, potential=lambda x, t: t * x @ slope[:dim])
    simulation = Simulation(Problem(mesh, [MATERIAL], [boundary], order=order, method=method, tolerance=1e-9))
    assert list(simulation.steps())[-1].t == 1
    F = np.eye(3) + H
    J, field = np.linalg.det(F), -np.linalg.solve(F.T, slope)
    stress = (MU * (F @ F.T - np.eye(3)) + LAMBDA * np.log(J) * np.eye(3)) / J
    stress += EPSILON * (np.outer(field, field) - field @ field / 2 * np.eye(3))
    for block in simulation.fields():
        exact = {
            "displacement": block.points @ H[:, :dim].T,
            "potential": block.points @ slope[:dim, None],
            "stress": stress[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]],
            "electric_field": field,
        }
        for name, values in exact.items():
            assert np.abs(block.values[name] - values).max(initial=0) < 1e-7, name


def loaded(mesh, method):
    """A problem with every kind of load and no closed form, to compare between rank counts."""
    materials = [Material(*MATERIAL.terms, where="z < 0.5"), Material(NeoHooke(2.0, 5.0), where="z > 0.5")]
    boundaries = [
        Boundary("x0", displacement=[0, 0, 0]),
        Boundary("y0", symmetry=True),
        Boundary("x1", traction=[0.05, 0.0, 0.02]),
        Boundary("z1", pressure=0.03),
        Boundary("z0", potential=0.0),
        Boundary(where="abs(z - 0.5) < 1e-9 and x > 0.49", charge=0.2, name="inner"),
    ]
    loading = Loading(steps=2, body_force=[0, 0.02, 0])
    return Problem(mesh, materials, boundaries, loading, {"p": [1, 1, 0.5], "q": [0.7, 0.2, 0.9]}, method=method)


def main(folder):
    mesh, single = Path(folder, "mixed.msh"), Path(folder, "single.msh")
    if MPI.COMM_WORLD.rank == 0:
        box_mesh(mesh, "mixed", (2, 2, 2), shuffle=5)
        box_mesh(single, "hexahedron", (1, 1, 1))
    for method in METHODS:
        check_patch(mesh, 3, 2, method)
        check_patch(single, 3, 1, method)
    return {method: final(loaded(mesh, method)) for method in (*METHODS, "linear")}


if __name__ == "__main__":
    results = main(sys.argv[1])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(results))
