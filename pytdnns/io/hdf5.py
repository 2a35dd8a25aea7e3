"""Writes one HDF5 file from all ranks, whole or not at all.

Rank 0 alone makes the datasets and claims their disk space. A full disk so shows on one rank, outside any collective
call of HDF5, and the ranks then only fill in raw data: together through MPI-IO, or in turn where h5py lacks MPI.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from ..parallel import agreed
from .files import PARTIAL, reserve, writing
from .layout import Piece, checksum, to_json, write_header

_FORMAT = ("v108", "v108")  # the oldest in which HDF5 keeps checksums of its own structures
_STRUCTURE_BYTES = 1 << 16


def write_file(
    comm: MPI.Comm,
    path: Path,
    header: dict[str, Any],
    pieces: Sequence[Piece],
    annotate: Callable[[h5py.File], None],
) -> None:
    """Collective. The header gains the list of runs with their checksums; `annotate` adds attributes on rank 0."""
    sums = np.array([checksum(piece.values, piece.first) for piece in pieces], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, sums)
    runs, lengths = [], dict.fromkeys((piece.dataset for piece in pieces), 0)
    for piece, crc in zip(pieces, sums.tolist(), strict=True):
        name, rows = piece.dataset, piece.values.shape[1]
        runs.append({"dataset": name, "start": lengths[name], "cells": piece.cells, "rows_per_cell": rows})
        runs[-1]["checksum"] = crc
        lengths[name] += piece.cells * rows

    partial = path.with_name(path.name + PARTIAL)
    try:
        with agreed(comm), writing(path):
            if comm.rank == 0:
                _create(partial, header | {"runs": runs}, pieces, lengths, annotate)
        if comm.size > 1 and h5py.get_config().mpi:
            # A rank that fails to write still takes part in the collective close.
            with agreed(comm), writing(path), h5py.File(partial, "r+", driver="mpio", comm=comm) as file:
                _fill(file, pieces, runs)
        else:
            for turn in range(comm.size):
                with agreed(comm), writing(path):
                    if comm.rank == turn:
                        with h5py.File(partial, "r+") as file:
                            _fill(file, pieces, runs)
        with agreed(comm), writing(path):
            if comm.rank == 0:
                partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def _create(
    path: Path,
    header: dict[str, Any],
    pieces: Sequence[Piece],
    lengths: dict[str, int],
    annotate: Callable[[h5py.File], None],
) -> None:
    samples = {piece.dataset: piece.values for piece in pieces}
    shapes = {name: (lengths[name], *values.shape[2:]) for name, values in samples.items()}
    size = sum(int(np.prod(shapes[name])) * values.itemsize for name, values in samples.items())
    # HDF5 cannot close a file that it failed to write, so try the space first.
    reserve(path, size + len(to_json(header)) + _STRUCTURE_BYTES)
    path.unlink()

    storage = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    storage.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    storage.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    with h5py.File(path, "w", libver=_FORMAT) as file:
        write_header(file, header)
        # h5py's low-level calls take a fifth of the time of `create_dataset`.
        for name, values in samples.items():
            kind, space = h5py.h5t.py_create(values.dtype), h5py.h5s.create_simple(shapes[name])
            h5py.h5o.link(h5py.h5d.create(file.id, None, kind, space, dcpl=storage), file.id, name.encode(), links)
        annotate(file)
    reserve(path, path.stat().st_size)


def _fill(file: h5py.File, pieces: Sequence[Piece], runs: Sequence[dict[str, Any]]) -> None:
    for piece, run in zip(pieces, runs, strict=True):
        if piece.values.size:
            rows = np.ascontiguousarray(piece.values).reshape(-1, *piece.values.shape[2:])
            dataset = h5py.h5d.open(file.id, piece.dataset.encode())
            space = dataset.get_space()
            start = run["start"] + piece.first * run["rows_per_cell"]
            space.select_hyperslab((start,) + (0,) * (rows.ndim - 1), rows.shape)
            dataset.write(h5py.h5s.create_simple(rows.shape), space, rows)
