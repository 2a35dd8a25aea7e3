"""The compiled sweep over patches of one rank's matrix."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from ..dm.loops import INDEX
from ..native import address, aligned, load
from .rows import Csr

RUN = np.dtype([("row", np.int32), ("count", np.uint16), ("slot", np.uint16)])
PATCH = np.dtype(
    [(name, np.int64) for name in ("first_run", "plan", "factors")]
    + [(name, np.int32) for name in ("runs", "groups", "halved", "numbers")]
)
PLANS_AT_ONCE = 1 << 22
NO_MEMORY = "no memory is left for the smoother. Use more nodes."


class _Structure(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("rows", "unknowns")),
        *((name, ctypes.c_void_p) for name in ("row_start", "columns", "entries")),
        *((name, ctypes.c_int64) for name in ("count", "most_groups")),
        *((name, ctypes.c_void_p) for name in ("patches", "runs", "plans", "factors")),
    ]


class Patches:
    """Patch i has `sizes[i]` of the `dofs`, in ascending order. Nothing here communicates.

    The matrix has `unknowns` columns: those of its rows, and then any further ones. Sweeps read its
    present entries, with the factors of those that it had at the last call of `factorise`.
    """

    def __init__(self, matrix: Csr, unknowns: int, sizes: np.ndarray, dofs: np.ndarray) -> None:
        self.count, self._patches = len(sizes), np.zeros(len(sizes), PATCH)
        self._structure = _Structure(len(matrix.starts) - 1, unknowns, count=self.count, patches=address(self._patches))
        self.read(matrix)
        self._like_previous = np.zeros(self._structure.rows, np.uint8)
        _planner().mark_like_rows(ctypes.byref(self._structure), address(self._like_previous))
        self._plan(sizes, dofs.astype(np.int32, copy=False))
        # There is room for single precision throughout. Pages that half precision leaves untouched cost no memory.
        self._factors = np.empty(int(4 * self._patches["numbers"].sum() + 64 * self._patches["groups"].sum()), np.uint8)
        self._structure.factors, self._work = address(self._factors), aligned(6 * self._structure.most_groups)
        self.factor_bytes = 0

    def read(self, matrix: Csr) -> None:
        """From now on use this matrix, which has the first one's pattern. Its entries may be in single precision."""
        self._library = _library("float" if matrix.entries.dtype == np.float32 else "double")
        self._matrix, structure = matrix, self._structure
        structure.row_start, structure.columns, structure.entries = map(address, matrix)

    def factorise(self) -> None:
        self.factor_bytes = self._library.factorise(ctypes.byref(self._structure))
        if self.factor_bytes < 0:
            raise MemoryError(NO_MEMORY)

    def well_conditioned(self) -> bool:
        """Whether half precision was enough for all factors."""
        return bool(self._patches["halved"].all())

    def sweep(
        self, load: np.ndarray, solution: np.ndarray, backwards: bool, first: int, last: int, definite: bool = False
    ) -> None:
        """Improve the solution on the patches from `first` to before `last`."""
        bounds, arrays = map(ctypes.c_int64, (first, last)), map(address, (load, solution, self._work))
        self._library.sweep(ctypes.byref(self._structure), *bounds, int(backwards), int(definite), *arrays)

    def runs_of(self, rows: np.ndarray) -> np.ndarray:
        """The rows of a mask, as runs of successive ones that have the same columns."""
        goes_on = rows & (self._like_previous > 0) & np.roll(rows, 1)
        goes_on[:: 1 << 15] = False  # so that a count fits its type
        firsts, lasts = (np.flatnonzero(rows & ~joined) for joined in (goes_on, np.roll(goes_on, -1)))
        runs = np.zeros(len(firsts), RUN)
        runs["row"], runs["count"] = firsts, lasts + 1 - firsts
        return runs

    def residual(self, runs: np.ndarray, load: np.ndarray, solution: np.ndarray, result: np.ndarray) -> None:
        """Fill the result in the rows of the runs."""
        arrays = map(address, (runs, load, solution, result))
        self._library.residuals(ctypes.byref(self._structure), ctypes.c_int64(len(runs)), *arrays)

    def bytes_read(self) -> float:
        """What a sweep must fetch at least: the factors, their indices and, once, the matrix's values."""
        return self.factor_bytes + self._runs.nbytes + self._plans.nbytes + self._matrix.entries.nbytes

    def _plan(self, sizes: np.ndarray, dofs: np.ndarray) -> None:
        structure, used, first = self._structure, ctypes.c_int64(), 0
        runs, buffer = np.empty(len(dofs), RUN), np.empty(PLANS_AT_ONCE + int(sizes.max(initial=0)) ** 2, np.uint16)
        structure.runs, structure.plans, plans = address(runs), address(buffer), [buffer[:0]]
        arrays = np.cumsum(np.append(0, sizes)), dofs, self._like_previous, np.zeros(structure.unknowns, np.int32)
        while first < self.count:
            numbers = map(ctypes.c_int64, (first, sum(map(len, plans)), len(buffer)))
            first = _planner().plan_patches(
                ctypes.byref(structure), *map(address, arrays), *numbers, ctypes.byref(used)
            )
            if first < 0:
                raise MemoryError(NO_MEMORY)
            plans.append(buffer[: used.value].copy())
        self._runs, self._plans = runs[: self._patches["runs"].sum()].copy(), np.concatenate(plans)
        structure.runs, structure.plans = address(self._runs), address(self._plans)


@cache
def _planner() -> ctypes.CDLL:
    library = load(Path(__file__).with_name("patch_plan.c"), INDEX=INDEX, ENTRY="void")
    library.plan_patches.restype = ctypes.c_int64
    return library


@cache
def _library(entry: str) -> ctypes.CDLL:
    library = load(Path(__file__).with_suffix(".c"), INDEX=INDEX, ENTRY=entry)
    library.factorise.restype = ctypes.c_int64
    return library
