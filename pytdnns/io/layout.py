"""The checkpoint format, as far as readers and writers share it. docs/checkpoints.md describes it."""

import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError, PytdnnsError
from ..hdf5_files import open_hdf5, system_error

if TYPE_CHECKING:
    import h5py

FORMAT_VERSION = 2
CHECKPOINT_FOLDER, MESH_FOLDER = "checkpoints", "meshes"
BLOCK = 64  # cells under one CRC; ranks share an array in whole blocks, so no checksum depends on their number


class Damaged(PytdnnsError):
    """A checkpoint is not as it was written."""


class Unreadable(PytdnnsError):
    """The system has failed to deliver a file, which may well be whole."""

    @classmethod
    def of(cls, path: Path, reason: str | None) -> "Unreadable":
        return cls(
            f"cannot read {path}: {reason}. Nothing has been changed, so try again. "
            "If the file is lost for good, move it away, and a restart does without it."
        )


class Place(NamedTuple):
    """Where a checkpoint stands in a run: after `step` rows of the history and `between` further, shorter steps.

    Only a checkpoint at a row can have fields, and then `between` is None. The others are deleted as the run goes on.
    """

    step: int
    between: int | None = None

    @property
    def has_fields(self) -> bool:
        return self.between is None

    @property
    def name(self) -> str:
        """Its path below the output directory."""
        return f"{CHECKPOINT_FOLDER}/step-{self.step:06d}{'' if self.has_fields else f'_{self.between:03d}'}.h5"


@dataclass
class Piece:
    """One rank's share of a run of cells in a dataset. Runs in the same dataset follow each other."""

    dataset: str
    cells: int  # over all ranks
    first: int  # the first of this rank's
    values: np.ndarray  # (this rank's cells, rows of the dataset per cell, *shape of a row)

    @cached_property
    def checksum(self) -> int:
        return checksum(self.values, self.first)

    def renamed(self, dataset: str) -> "Piece":
        """With its checksum, if that is known."""
        piece = copy(self)
        piece.dataset = dataset
        return piece


def places(directory: Path) -> list[Place]:
    """The checkpoints in an output directory, oldest first."""
    found = (re.fullmatch(r"step-(\d{6,})(?:_(\d{3,}))?\.h5", name) for name in listing(directory / CHECKPOINT_FOLDER))
    unsorted = (Place(int(match[1]), int(match[2]) if match[2] else None) for match in found if match)
    return sorted(unsorted, key=lambda place: (place.step, place.between or 0, place.has_fields))


def listing(folder: Path) -> list[str]:
    """The names in a folder, if there is one. Unlike `glob`, it does not take a read error for an empty folder."""
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise Unreadable.of(folder, error.strerror) from None


def share(cells: int, rank: int, ranks: int) -> range:
    """The cells of a run that a rank reads and writes; none for a negative rank."""
    blocks = -(-cells // BLOCK)
    first, stop = (min(cells, -(-blocks * max(part, 0) // ranks) * BLOCK) for part in (rank, rank + 1))
    return range(first, stop)


def checksum(values: np.ndarray, first: int) -> int:
    """The part of a run's checksum that is due to the cells from `first` on."""
    values = np.ascontiguousarray(values)
    starts = range(0, len(values), BLOCK) if values.size else ()
    return sum(zlib.crc32(values[start : start + BLOCK].data, (first + start) // BLOCK) for start in starts)


def to_json(value: object) -> str:
    return json.dumps(value, default=lambda number: number.tolist())


@contextmanager
def reading(path: Path) -> Iterator[tuple["h5py.File", dict[str, Any]]]:
    """An open file and its verified header. A failure to read from it raises `Damaged` or `Unreadable`."""
    try:
        with open_hdf5(path) as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this pytdnns reads up to {FORMAT_VERSION}. Upgrade it."
                )
            text = bytes(file["header"][()])
            if zlib.crc32(text) != file.attrs["header_crc32"]:
                raise Damaged(f"{path} is damaged: its header fails its checksum.")
            yield file, json.loads(text) | {"format_version": version}
    except (OSError, KeyError, RuntimeError) as error:
        reason = " ".join(str(error).split())
        # A file that the system withholds may well be whole, and must not be set aside.
        if "unable to lock" in reason:
            raise InputError(f"cannot lock {path}. Close it elsewhere, or set HDF5_USE_FILE_LOCKING=FALSE.") from None
        if isinstance(error, PermissionError):
            raise InputError(f"cannot read {path}: permission denied.") from None
        if number := system_error(error):
            raise Unreadable.of(path, os.strerror(number)) from None
        raise Damaged(f"{path} is damaged: {reason}.") from None


def read_cells(file: "h5py.File", run: dict[str, Any], cells: range) -> np.ndarray:
    """Some cells of one of the header's runs, shaped as `Piece.values`."""
    start, rows = run["start"], run["rows_per_cell"]
    dataset = file[run["dataset"]]
    values = dataset[start + cells.start * rows : start + cells.stop * rows]
    return values.reshape(len(cells), rows, *dataset.shape[1:])


def verify(path: Path, run: dict[str, Any], found: int) -> None:
    if found != run["checksum"]:
        raise Damaged(f"{path} is damaged: {run['dataset']} fails its checksum ({found:x}, not {run['checksum']:x}).")
