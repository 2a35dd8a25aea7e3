"""Writes one HDF5 file from all ranks, whole or not at all.

Rank 0 alone makes the datasets and claims their disk space. A full disk so shows on one rank, outside any collective
call of HDF5, and the ranks then only fill in raw data: together through MPI-IO, or in turn where h5py lacks MPI.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from ..hdf5_files import open_hdf5
from ..parallel import agreed
from .files import PARTIAL, reserve, writing
from .layout import FORMAT_VERSION, Piece, to_json

_FORMAT = ("v108", "v108")  # the oldest in which HDF5 keeps checksums of its own structures
_STRUCTURE_BYTES = 1 << 16
Run = dict[str, Any]


def write_file(
    comm: MPI.Comm,
    path: Path,
    header: dict[str, Any],
    pieces: Sequence[Piece],
    attributes: Mapping[str, np.ndarray],
    links: Mapping[str, str],
) -> None:
    """Collective. The header gains the list of runs with their checksums.

    An attribute is named by group/name. `links` has the datasets that stand in other files, with those files.
    """
    runs = describe_runs(comm, pieces)
    partial = path.with_name(path.name + PARTIAL)
    together = comm.size > 1 and h5py.get_config().mpi
    try:
        with agreed(comm), writing(path):
            if comm.rank == 0:
                text = to_json(header | {"runs": runs}).encode()
                _create(partial, text, pieces, runs, attributes, links, fill=not together)
                if comm.size > 1:
                    reserve(partial, partial.stat().st_size)
        if together:
            # A rank that fails to write still takes part in the collective close.
            with agreed(comm), writing(path), h5py.File(partial, "r+", driver="mpio", comm=comm) as file:
                _fill(_opened(file, pieces), pieces, runs)
        else:
            for turn in range(1, comm.size):
                with agreed(comm), writing(path):
                    if comm.rank == turn:
                        with open_hdf5(partial, "r+") as file:
                            _fill(_opened(file, pieces), pieces, runs)
        with agreed(comm), writing(path):
            if comm.rank == 0:
                partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def describe_runs(comm: MPI.Comm, pieces: Sequence[Piece]) -> list[Run]:
    """Collective: where each piece's run of cells lies in its dataset, and its checksum."""
    sums = np.array([piece.checksum for piece in pieces], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, sums)
    runs, lengths = [], dict.fromkeys((piece.dataset for piece in pieces), 0)
    for piece, crc in zip(pieces, sums.tolist(), strict=True):
        name, cells, rows = piece.dataset, piece.cells, piece.values.shape[1]
        runs.append({"dataset": name, "start": lengths[name], "cells": cells, "rows_per_cell": rows, "checksum": crc})
        lengths[name] += cells * rows
    return runs


def _create(
    path: Path,
    header: bytes,
    pieces: Sequence[Piece],
    runs: Sequence[Run],
    attributes: Mapping[str, np.ndarray],
    links: Mapping[str, str],
    fill: bool,
) -> None:
    """h5py's low-level calls take a fifth of the time of its usual ones, which counts in a small run."""
    forms = {
        p.dataset: (p.values.dtype, (run["start"] + p.cells * run["rows_per_cell"], *p.values.shape[2:]))
        for p, run in zip(pieces, runs, strict=True)
    }
    text = np.array(header)
    forms["header"] = text.dtype, ()
    # HDF5 cannot close a file that it failed to write, so try the space first.
    reserve(path, sum(math.prod(shape) * dtype.itemsize for dtype, shape in forms.values()) + _STRUCTURE_BYTES)
    path.unlink()

    storage = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    storage.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    storage.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    storage.set_obj_track_times(False)
    with_groups = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    with_groups.set_create_intermediate_group(True)
    stamps = {"format_version": np.array(FORMAT_VERSION), "header_crc32": np.array(zlib.crc32(header), np.uint32)}
    with open_hdf5(path, "w", libver=_FORMAT) as file:
        datasets = {}
        for name, (dtype, shape) in forms.items():
            datasets[name] = h5py.h5d.create(file.id, None, _type(dtype), h5py.h5s.create_simple(shape), dcpl=storage)
            h5py.h5o.link(datasets[name], file.id, name.encode(), with_groups)
        for name, other in links.items():
            file.id.links.create_external(name.encode(), other.encode(), name.encode(), with_groups)
        for name, value in (stamps | dict(attributes)).items():
            group, _, key = name.encode().rpartition(b"/")
            space = h5py.h5s.create_simple(value.shape)
            h5py.h5a.create(file.id, key, _type(value.dtype), space, obj_name=b"/" + group).write(value)
        datasets["header"].write(h5py.h5s.ALL, h5py.h5s.ALL, text)
        if fill:
            _fill(datasets, pieces, runs)
        datasets.clear()


def _opened(file: h5py.File, pieces: Sequence[Piece]) -> dict[str, h5py.h5d.DatasetID]:
    return {piece.dataset: h5py.h5d.open(file.id, piece.dataset.encode()) for piece in pieces}


def _fill(datasets: Mapping[str, h5py.h5d.DatasetID], pieces: Sequence[Piece], runs: Sequence[Run]) -> None:
    for piece, run in zip(pieces, runs, strict=True):
        if piece.values.size:
            rows = np.ascontiguousarray(piece.values).reshape(-1, *piece.values.shape[2:])
            space = datasets[piece.dataset].get_space()
            start = run["start"] + piece.first * run["rows_per_cell"]
            space.select_hyperslab((start,) + (0,) * (rows.ndim - 1), rows.shape)
            datasets[piece.dataset].write(h5py.h5s.create_simple(rows.shape), space, rows, _type(rows.dtype))


@lru_cache(maxsize=16)
def _type(dtype: np.dtype) -> h5py.h5t.TypeID:
    return h5py.h5t.py_create(dtype)
