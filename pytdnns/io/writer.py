"""Writes cell arrays and fields into HDF5 files whose content does not depend on the partition. All is collective."""

import hashlib
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..fields import CellArray, CellFields
from ..parallel import agreed, total
from . import paraview
from .files import writing
from .hdf5 import describe_runs, write_file
from .layout import MESH_FOLDER, Piece, share, to_json
from .ordering import FileOrder

GATHER_VARIABLE = "PYTDNNS_GATHER_MB"
_GATHER_MB = 8.0  # below this, opening a file through MPI-IO takes longer than one rank needs to write it all
LARGE_FIELDS = 8e6  # bytes, above which the stress and the electric field are kept in single precision


class Writer:
    """Writes a large file from all ranks, and a small one from the last. Each mesh goes into a file of its own."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._dealers: dict[bool, _Dealer] = {}
        with agreed(comm):
            try:
                limit = 1e6 * float(os.environ.get(GATHER_VARIABLE) or _GATHER_MB)
            except ValueError:
                raise InputError(f"{GATHER_VARIABLE} must be a number of megabytes.") from None
        self._gather_bytes = float(total(comm, limit, MPI.MIN))

    def write(
        self,
        path: Path,
        header: dict[str, Any],
        blocks: Sequence[CellFields],
        arrays: Mapping[str, CellArray] | None = None,
        rows: np.ndarray | None = None,
    ) -> list[Path]:
        """`path` lies one folder below the output directory. Returns the files in which this rank has written."""
        arrays = arrays or {}
        field_bytes, state_bytes = total(
            self._comm,
            [
                sum(values.nbytes for block in blocks for values in block.values.values()),
                sum(array.values.nbytes for array in arrays.values()),
            ],
        )
        small = bool(field_bytes + state_bytes <= self._gather_bytes)
        dealer = self._dealers.setdefault(small, _Dealer(self._comm, small))
        pieces, cell_sets = dealer.state(arrays)
        header = header | {"state": cell_sets, "blocks": _described(blocks)}
        if rows is not None:
            mine = share(len(rows), dealer.rank, dealer.writers)
            pieces.append(Piece("history", len(rows), mine.start, rows[mine.start : mine.stop, None]))
        written, links = [], {}
        if blocks:
            if dealer.takes_new_mesh(blocks):
                written.append(self._write_mesh(dealer, path.parents[1] / MESH_FOLDER, blocks))
            header["mesh_file"] = f"../{MESH_FOLDER}/{dealer.mesh_name}"
            links = dict.fromkeys(paraview.MESH_DATASETS, header["mesh_file"])
            pieces += dealer.fields(blocks, single=field_bytes > LARGE_FIELDS)
        self._write(dealer, path, header, pieces, links)
        return [*written, path] if dealer.rank >= 0 else []

    def _write_mesh(self, dealer: "_Dealer", folder: Path, blocks: Sequence[CellFields]) -> Path:
        """The file is named after its content, so that no later mesh takes the place of one that steps refer to."""
        pieces, header = dealer.mesh(blocks), {"blocks": _described(blocks)}
        content = to_json([header, describe_runs(self._comm, pieces)])
        dealer.mesh_name = f"mesh-{hashlib.sha256(content.encode()).hexdigest()[:16]}.h5"
        with agreed(self._comm), writing(folder):
            if dealer.rank == 0:
                folder.mkdir(exist_ok=True)
        self._write(dealer, folder / dealer.mesh_name, header, pieces, {})
        return folder / dealer.mesh_name

    def _write(
        self, dealer: "_Dealer", path: Path, header: dict[str, Any], pieces: list[Piece], links: dict[str, str]
    ) -> None:
        with agreed(self._comm):  # where all ranks write, they also fail together
            if dealer.rank >= 0:
                comm = self._comm if dealer.writers > 1 else MPI.COMM_SELF
                write_file(comm, path, header, pieces, paraview.ATTRIBUTES if header["blocks"] else {}, links)


class _Dealer:
    """Gives each rank its part of a file, or the last rank all of a small one. It keeps the routes for the next."""

    def __init__(self, comm: MPI.Comm, small: bool) -> None:
        self._comm, self.writers = comm, 1 if small else comm.size
        self.rank = comm.rank - (comm.size - self.writers)  # among the writers
        self._cell_sets: list[tuple[np.ndarray, FileOrder, Piece]] = []
        self._block_orders: list[FileOrder] = []
        self._mesh_marks: list[tuple[object, ...]] = []
        self.mesh_name = ""

    def state(self, arrays: Mapping[str, CellArray]) -> tuple[list[Piece], dict[str, str]]:
        """The pieces of the arrays and of their cells' numbers, and for each array the dataset of those numbers."""
        pieces, cells = [], {}
        used: list[int] = []
        for name, array in sorted(arrays.items()):
            number = self._cell_set(array.ids)
            _, order, ids = self._cell_sets[number]
            if number not in used:
                pieces.append(ids.renamed(f"cells/{len(used)}"))
                used.append(number)
            cells[name] = f"cells/{used.index(number)}"
            pieces.append(order.piece(f"state/{name}", array.values[:, None]))
        if arrays:
            self._cell_sets = [self._cell_sets[number] for number in used]
        return pieces, cells

    def takes_new_mesh(self, blocks: Sequence[CellFields]) -> bool:
        """Whether the cells, or their ranks, differ from those of the last call."""
        marks: list[tuple[object, ...]] = [
            (b.cell_type, b.degree, *(zlib.crc32(np.ravel(part).data) for part in (b.ids, b.material, b.points)))
            for b in blocks
        ]
        if not total(self._comm, marks != self._mesh_marks, MPI.MAX):
            return False
        self._mesh_marks = marks
        self._block_orders = [FileOrder(self._comm, block.ids, self.writers) for block in blocks]
        return True

    def mesh(self, blocks: Sequence[CellFields]) -> list[Piece]:
        points, materials = [], []
        for block, order in zip(blocks, self._block_orders, strict=True):
            in_space = np.zeros((*block.points.shape[:2], 3))
            in_space[..., : block.points.shape[2]] = block.points
            points.append(order.piece(paraview.POINTS, in_space))
            materials.append(order.piece(paraview.MATERIAL, block.material.astype(np.int32)[:, None]))
        return points + materials + paraview.topology(blocks, points, leader=self.rank == 0)

    def fields(self, blocks: Sequence[CellFields], single: bool) -> list[Piece]:
        return [
            order.piece(dataset, values)
            for block, order in zip(blocks, self._block_orders, strict=True)
            for dataset, values in paraview.field_datasets(block, single)
        ]

    def _cell_set(self, ids: np.ndarray) -> int:
        """Most arrays have the same cells as another, and as they had in the last file."""
        same = total(self._comm, [np.array_equal(ids, known) for known, *_ in self._cell_sets], MPI.MIN)
        if same.any():
            return int(same.argmax())
        order = FileOrder(self._comm, ids, self.writers)
        self._cell_sets.append((ids.copy(), order, order.piece("", ids.astype(np.int64)[:, None])))
        return len(self._cell_sets) - 1


def _described(blocks: Sequence[CellFields]) -> list[dict[str, Any]]:
    return [{"cell_type": b.cell_type, "degree": b.degree, "dim": b.points.shape[2]} for b in blocks]
