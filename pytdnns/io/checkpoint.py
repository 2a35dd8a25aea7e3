"""Reads the file of one converged step, on any number of ranks. Everything here is collective."""

import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..fields import CellArray
from ..parallel import agreed, total
from .history import History
from .layout import Damaged, Unreadable, checksum, read_cells, reading, share, verify
from .ordering import look_up

PAUSES = (0.2, 1.0, 2.0, 4.0)  # seconds between the readings of a file that fails


def open_checkpoint(comm: MPI.Comm, path: Path) -> "Checkpoint":
    """Raises Damaged only if the file has the same fault when other ranks read its parts again.

    A fault of a node, a network or a file server differs from one reading to the next. If it lasts, Unreadable is
    raised, since the file may well be whole.
    """
    fault = None
    for pause in (*PAUSES, None):
        try:
            if fault:
                Checkpoint(comm, path, shift=1)
            fault = None
            return Checkpoint(comm, path)
        except Damaged as error:
            if str(error) == fault:
                raise
            fault = None if fault else str(error)
            failure = Unreadable.of(path, "it differs from one reading to the next")
        except Unreadable as error:
            failure = error
        time.sleep(pause or 0)
    raise failure


class Checkpoint:
    """A checkpoint that has passed all its checksums. Each rank reads only its share, or that of rank + `shift`.

    `history` has the rows that the file holds: all so far in format version 1, and later only the last.
    """

    def __init__(self, comm: MPI.Comm, path: Path, shift: int = 0) -> None:
        self._comm, self.path = comm, path
        self._shares: dict[str, np.ndarray] = {}
        sums, damage = [], None
        with agreed(comm):
            try:
                sums = self._read((comm.rank + shift) % comm.size)
            except Damaged as error:
                damage = error
        # All ranks read the same structures of the file, so all must find them broken.
        if 0 < total(comm, damage is not None) < comm.size:
            raise Unreadable.of(path, "some ranks can read it, and others cannot")
        with agreed(comm):
            if damage:
                raise damage
        found = np.array(sums, dtype=np.int64)
        comm.Allreduce(MPI.IN_PLACE, found)
        for run, value in zip(self.header["runs"], found.tolist(), strict=True):
            verify(path, run, value)

    @property
    def names(self) -> list[str]:
        """Of the state's arrays."""
        return list(self.header["state"])

    def read(self, name: str, ids: np.ndarray) -> np.ndarray:
        """The rows of a state array, in the order of `ids`."""
        held = self.share(name)
        rows = look_up(self._comm, held.ids, held.values, ids)
        if rows is None:
            raise self._lacks(name)
        return rows

    __call__ = read

    def share(self, name: str) -> CellArray:
        """This rank's slice of a state array, which may be empty. The ids ascend within it, and from rank to rank."""
        if name not in self.header["state"]:
            raise self._lacks(name)
        return CellArray(self._shares[self.header["state"][name]], self._shares[f"state/{name}"])

    def _read(self, rank: int) -> list[int]:
        sums = []
        with reading(self.path) as (file, header):
            self.header = header
            file.visit(lambda _: None)  # HDF5 verifies its own structures as it passes them
            self.history = History(header["columns"], header["integer_columns"], file["history"][()])
            for run in header["runs"]:
                cells = share(run["cells"], rank, self._comm.size)
                values = read_cells(file, run, cells)
                sums.append(checksum(values, cells.start))
                if run["dataset"].startswith(("state/", "cells/")):
                    self._shares[run["dataset"]] = values[:, 0]
        return sums

    def _lacks(self, name: str) -> InputError:
        return InputError(f"{self.path} lacks '{name}' on cells of this case. Choose another --output directory.")
