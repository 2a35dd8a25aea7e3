"""Reads the fields in a checkpoint, or in the file of a mode. It needs no MPI."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fields import CellFields
from .layout import checksum, read_cells, reading, share, verify
from .paraview import CELL_DATA, IMAGINARY, MATERIAL, POINT_DATA, POINTS, REAL, from_vtk


def read_fields(path: Path, rank: int = 0, ranks: int = 1) -> list[CellFields]:
    """The fields for each cell type, or one rank's share of their cells. Only a whole file can be verified."""
    header, datasets = _read_datasets(path, rank, ranks)
    if mesh := header.get("mesh_file"):
        if not (path.parent / mesh).exists():
            raise InputError(f"{path} needs the mesh in {path.parent / mesh}. Keep that folder with the results.")
        datasets |= _read_datasets(path.parent / mesh, rank, ranks)[1]
    points, materials = datasets.pop(POINTS), datasets.pop(MATERIAL)
    blocks = []
    for index, block in enumerate(header["blocks"]):
        parts = {name: arrays[index].astype(float, copy=False) for name, arrays in datasets.items()}
        nodal = {name: from_vtk(name, values) for name, values in _below(POINT_DATA, parts).items()}
        blocks.append(
            CellFields(
                block["cell_type"],
                block["degree"],
                ids=np.arange(len(points[index])),
                material=materials[index][:, 0],
                points=points[index][..., : block["dim"]],
                values=nodal,
                cell_values={name: values[:, 0] for name, values in _below(CELL_DATA, parts).items()},
            )
        )
    return blocks


def _read_datasets(path: Path, rank: int, ranks: int) -> tuple[dict[str, Any], dict[str, list[np.ndarray]]]:
    datasets: dict[str, list[np.ndarray]] = {}
    with reading(path) as (file, header):
        for run in header["runs"]:
            if run["dataset"].startswith((POINTS, CELL_DATA, POINT_DATA)):
                values = read_cells(file, run, share(run["cells"], rank, ranks))
                if ranks == 1:
                    verify(path, run, checksum(values, 0))
                datasets.setdefault(run["dataset"], []).append(values)
    return header, datasets


def _below(group: str, datasets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The datasets of a group by their short names, with real and imaginary parts joined."""
    found = {name.removeprefix(group): values for name, values in datasets.items() if name.startswith(group)}
    for name in [name.removesuffix(REAL) for name in found if name.endswith(REAL)]:
        found[name] = found.pop(name + REAL) + 1j * found.pop(name + IMAGINARY)
    return found
