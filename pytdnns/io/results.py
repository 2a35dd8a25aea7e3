"""Reading a run's results. It needs neither MPI nor PETSc, and the job may still be running."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..elements.lagrange import lagrange
from ..elements.locate import locate
from ..errors import InputError
from ..fields import CellFields
from .history import HISTORY_FILE, read_history
from .layout import Place, checksum, places, read_cells, reading, verify
from .paraview import MATERIAL, POINT_DATA, POINTS, from_vtk

_OUTSIDE = 0.05  # of a cell's size: a mesh misses a curved boundary by less than this
_TOUCHING = 1e-6


class Results:
    """The results in an output directory, as they are at the time of each call.

    Steps are numbered from 1, as in the history; negative numbers count from the last.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)

    def __repr__(self) -> str:
        return f"Results({str(self.directory)!r})"

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv, by name."""
        return read_history(self.directory / HISTORY_FILE)

    @property
    def steps(self) -> list[int]:
        """The steps whose fields can be read."""
        return [place.step for place in places(self.directory) if not place.between]

    def step_number(self, step: int = -1) -> int:
        """The number of a step that can be read, which may be given from the last."""
        steps = self.steps
        if not steps:
            raise InputError(f"{self.directory} holds no converged step. Name the --output directory of a run.")
        number = steps[-1] + 1 + step if step < 0 else step
        if number not in steps:
            raise InputError(f"{self.directory} has no step {step}. Its steps run from {steps[0]} to {steps[-1]}.")
        return number

    def time(self, step: int = -1) -> float:
        """The load parameter t of a step."""
        with reading(self._path(step)) as (_, header):
            return header["t"]

    def fields(self, step: int = -1) -> list[CellFields]:
        """The nodal values of all fields, for each cell type."""
        path = self._path(step)
        datasets: dict[str, list[np.ndarray]] = {}
        with reading(path) as (file, header):
            for run in header["runs"]:
                if run["dataset"].startswith((POINTS, MATERIAL, POINT_DATA)):
                    values = read_cells(file, run, range(run["cells"]))
                    verify(path, run, checksum(values, 0))
                    datasets.setdefault(run["dataset"], []).append(values)
        names = [name.removeprefix(POINT_DATA) for name in datasets if name.startswith(POINT_DATA)]
        return [
            CellFields(
                block["cell_type"],
                block["degree"],
                ids=np.arange(len(datasets[POINTS][index])),
                material=datasets[MATERIAL][index][:, 0],
                points=datasets[POINTS][index][..., : block["dim"]],
                values={name: from_vtk(name, datasets[POINT_DATA + name][index]) for name in names},
            )
            for index, block in enumerate(header["blocks"])
        ]

    def at(self, points: ArrayLike, step: int = -1) -> dict[str, np.ndarray]:
        """The fields at a point, or at an array of points, in reference coordinates.

        Where cells meet it is the mean over them, as for a probe. The last axis of each field holds its components,
        but the potential has none.
        """
        blocks = [block for block in self.fields(step) if len(block.ids)]
        dim = blocks[0].points.shape[2]
        array = np.atleast_1d(np.asarray(points, dtype=float))
        if not dim <= array.shape[-1] <= 3 or np.any(array[..., dim:]) or not np.isfinite(array).all():
            raise InputError(f"a point of this mesh has {dim} finite coordinates.")
        samplers = [_Sampler(block) for block in blocks]
        samples = [_mean(samplers, point) for point in array[..., :dim].reshape(-1, dim)]
        return {
            name: np.reshape(
                [sample[name] for sample in samples],
                array.shape[:-1] + (() if values.shape[2] == 1 else values.shape[2:]),
            )
            for name, values in blocks[0].values.items()
        }

    def _path(self, step: int) -> Path:
        return self.directory / Place(self.step_number(step)).name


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


def _mean(samplers: Sequence[_Sampler], point: np.ndarray) -> dict[str, np.ndarray]:
    found = [entry for sampler in samplers for entry in sampler.near(point)]
    if not found:
        raise InputError(f"the point {point.tolist()} is outside the body. Give it in reference coordinates.")
    nearest = max(min(distance for distance, _ in found), 0)
    touching = [values for distance, values in found if distance <= nearest + _TOUCHING]
    means = {}
    for name in touching[0]:
        # Passive cells hold NaN for the potential and the electric field.
        defined = [values[name] for values in touching if not np.isnan(values[name]).any()]
        means[name] = np.mean(defined or [touching[0][name]], axis=0)
    return means
