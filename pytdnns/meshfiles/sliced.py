"""The HDF5 file that `pytdnns convert` writes, of which each rank reads only a slice.

After 512 bytes that start with `MARK`, it has the dataset `description` (JSON) and a group for each type of cell.
A group has the datasets of `TABLES`, each with a row for every cell, so a slice of the rows needs nothing else.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..elements.cells import reference_cell
from ..errors import InputError
from .data import Group, MeshData
from .libraries import decoding
from .raw import damaged
from .shapes import DIMENSION, NODE_COUNT

MARK = b"pytdnns mesh\n"
VERSION = 1
TABLES = ("ids", "nodes", "coordinates", "tags")
ROWS_IN_A_CHUNK = 4096
Tables = dict[str, dict[str, np.ndarray]]  # by the type of cell, and then by the names in TABLES


def is_sliced(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:
        return False


def write_sliced(path: Path, description: dict[str, Any], tables: Tables) -> None:
    """Write the file whole, or not at all."""
    import h5py

    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        # Through a file of Python's, HDF5 takes no locks, which some network file systems refuse.
        with open(partial, "w+b") as stream:
            with h5py.File(stream, "w", userblock_size=512, libver=("v108", "v108")) as file:
                text = json.dumps(description | {"version": VERSION}).encode()
                file.create_dataset("description", data=np.frombuffer(text, np.uint8), fletcher32=True)
                for shape, arrays in tables.items():
                    for name, array in arrays.items():
                        chunks = (min(len(array), ROWS_IN_A_CHUNK), *array.shape[1:])
                        packing = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
                        file.create_dataset(f"{shape}/{name}", data=array, chunks=chunks, **packing)
            stream.seek(0)
            stream.write(MARK)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_slice(path: str | os.PathLike[str], part: int, parts: int) -> tuple[dict[str, Any], Tables]:
    """The description, and one of `parts` equal slices of every table."""
    import h5py

    with decoding("its HDF5 data"), open(path, "rb") as stream, h5py.File(stream, "r") as file:
        description, tables = json.loads(file["description"][()].tobytes()), {}
        if description["version"] > VERSION:
            raise InputError("a later version of pytdnns wrote it. Convert the original mesh again with this one.")
        for shape in filter(description["outline"]["counts"].__contains__, DIMENSION):
            count = description["outline"]["counts"][shape]
            if any(len(file[shape][name]) != count for name in TABLES):
                raise damaged(f"it does not have {count} rows for its cells of type {shape}")
            rows = slice(count * part // parts, count * (part + 1) // parts)
            tables[shape] = {name: file[shape][name][rows] for name in TABLES}
            _check(shape, tables[shape], description)
    return description, tables


def read_whole(path: Path) -> MeshData:
    """The mesh as it was before it was converted."""
    description, tables = read_slice(path, 0, 1)
    outline, cells, start = description["outline"], {}, 0
    points, members = np.zeros((description["vertex_count"], outline["dim"])), []
    for shape, arrays in tables.items():
        points[arrays["nodes"]], cells[shape] = arrays["coordinates"], arrays["nodes"][np.argsort(arrays["ids"])]
        dims = np.array([entity.dim for entity in reference_cell(shape).entities])
        rows, entities = np.nonzero(arrays["tags"])
        local = entities - np.searchsorted(dims, dims[entities])
        members.append(
            np.column_stack([arrays["tags"][rows, entities], dims[entities], start + arrays["ids"][rows], local])
        )
        start += len(arrays["ids"])
    table, groups, dim = np.vstack(members), [], outline["dim"]
    table = table[np.lexsort([table[:, 3], table[:, 2]])]
    for index, (name, number) in enumerate(outline["groups"]):
        mine = table[np.array([index in some for some in description["tag_groups"]])[table[:, 0]]]
        whole, facets, edges, vertices = (mine[mine[:, 1] == d, 2:] for d in (dim, dim - 1, 1 if dim == 3 else -1, 0))
        groups.append(Group(name, number, whole[:, 0], facets, edges, vertices))
    return MeshData(points, description["degree"], cells, groups, outline["warnings"])


def _check(shape: str, arrays: dict[str, np.ndarray], description: dict[str, Any]) -> None:
    cell, nodes = reference_cell(shape), NODE_COUNT[shape](description["degree"])
    widths = (), (nodes,), (nodes, cell.dim), (len(cell.entities),)
    bounds = description["outline"]["counts"][shape], description["vertex_count"], None, len(description["tag_groups"])
    for name, width, bound in zip(TABLES, widths, bounds, strict=True):
        array = arrays[name]
        valid = np.isfinite(array) if bound is None else (array >= 0) & (array < bound)
        if array.shape[1:] != width or not valid.all():
            raise damaged(f"{shape}/{name} does not fit the rest")
