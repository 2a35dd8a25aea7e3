"""The values of nodal fields at any points. Without a communicator it needs no MPI."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .elements.lagrange import lagrange
from .elements.locate import locate
from .errors import InputError
from .fields import CellFields

if TYPE_CHECKING:
    from mpi4py import MPI

_OUTSIDE = 0.05  # of a cell's size: a mesh misses a curved boundary by less than this
_TOUCHING = 1e-6


def values_at(blocks: Sequence[CellFields], points: ArrayLike, comm: "MPI.Comm | None" = None) -> dict[str, np.ndarray]:
    """The fields at a point, or at an array of points, in reference coordinates.

    Where cells meet it is the mean over them, as for a probe. The last axis of each field holds its components, but
    the potential has none. With `comm` it is collective: all ranks give the same points, and blocks of their own cells,
    which may be empty.
    """
    dim = blocks[0].points.shape[2]
    array = np.atleast_1d(np.asarray(points, dtype=float))
    if not dim <= array.shape[-1] <= 3 or np.any(array[..., dim:]) or not np.isfinite(array).all():
        raise InputError(f"a point of this mesh has {dim} finite coordinates.")
    listed = array[..., :dim].reshape(-1, dim)
    samplers = [_Sampler(block) for block in blocks if len(block.ids)]
    found = [[entry for sampler in samplers for entry in sampler.near(point)] for point in listed]
    nearest = _reduced(comm, np.array([min((gap for gap, _ in near), default=np.inf) for near in found]), "MIN")
    if np.isinf(nearest).any():
        outside = listed[np.isinf(nearest)][0].tolist()
        raise InputError(f"the point {outside} is outside the body. Give it in reference coordinates.")
    fields = {}
    for name, nodal in blocks[0].values.items():
        sums = np.zeros((len(listed), nodal.shape[2] + 1), np.result_type(nodal, float))  # the last column counts
        for summed, near, least in zip(sums, found, nearest, strict=True):
            for gap, values in near:
                # Passive cells hold NaN for the potential and the electric field.
                if gap <= max(least, 0) + _TOUCHING and not np.isnan(values[name]).any():
                    summed += [*values[name], 1]
        sums = _reduced(comm, sums, "SUM")
        with np.errstate(invalid="ignore"):
            means = sums[:, :-1] / sums[:, -1:]
        fields[name] = means.reshape(array.shape[:-1] + (() if nodal.shape[2] == 1 else nodal.shape[2:]))
    return fields


class _Sampler:
    """Evaluates the cells of one type. A sphere round each cell spares `locate` all but a few of them."""

    def __init__(self, block: CellFields) -> None:
        self._block = block
        self._centres = block.points.mean(axis=1)
        self._reach = 2 * np.linalg.norm(block.points - self._centres[:, None], axis=2).max(axis=1)

    def near(self, point: np.ndarray) -> Iterator[tuple[float, dict[str, np.ndarray]]]:
        """For each cell near the point, how far outside it the point lies, and its values there."""
        block, offsets = self._block, self._centres - point
        near = np.flatnonzero(np.einsum("ci,ci->c", offsets, offsets) <= self._reach**2)
        cells, reference, distances = locate(block.cell_type, block.degree, block.points[near], point)
        for cell, position, distance in zip(near[cells], reference, distances, strict=True):
            if distance <= _OUTSIDE:
                weights = lagrange(block.cell_type, block.degree).values(position[None])[0]
                yield distance, {name: weights @ values[cell] for name, values in block.values.items()}


def _reduced(comm: "MPI.Comm | None", values: np.ndarray, operation: str) -> np.ndarray:
    if comm is not None:
        from mpi4py import MPI

        comm.Allreduce(MPI.IN_PLACE, values, op=getattr(MPI, operation))
    return values
