"""Whole arrays for the PETSc functions that take one mesh point at a time, and the functions that petsc4py lacks."""

import ctypes
import os
from functools import cache
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from ..elements.cells import Cell
from ..native import address, load
from .block import entity_bits

INDEX = f"int{8 * np.dtype(PETSc.IntType).itemsize}_t"
PetscInt = np.ctypeslib.as_ctypes_type(PETSc.IntType)
_long = ctypes.c_int64


def set_each(function: str, target: PETSc.Object, values: np.ndarray, field: int | None = None, first: int = 0) -> None:
    """Call function(target, point, [field,] value) for the points from `first` on."""
    values = np.ascontiguousarray(values, np.int64)
    loop, more = ("set_each", ()) if field is None else ("set_each_field", (field,))
    _run(loop, [function], target, _long(first), _long(len(values)), values, *more)


def set_each_row(function: str, target: PETSc.Object, rows: np.ndarray, first: int = 0) -> None:
    rows = np.ascontiguousarray(rows, PETSc.IntType)
    _run("set_each_row", [function], target, _long(first), _long(len(rows)), rows, rows.shape[1])


def get_each(function: str, source: PETSc.Object, count: int, first: int = 0) -> np.ndarray:
    values = np.empty(count, PETSc.IntType)
    _run("get_each", [function], source, _long(first), _long(count), values)
    return values.astype(np.int64)


def closure_vertices(plex: PETSc.DMPlex, cells: np.ndarray, corners: int) -> np.ndarray:
    """The points of each cell's vertices, in PETSc's order."""
    vertices, cells = np.zeros((len(cells), corners), np.int64), np.ascontiguousarray(cells, np.int64)
    functions = ["DMPlexGetTransitiveClosure", "DMPlexRestoreTransitiveClosure"]
    _run(
        "closure_vertices",
        functions,
        plex,
        *map(_long, (*plex.getDepthStratum(0), len(cells))),
        cells,
        corners,
        vertices,
    )
    return vertices


def ordered_closures(
    plex: PETSc.DMPlex, numbers: np.ndarray, cell: Cell, cells: np.ndarray, vertices: np.ndarray
) -> np.ndarray:
    """The point of each entity of each cell, found through the cones, or -1 where the plex has no such entity.

    `numbers` has a number for each point that is a vertex, else -1. `vertices` has those of each cell's corners.
    """
    column = np.full(1 << len(cell.vertices), -1, np.int64)
    column[entity_bits(cell)] = np.arange(len(cell.entities))
    points = np.full((len(cells), len(cell.entities)), -1, np.int64)
    numbers, cells, vertices = (np.ascontiguousarray(array, np.int64) for array in (numbers, cells, vertices))
    sizes = len(cell.vertices), len(cell.entities), _long(len(cells))
    functions = ["DMPlexGetConeSize", "DMPlexGetCone"]
    _run("ordered_closures", functions, plex, numbers, column, *sizes, cells, vertices, points)
    return points


def join_rows(parent: np.ndarray, rows: np.ndarray) -> None:
    """Give all points of a row, and all that were joined to them, one parent."""
    rows = np.ascontiguousarray(rows, np.int64)
    _loops().join_rows(address(parent), _long(len(parent)), address(rows), _long(len(rows)), rows.shape[1])


def call_petsc(name: str, *arguments: object) -> None:
    """Call one of PETSc's C functions that petsc4py lacks. Its objects are passed by their handles."""
    if error := getattr(_petsc(), name)(*map(_word, arguments)):
        raise PETSc.Error(error)


def make_scotch_repeatable() -> None:
    """Scotch would otherwise cut the same mesh differently each time, through its threads and its random numbers."""
    os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")
    if hasattr(_petsc(), "SCOTCH_randomReset"):
        _petsc().SCOTCH_randomSeed(ctypes.c_int64(1))
        _petsc().SCOTCH_randomReset()


def _run(loop: str, functions: list[str], *arguments: object) -> None:
    if error := getattr(_loops(), loop)(*(getattr(_petsc(), name) for name in functions), *map(_word, arguments)):
        raise PETSc.Error(error)


def _word(argument: object) -> object:
    if isinstance(argument, PETSc.Object):
        return ctypes.c_void_p(argument.handle)
    return address(argument) if isinstance(argument, np.ndarray) else argument


@cache
def _loops() -> ctypes.CDLL:
    return load(Path(__file__).with_suffix(".c"), INDEX=INDEX)


@cache
def _petsc() -> ctypes.CDLL:
    """Symbols are looked up through petsc4py's own module, so they are those of the PETSc that it runs on."""
    return ctypes.CDLL(PETSc.__file__)
