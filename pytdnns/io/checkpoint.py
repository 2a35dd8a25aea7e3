"""Writes and reads the file of one converged step. Everything here is collective."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..fields import CellArray, CellFields
from ..parallel import agreed, total
from . import paraview
from .hdf5 import write_file
from .history import History
from .layout import Piece, checksum, read_cells, reading, share, verify
from .ordering import FileOrder, look_up

GATHER_VARIABLE = "PYTDNNS_GATHER_MB"
_GATHER_MB = 8.0  # below this, opening a file through MPI-IO takes longer than one rank needs to write it all


class CheckpointWriter:
    """Writes the checkpoints of one simulation: a large one from all ranks, a small one from the last."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._dealers: dict[bool, _Dealer] = {}
        with agreed(comm):
            try:
                limit = 1e6 * float(os.environ.get(GATHER_VARIABLE) or _GATHER_MB)
            except ValueError:
                raise InputError(f"{GATHER_VARIABLE} must be a number of megabytes.") from None
        self._gather_bytes = comm.bcast(limit)

    def write(
        self,
        path: Path,
        header: dict[str, Any],
        history: History,
        arrays: Mapping[str, CellArray],
        blocks: Sequence[CellFields],
    ) -> bool:
        """`blocks` is empty for a step between two rows of the history. Returns whether this rank wrote."""
        comm = self._comm
        data = [array.values for array in arrays.values()] + [v for block in blocks for v in block.values.values()]
        small = comm.allreduce(sum(values.nbytes for values in data)) <= self._gather_bytes
        dealer = self._dealers.setdefault(small, _Dealer(comm, small))
        pieces = dealer.pieces(history, arrays, blocks)
        header = header | {
            "columns": history.columns,
            "integer_columns": history.integers,
            "state": {name: f"cells/{dealer.cell_sets[name]}" for name in sorted(arrays)},
            "blocks": [{"cell_type": b.cell_type, "degree": b.degree, "dim": b.points.shape[2]} for b in blocks],
        }
        with agreed(comm):  # where all ranks write, they also fail together
            if dealer.rank >= 0:
                attributes = paraview.ATTRIBUTES if blocks else {}
                write_file(MPI.COMM_SELF if small else comm, path, header, pieces, attributes)
        return dealer.rank >= 0


class _Dealer:
    """Gives each rank its part of the file, or the last all of a small one. What follows from the cells is kept."""

    def __init__(self, comm: MPI.Comm, small: bool) -> None:
        self._comm, self._small, self._writers = comm, small, 1 if small else comm.size
        self.rank = comm.rank - (comm.size - self._writers)  # among the writers
        self._last_state: list[tuple[tuple[int, int, bytes], Piece]] = []
        self.cell_sets: dict[str, int] = {}  # of each state array; most have the same cells
        self._sets: list[tuple[np.ndarray, FileOrder, Piece]] = []
        self._block_orders: list[FileOrder] = []
        self._mesh: list[Piece] = []

    def pieces(self, history: History, arrays: Mapping[str, CellArray], blocks: Sequence[CellFields]) -> list[Piece]:
        rows = share(len(history.values), self.rank, self._writers)
        pieces = [Piece("history", len(history.values), rows.start, history.values[rows.start : rows.stop, None])]
        pieces += self._state(arrays)
        return pieces + [ids for *_, ids in self._sets] + (self._fields(blocks) if blocks else [])

    def _state(self, arrays: Mapping[str, CellArray]) -> list[Piece]:
        """Most arrays were in the last file too, under a younger name. If small, they are not gathered again."""
        pieces, last, self._last_state = [], self._last_state, []
        for name, array in sorted(arrays.items()):
            if name not in self.cell_sets:
                self.cell_sets[name] = self._cell_set(array.ids)
            content = self.cell_sets[name], array.values.shape[1], array.values.tobytes() if self._small else b""
            same = np.flatnonzero(total(self._comm, [content == old for old, _ in last], MPI.MIN))
            if len(same):
                pieces.append(last[same[0]][1].renamed(f"state/{name}"))
            else:
                pieces.append(self._sets[content[0]][1].piece(f"state/{name}", array.values[:, None]))
            if self._small:
                self._last_state.append((content, pieces[-1]))
        return pieces

    def _cell_set(self, ids: np.ndarray) -> int:
        for number, (known, *_) in enumerate(self._sets):
            if self._comm.allreduce(np.array_equal(ids, known), op=MPI.LAND):
                return number
        order = FileOrder(self._comm, ids, self._writers)
        self._sets.append((ids, order, order.piece(f"cells/{len(self._sets)}", ids.astype(np.int64)[:, None])))
        return len(self._sets) - 1

    def _fields(self, blocks: Sequence[CellFields]) -> list[Piece]:
        if not self._mesh:
            self._order_mesh(blocks)
        return self._mesh + [
            order.piece(paraview.POINT_DATA + name, paraview.to_vtk(name, values))
            for block, order in zip(blocks, self._block_orders, strict=True)
            for name, values in sorted(block.values.items())
        ]

    def _order_mesh(self, blocks: Sequence[CellFields]) -> None:
        points, materials = [], []
        for block in blocks:
            order = FileOrder(self._comm, block.ids, self._writers)
            self._block_orders.append(order)
            in_space = np.zeros((*block.points.shape[:2], 3))
            in_space[..., : block.points.shape[2]] = block.points
            points.append(order.piece(paraview.POINTS, in_space))
            materials.append(order.piece(paraview.MATERIAL, block.material.astype(np.int32)[:, None]))
        self._mesh = points + materials + paraview.topology(blocks, points, leader=self.rank == 0)


class Checkpoint:
    """A checkpoint that has passed all its checksums. Each rank reads only its share of it."""

    def __init__(self, comm: MPI.Comm, path: Path) -> None:
        self._comm, self.path = comm, path
        self._shares: dict[str, np.ndarray] = {}
        sums = []
        with agreed(comm), reading(path) as (file, header):
            self.header = header
            self.history = History(header["columns"], header["integer_columns"], file["history"][()])
            for run in header["runs"]:
                cells = share(run["cells"], comm.rank, comm.size)
                values = read_cells(file, run, cells)
                sums.append(checksum(values, cells.start))
                if run["dataset"].startswith(("state/", "cells/")):
                    self._shares[run["dataset"]] = values[:, 0]
        for run, found in zip(header["runs"], comm.allreduce(np.array(sums)), strict=True):
            verify(path, run, found)

    def read(self, name: str, ids: np.ndarray) -> np.ndarray:
        """The rows of a state array, in the order of `ids`."""
        rows = None
        if cells := self.header["state"].get(name):
            rows = look_up(self._comm, self._shares[cells], self._shares[f"state/{name}"], ids)
        if rows is None:
            raise InputError(f"{self.path} lacks '{name}' on cells of this case. Choose another --output directory.")
        return rows
