"""The errors of a run's fields, in the L² norm over the reference body."""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from ..elements.lagrange import lagrange
from ..elements.quadrature import quadrature
from ..fields import CellFields
from ..parallel import total

_POINTS_AT_ONCE = 8192
_MULTIPLICITY = {"stress": np.array([1, 1, 1, 2, 2, 2])}  # each shear stress stands twice in the tensor


def relative_errors(
    comm: MPI.Comm,
    blocks: Sequence[CellFields],
    exact: Callable[[np.ndarray], dict[str, np.ndarray]],
    axisymmetric: bool = False,
) -> dict[str, float]:
    """‖computed − exact‖ / ‖exact‖ by field, or the numerator alone where the exact field is zero. Collective."""
    squares = {name: np.zeros(2) for name in exact(np.empty((0, 3)))}
    for block in blocks:
        element = lagrange(block.cell_type, block.degree)
        points, weights = quadrature(block.cell_type, 2 * block.degree + 2)
        values, gradients = element.values(points), element.gradients(points)
        step = max(1, _POINTS_AT_ONCE // len(points))
        for cells in (slice(start, start + step) for start in range(0, len(block.ids), step)):
            nodes = block.points[cells]
            jacobians = np.tensordot(nodes - nodes[:, :1], gradients, (1, 1)).swapaxes(1, 2)
            volumes = (np.abs(np.linalg.det(jacobians)) * weights).ravel()
            places = (values @ nodes).reshape(-1, nodes.shape[2])
            if axisymmetric:
                volumes *= 2 * np.pi * places[:, 0]
            for name, wanted in exact(places).items():
                error = (values @ block.values[name][cells]).reshape(wanted.shape) - wanted
                squares[name] += [(volumes @ part**2 * _MULTIPLICITY.get(name, 1)).sum() for part in (error, wanted)]
    sums = total(comm, list(squares.values()))
    return {name: float(np.sqrt(error / (size or 1))) for name, (error, size) in zip(squares, sums, strict=True)}
