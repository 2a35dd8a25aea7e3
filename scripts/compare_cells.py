#!/usr/bin/env python3
"""Print the table of docs/elements.md: the error and the size of each cell type and order, on two bodies.

Both are clamped at x = 0 and sag under their own weight, at small strain. Plain quadratic Lagrange tetrahedra, which
are assembled here, stand beside them.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import basix
import meshio
import numpy as np
import scipy.sparse
import scipy.sparse.linalg

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from boxes import box_mesh  # noqa: E402

from pytdnns import Boundary, Loading, Material, NeoHooke, Problem, Simulation  # noqa: E402
from pytdnns.solve import Observer  # noqa: E402


class Body(NamedTuple):
    size: tuple[float, float, float]
    counts: tuple[int, int, int]
    lam: float  # the shear modulus and the weight per volume are 1
    sag: float  # of the middle of the free end

    @property
    def probe(self) -> np.ndarray:
        return np.multiply(self.size, [1, 0.5, 0.5])


BODIES = {
    "cube": Body((1, 1, 1), (4, 4, 4), 1.5, 1.10939),  # extrapolated from DOLFINx's Lagrange elements
    "strip": Body((1, 0.2, 0.002), (5, 1, 1), 0, 0.75 / 0.002**2 + 0.6),  # Timoshenko's beam
}
REFINED = "quadratic Lagrange, cells halved"


class Outcome(NamedTuple):
    sag: float
    unknowns: int
    estimated_error: float | None = None


def tdnns(body: Body, mesh: Path, order: int) -> Outcome:
    problem = Problem(
        mesh,
        [Material(NeoHooke(mu=1, lam=body.lam))],
        [Boundary(on="x0", displacement=[0, 0, 0])],
        Loading(body_force=[0, 0, 1]),
        {"end": body.probe},
        order=order,
        method="linear",
    )
    row = Simulation(problem, observer=Observer()).advance(1)
    return Outcome(row["end.uz"], int(row["unknowns"]), row["estimated_error"])


def quadratic_lagrange(body: Body, path: Path) -> Outcome:
    mesh = meshio.read(path, file_format="gmsh")
    corners = mesh.points[mesh.cells_dict["tetra"]]
    edges = corners[:, 1:] - corners[:, :1]
    element = basix.create_element(basix.ElementFamily.P, basix.CellType.tetrahedron, 2)
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, 2)
    table = element.tabulate(1, points)[..., 0]
    places = np.round(corners[:, :1] + element.points @ edges, 9).reshape(-1, 3)
    nodes, numbers = np.unique(places, axis=0, return_inverse=True)
    dofs = (3 * numbers.reshape(-1, 10, 1) + np.arange(3)).reshape(-1, 30)

    volumes = np.abs(np.linalg.det(edges))[:, None] * weights
    gradients = np.einsum("cij,jqa->cqai", np.linalg.inv(edges), table[1:])
    pairs = np.einsum("cq,cqai,cqbj->caibj", volumes, gradients, gradients)
    cells = body.lam * pairs + pairs.swapaxes(2, 4) + np.einsum("cakbk,ij->caibj", pairs, np.eye(3))
    matrix = scipy.sparse.csc_array((cells.ravel(), (np.repeat(dofs, 30), np.tile(dofs, 30).ravel())))
    load = np.bincount(dofs[:, 2::3].ravel(), (volumes @ table[0]).ravel())

    free, solution = np.flatnonzero(np.repeat(nodes[:, 0] > 0, 3)), np.zeros(nodes.size)
    solution[free] = scipy.sparse.linalg.spsolve(matrix[free][:, free], load[free], permc_spec="MMD_AT_PLUS_A")
    return Outcome(solution[3 * np.argmin(np.linalg.norm(nodes - body.probe, axis=1)) + 2], len(free))


def main() -> None:
    print("| cells | order |", *(f"{name}: unknowns | sag | stress |" for name in BODIES))
    print("|---" * (2 + 3 * len(BODIES)) + "|")
    choices = {"tetrahedron": (1, 2, 3, "quadratic Lagrange", REFINED), "prism": (1, 2), "hexahedron": (1, 2)}
    with tempfile.TemporaryDirectory() as folder:
        for cell_type, order in ((cell_type, order) for cell_type, orders in choices.items() for order in orders):
            figures = []
            for body in BODIES.values():
                counts = tuple(count * (2 if order == REFINED else 1) for count in body.counts)
                mesh = box_mesh(Path(folder, "box.msh"), cell_type, counts, body.size)
                found = tdnns(body, mesh, order) if isinstance(order, int) else quadratic_lagrange(body, mesh)
                stress = "" if found.estimated_error is None else f"{found.estimated_error:.1%} "
                figures.append(f"{found.unknowns:,} | {found.sag / body.sag - 1:+.2%} | {stress}|")
            print(f"| {cell_type} | {order} |", *figures, flush=True)


if __name__ == "__main__":
    main()
