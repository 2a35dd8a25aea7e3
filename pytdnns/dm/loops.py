"""Whole arrays for the PETSc functions that take one mesh point at a time."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ..native import address, load

INDEX = f"int{8 * np.dtype(PETSc.IntType).itemsize}_t"


def set_each(function: str, target: PETSc.Object, values: np.ndarray, field: int | None = None) -> None:
    """Call function(target, point, [field,] value) for the points 0, 1, ..."""
    values = np.ascontiguousarray(values, np.int64)
    if field is None:
        _call("set_each", function, target, values)
    else:
        _call("set_each_field", function, target, values, field)


def set_each_row(function: str, target: PETSc.Object, rows: np.ndarray) -> None:
    _call("set_each_row", function, target, np.ascontiguousarray(rows, PETSc.IntType), rows.shape[1])


def get_each(function: str, source: PETSc.Object, count: int) -> np.ndarray:
    values = np.empty(count, PETSc.IntType)
    _call("get_each", function, source, values)
    return values.astype(np.int64)


def join_rows(parent: np.ndarray, rows: np.ndarray) -> None:
    """Give all points of a row, and all that were joined to them, one parent."""
    rows = np.ascontiguousarray(rows, np.int64)
    sizes = ctypes.c_int64(len(parent)), ctypes.c_int64(len(rows))
    _loops().join_rows(address(parent), sizes[0], address(rows), sizes[1], rows.shape[1])


def call_petsc(name: str, *arguments: object) -> None:
    """Call one of PETSc's C functions that petsc4py lacks. Its objects are passed by their handles."""
    words = (ctypes.c_void_p(each.handle) if isinstance(each, PETSc.Object) else each for each in arguments)
    if error := getattr(_petsc(), name)(*words):
        raise PETSc.Error(error)


def _call(loop: str, function: str, target: PETSc.Object, array: np.ndarray, *more: int) -> None:
    arguments = getattr(_petsc(), function), ctypes.c_void_p(target.handle), ctypes.c_int64(len(array)), address(array)
    if error := getattr(_loops(), loop)(*arguments, *more):
        raise PETSc.Error(error)


@cache
def _loops() -> ctypes.CDLL:
    return load(Path(__file__).with_suffix(".c"), INDEX=INDEX)


@cache
def _petsc() -> ctypes.CDLL:
    """Symbols are looked up through petsc4py's own module, so they are those of the PETSc that it runs on."""
    return ctypes.CDLL(PETSc.__file__)
