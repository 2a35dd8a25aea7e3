"""Calls the compiled cell kernels."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..materials import Law
from ..materials.law import UNDEFORMED
from ..native import aligned, load
from ..timing import phase
from .tables import Tables

UNSTRAINED = np.concatenate([UNDEFORMED, np.zeros(15)])  # what a point carries: C, E, ln J, the stress S, and F - I
OUTPUTS = 9  # the Cauchy stress and the spatial electric field
WIDEST_BATCH = 8
CHUNK_BYTES = 1 << 19  # of cell matrices at a time, so that they are still in the cache when they are inserted
FAULTS = {
    1: "a cell is turned inside out",
    2: "a material is strained past its limit",
    4: "a cell has no stiffness left",
}
_ARRAYS = "parameters nodes motion state change carried loads lifting residual updated outputs matrix extension scratch"


class _Job(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("first", "last")),
        *((name, ctypes.c_void_p) for name in ("law", *_ARRAYS.split())),
        *((name, ctypes.c_double) for name in ("stabilisation", "bulk_limit")),
        *((name, ctypes.c_int) for name in ("small_strain", "plain_compliance")),
    ]


@dataclass(frozen=True)
class Form:
    """Which equations the kernels evaluate."""

    lifted: bool = False
    small_strain: bool = False
    plain_compliance: bool = False  # leave the geometric stiffness out of the compliance
    stabilisation: float = 0.0


@dataclass
class Inputs:
    """Where the equations are linearised, and where they are evaluated. None stands for no deformation and no load."""

    change: np.ndarray  # (cells, dofs)
    state: np.ndarray | None = None  # (cells, dofs), in the lifted form
    motion: np.ndarray | None = None  # (cells, nodes, dim), otherwise
    carried: np.ndarray | None = None  # (cells, points, 25): see UNSTRAINED
    loads: np.ndarray | None = None  # (cells, points, dim + 1): body force and charge density


class Kernel:
    """For cells of one type and material. A failure sets `fault` to a sum of keys of FAULTS, and raises nothing."""

    def __init__(self, tables: Tables, law: Law, nodes: np.ndarray, form: Form) -> None:
        self.tables, self.fault = tables, 0
        self._law, self._nodes, self._form = law, np.ascontiguousarray(nodes), form
        self._library = _library(tables.cell.dim)
        self._function = self._library.lifted if form.lifted else self._library.spatial
        self._scratch_size = self._library.scratch_bytes(ctypes.byref(tables.structure)) // 8
        self._lifting = None
        if form.lifted:
            self._lifting = aligned((len(nodes) + WIDEST_BATCH) * tables.dofs * tables.stress.size)
            self._run(self._library.lifting, self._job({}), 0, len(nodes))

    def evaluate(self, inputs: Inputs, **results: np.ndarray) -> np.ndarray:
        """The residual. `updated` takes the material's new variables, and `outputs` the stress and the field."""
        residual = np.zeros_like(inputs.change)
        self._run(self._function, self._job(vars(inputs) | results | {"residual": residual}), 0, len(residual))
        return residual

    def matrices(
        self, inputs: Inputs, bulk_limit: float = np.inf, **results: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The condensed matrices, a chunk at a time in one buffer, each chunk with the number of its first cell.

        `residual` takes the residual, and `extension` (cells, dofs, interior) what undoes the condensation. The
        volumetric stiffness is capped at `bulk_limit` times the shear modulus, for preconditioners.
        """
        count, size = len(self._nodes), len(self.tables.exterior)
        chunk = WIDEST_BATCH * max(1, CHUNK_BYTES // (8 * size * size * WIDEST_BATCH))
        buffer = np.zeros((min(chunk, count), size, size))
        arrays = vars(inputs) | {"matrix": buffer, "residual": np.empty_like(inputs.change)} | results
        job = self._job(arrays, bulk_limit)
        for first in range(0, count, chunk):
            self._run(self._function, job, first, min(first + chunk, count))
            yield first, buffer[: count - first]

    def _job(self, given: dict[str, np.ndarray | None], bulk_limit: float = np.inf) -> _Job:
        form, law = self._form, self._law
        constant = {"parameters": law.parameters, "nodes": self._nodes, "lifting": self._lifting}
        arrays = {name: array for name, array in (given | constant).items() if array is not None}
        arrays = {name: np.ascontiguousarray(array, float) for name, array in arrays.items()}
        job = _Job(
            law=law.function,
            stabilisation=form.stabilisation / law.shear_modulus,
            bulk_limit=bulk_limit * law.shear_modulus,
            small_strain=form.small_strain,
            plain_compliance=form.plain_compliance,
            **{name: array.ctypes.data for name, array in arrays.items()},
        )
        job.arrays = arrays  # keeps them alive
        return job

    def _run(self, function: ctypes._CFuncPtr, job: _Job, first: int, last: int) -> None:  # type: ignore[name-defined]
        job.first, job.last, job.scratch = first, last, _scratch(self._scratch_size).ctypes.data
        with phase("kernels"):
            self.fault |= function(ctypes.byref(self.tables.structure), ctypes.byref(job))


@cache
def _library(dim: int) -> ctypes.CDLL:
    library = load(Path(__file__).parent / "kernels" / "cells.c", DIM=dim)
    library.scratch_bytes.restype = ctypes.c_int64
    return library


_scratch = cache(aligned)
