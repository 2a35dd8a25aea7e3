"""Cases that are hard for multigrid in different ways, on boxes of any fineness. See benchmark_solvers.py."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from boxes import box_mesh  # noqa: E402

LINEAR = 'method = "linear"\n'
RUBBER = "material = [{ neo_hooke = { mu = 1, lambda = 1.5 } }]\n"
WEIGHT = "loading = { body_force = [0, 0, -1e-9] }\n"
CLAMPED = 'boundary = [{ on = "x0", displacement = [0, 0, 0] }]\n'
FILM = """
material = [{ neo_hooke = { mu = 1, lambda = 1000 }, ideal_dielectric = { permittivity = 1 } }]
boundary = [
    { on = ["x0", "y0", "z0"], symmetry = true },
    { on = "z0", potential = 0 },
    { on = "z1", potential = "0.002 * t * x" },
    { on = "x1", displacement = { x = 1 } },
    { on = "y1", displacement = { y = 1 } },
]
loading = { steps = 2 }
"""
RING = """
geometry = "axisymmetric"
boundary = [{ on = "y0", displacement = [0, 0] }, { on = "x1", pressure = 1e-3 }]
"""
ROLLERS = """
boundary = [
    { on = "z0", displacement = { z = 0 } },
    { on = "x0", displacement = { x = 0 } },
    { on = "y0", displacement = { y = 0 } },
]
"""
PINS = """
boundary = [
    { at = [0, 0, 0], displacement = [0, 0, 0] },
    { at = [1, 0, 0], displacement = { y = 0, z = 0 } },
    { at = [0, 1, 0], displacement = { z = 0 } },
]
"""


def _cylinder(points: np.ndarray) -> np.ndarray:
    x, angle, radius = points[:, 0], points[:, 1], 1 + points[:, 2]
    return np.stack([x, radius * np.sin(angle), radius * np.cos(angle)], axis=1)


def _graded(points: np.ndarray) -> np.ndarray:
    """Towards a corner, without making the cells much flatter."""
    return points * points.max(axis=1, keepdims=True) ** 2


@dataclass(frozen=True)
class Kind:
    cell_type: str
    counts: tuple[int, ...]  # at fineness 1
    text: str
    thickness: float | None = None  # of one layer of cells, which stays one
    transform: object = None

    def write(self, folder: Path, fineness: int) -> Path:
        counts, size = [count * fineness for count in self.counts], None
        if self.thickness:
            counts, size = [*counts, 1], (1, 1, self.thickness)
        box_mesh(folder / "box.msh", self.cell_type, counts, size, transform=self.transform)
        (folder / "case.toml").write_text('mesh = "box.msh"\n' + self.text)
        return folder / "case.toml"


KINDS = {
    "hexahedra of order 2": Kind("hexahedron", (3, 3, 3), LINEAR + "order = 2\n" + RUBBER + WEIGHT + CLAMPED),
    "thin shell": Kind("hexahedron", (16, 16), LINEAR + RUBBER + WEIGHT + CLAMPED, 1e-3, _cylinder),
    "pre-stretched film": Kind("prism", (8, 8), FILM, 0.01),
    "axisymmetric body": Kind("triangle", (40, 40), LINEAR + RUBBER + RING),
    "block on rollers": Kind("tetrahedron", (4, 4, 4), LINEAR + RUBBER + WEIGHT + ROLLERS),
    "block on three pins": Kind("tetrahedron", (4, 4, 4), LINEAR + RUBBER + WEIGHT + PINS),
    "graded block": Kind("tetrahedron", (4, 4, 4), LINEAR + RUBBER + WEIGHT + CLAMPED, None, _graded),
}
