"""The compiled sweep over patches of one rank's matrix."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ..dm.loops import INDEX
from ..native import address, load
from .rows import csr_pointers

_ARRAYS = ("row_start", "columns", "entries", "start", "tile_start", "dofs", "tiles", "like_previous")


class _Structure(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("rows", "unknowns", "count", "widest")] + [
        (name, ctypes.c_void_p) for name in _ARRAYS
    ]


class Patches:
    """Patch i has `sizes[i]` of the `dofs`, in ascending order. Nothing here communicates."""

    def __init__(self, sizes: np.ndarray, dofs: np.ndarray) -> None:
        tile_start = np.cumsum(np.append(0, tile_counts(sizes)))
        self._arrays = {
            "start": np.cumsum(np.append(0, sizes)),
            "tile_start": tile_start,
            "dofs": dofs.astype(np.int32),
            "tiles": np.empty((tile_start[-1], 4, 4), np.float32),
        }
        self.count, self._widest = len(sizes), (int(sizes.max(initial=0)) + 3) // 4 * 4

    def factorise(self, matrix: PETSc.Mat) -> None:
        """The sweeps go on reading this sequential AIJ matrix, so it must not change meanwhile.

        Its columns are those of its rows, and then those of any further unknowns.
        """
        self._matrix, (rows, unknowns) = matrix, matrix.getSize()
        self._arrays["like_previous"] = np.zeros(rows, np.uint8)
        pointers = {name: array.ctypes.data for name, array in self._arrays.items()}
        sizes = rows, unknowns, self.count, self._widest
        self._structure = ctypes.byref(_Structure(*sizes, *csr_pointers(matrix), **pointers))
        self._work = np.empty(self._widest)
        if not _library().factorise(self._structure):
            raise MemoryError("no memory is left for the smoother. Use more nodes.")

    def sweep(
        self, load: np.ndarray, solution: np.ndarray, backwards: bool, first: int, last: int, definite: bool = False
    ) -> None:
        """Improve the solution on the patches from `first` to before `last`."""
        bounds = ctypes.c_int64(first), ctypes.c_int64(last)
        arrays = map(address, (load, solution, self._work))
        _library().sweep(self._structure, *bounds, int(backwards), int(definite), *arrays)

    def bytes_read(self) -> float:
        """What a sweep must fetch at least: the factors, the patches' dofs and, once, the matrix's values."""
        return self._arrays["tiles"].nbytes + self._arrays["dofs"].nbytes + 8 * self._matrix.getInfo()["nz_used"]


def tile_counts(sizes: np.ndarray) -> np.ndarray:
    blocks = (sizes.astype(np.int64) + 3) // 4
    return blocks * (blocks + 1) // 2


@cache
def _library() -> ctypes.CDLL:
    return load(Path(__file__).with_suffix(".c"), INDEX=INDEX)
