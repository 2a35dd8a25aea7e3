"""Calls the compiled cell kernels. `reference.py` states their equations in NumPy."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import StepFailure
from ..failures import PastMaterialLimit
from ..materials import Law
from ..materials.law import UNDEFORMED
from ..native import aligned, load
from ..timing import phase
from .tables import Tables

# Where a point is linearised: the material's variables C, E and ln J, the second Piola-Kirchhoff stress, and F - I.
VARIABLES, STRESS, GRADIENT = slice(0, 10), slice(10, 16), slice(16, 25)
UNSTRAINED = np.concatenate([UNDEFORMED, np.zeros(15)])
SLOTS = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # where the entries of a symmetric tensor stand in its six numbers
OUTPUTS = 9  # the Cauchy stress and the spatial electric field
WIDEST_BATCH = 8
CHUNK_BYTES = 1 << 19  # of cell matrices at a time, so that they are still in the cache when they are inserted
PAST_LIMIT = 2
FAULTS = {
    1: "a cell is turned inside out",
    8: "a cell of the moved mesh is turned inside out",
    PAST_LIMIT: "a material is strained past its limit",
    4: "a cell has no stiffness left",
}
_ARRAYS = (
    "parameters nodes motion change linearisation loads law_data mass penalties added "
    "extra_response added_rows residual updated outputs matrix extension fitted scratch"
)


class _Arguments(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("first", "last")),
        *((name, ctypes.c_void_p) for name in ("law", *_ARRAYS.split())),
        *((name, ctypes.c_double) for name in ("shear_modulus", "stabilisation", "bulk_limit")),
        *((name, ctypes.c_int) for name in ("data_width", "small_strain", "plain_compliance")),
    ]


@dataclass(frozen=True)
class Form:
    """Which equations the kernels evaluate."""

    axisymmetric: bool = False
    small_strain: bool = False  # report the stress and the field without pushing them forward
    plain_compliance: bool = False  # leave the geometric stiffness out of the compliance
    stabilisation: float = 0.0  # the factor of the paper's term in div τ


@dataclass
class Inputs:
    """Where the equations are linearised, and where they are evaluated. None stands for no deformation and no load."""

    change: np.ndarray  # (cells, dofs): the displacement beyond the mesh's motion, and the whole potential
    motion: np.ndarray | None = None  # (cells, nodes, dim)
    linearisation: np.ndarray | None = None  # (cells, points, 25): see UNSTRAINED
    loads: np.ndarray | None = None  # (cells, points, dim + 1): body force and charge density
    law_data: np.ndarray | None = None  # (cells, points, width): the material's data at each point
    mass: np.ndarray | None = None  # (cells, points): m adds m |u|² / 2 per reference volume, with the u of `change`
    penalties: np.ndarray | None = None  # (cells, 1 + facets): see penalties.py
    extra_response: np.ndarray | None = None  # (cells, points, 10): added to ∂Ψ/∂z, for losses in a harmonic analysis
    added: np.ndarray | None = None  # (rows, dofs, dofs): symmetric, added to the matrices alone, before condensing
    added_rows: np.ndarray | None = None  # (cells,): each cell's row of `added`, or -1


class Kernel:
    """For cells of one type and material. A failure sets `fault` to a sum of keys of FAULTS, and raises nothing."""

    def __init__(self, tables: Tables, law: Law, nodes: np.ndarray, form: Form) -> None:
        self.tables, self.fault = tables, 0
        self._law, self._nodes, self._form = law, np.ascontiguousarray(nodes), form
        self._library = _library(tables.cell.dim, form.axisymmetric, tables.lacks_constants)
        self._scratch_size = self._library.scratch_bytes(ctypes.byref(tables.structure)) // 8

    def evaluate(self, inputs: Inputs, **results: np.ndarray) -> np.ndarray:
        """The residual. `updated` takes the next point of linearisation, and `outputs` the stress and the field."""
        residual = np.zeros_like(inputs.change)
        self.fault |= self._run("equations", self._arguments(vars(inputs) | results | {"residual": residual}))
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
        arguments = self._arguments(arrays, bulk_limit)
        for first in range(0, count, chunk):
            self.fault |= self._run("equations", arguments, first, first + chunk)
            yield first, buffer[: count - first]

    def fitted_update(self, inputs: Inputs) -> np.ndarray:
        """(cells, nodes, dim): by how much each cell would move its nodes, to take up its F and its displacement."""
        fitted = np.zeros_like(self._nodes)
        self._run("fit", self._arguments(vars(inputs) | {"fitted": fitted}))
        return fitted

    def mesh_is_usable(self, motion: np.ndarray, linearisation: np.ndarray) -> bool:
        """Whether no moved cell is inverted, or nearly so."""
        return not self._run("check_mesh", self._arguments({"motion": motion, "linearisation": linearisation}))

    def _arguments(self, given: dict[str, np.ndarray | None], bulk_limit: float = np.inf) -> _Arguments:
        form, law = self._form, self._law
        arrays = {
            name: np.ascontiguousarray(array, np.int64 if name == "added_rows" else float)
            for name, array in (given | {"parameters": law.parameters, "nodes": self._nodes}).items()
            if array is not None
        }
        arguments = _Arguments(
            law=law.function,
            shear_modulus=law.shear_modulus,
            stabilisation=form.stabilisation / law.shear_modulus,
            bulk_limit=bulk_limit * law.shear_modulus,
            data_width=arrays["law_data"].shape[2] if "law_data" in arrays else 0,
            small_strain=form.small_strain,
            plain_compliance=form.plain_compliance,
            **{name: array.ctypes.data for name, array in arrays.items()},
        )
        arguments.arrays = arrays  # keeps them alive
        return arguments

    def _run(self, function: str, arguments: _Arguments, first: int = 0, last: int = 1 << 62) -> int:
        arguments.first, arguments.last = first, min(last, len(self._nodes))
        arguments.scratch = _scratch(self._scratch_size).ctypes.data
        with phase("kernels"):
            return getattr(self._library, function)(ctypes.byref(self.tables.structure), ctypes.byref(arguments))


def failure_of(faults: int) -> StepFailure:
    """The first of some kernels' faults."""
    fault = next(fault for fault in FAULTS if faults & fault)
    return (PastMaterialLimit if fault == PAST_LIMIT else StepFailure)(FAULTS[fault])


@cache
def _library(dim: int, axisymmetric: bool, lacks_constants: bool) -> ctypes.CDLL:
    constants = {"DIM": dim, "AXISYMMETRIC": int(axisymmetric), "LACKS_CONSTANTS": int(lacks_constants)}
    library = load(Path(__file__).parent / "kernels" / "cells.c", **constants)
    library.scratch_bytes.restype = ctypes.c_int64
    return library


_scratch = cache(aligned)
