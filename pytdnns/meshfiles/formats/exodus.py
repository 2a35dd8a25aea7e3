"""Exodus II files, as Cubit writes them. meshio drops their side sets and the numbers and names of their blocks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..data import Indices
from ..libraries import decoding, stored_name
from ..raw import RawMesh, by_value, damaged, joined, no_element_for
from ..shapes import CORNER_COUNT, EXODUS
from .netcdf import Variables, open_netcdf

SHAPES = {"TET": "tetrahedron", "HEX": "hexahedron", "WED": "prism", "PYR": "pyramid"}
SHAPES |= {"TRI": "triangle", "QUA": "quadrilateral", "SHE": "quadrilateral", "SPH": "point", "CIR": "point"}
SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN"), "line")
SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "prism": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
SHELL_SIDES = {"triangle": "012 021 01 12 20", "quadrilateral": "0123 0321 01 12 23 30"}


def read(data: bytes, path: Path) -> RawMesh:
    with decoding("its netCDF data"), open_netcdf(data) as file:
        axes = (
            file["coord"] if "coord" in file else [file[f"coord{x}"] for x in "xyz" if x == "x" or f"coord{x}" in file]
        )
        raw = RawMesh(np.column_stack(list(axes)).astype(np.float64))
        shells = _add_blocks(file, raw)
        for index, name, number in _entities(file, "ns", "node_ns"):
            raw.group(name, number, "nodes").nodes.append(_indices(file, f"node_ns{index}", len(raw.points)))
        for index, name, number in _entities(file, "els", "elem_els"):
            raw.group(name, number, "set").elements.append(_indices(file, f"elem_els{index}", raw.element_count))
        _add_side_sets(file, raw, shells)
    return raw


def _entities(file: Variables, prefix: str, content: str) -> Iterator[tuple[int, str, int]]:
    """The index, the name and the number of each block or set that is not empty."""
    numbers = file.get(f"{prefix}_prop1", []).tolist()
    names = [stored_name(row.tobytes()) for row in file.get(f"{prefix}_names", [])]
    index = 0
    while (index := index + 1) <= len(numbers) or f"{content}{index}" in file:
        if f"{content}{index}" in file:
            yield index, "".join(names[index - 1 : index]), numbers[index - 1] if index <= len(numbers) else index


def _indices(file: Variables, name: str, count: int) -> Indices:
    indices = file[name].astype(np.int64) - 1
    if ((indices < 0) | (indices >= count)).any():
        raise damaged(f"{name} refers to a node or an element that is not defined")
    return indices


def _add_blocks(file: Variables, raw: RawMesh) -> list[bool]:
    """Return for each block whether its type is that of a shell."""
    numbers = file.get("elem_num_map", [])
    shells = []
    for index, name, number in _entities(file, "eb", "connect"):
        kind = file.attribute(f"connect{index}", "elem_type").upper().strip("\0 ")
        if (shape := SHAPES.get(kind[:3])) is None:
            raise no_element_for(f"elements of type '{kind}' in block {name or number}")
        nodes = _indices(file, f"connect{index}", len(raw.points))
        if kind.startswith("SHE") and nodes.shape[1] not in (4, 8, 9):
            shape = "line" if nodes.shape[1] == 2 else "triangle"
        if shape == "prism" and nodes.shape[1] > 18:
            nodes = nodes[:, :15]  # writers disagree on the order of the rest
        rows = raw.element_count + np.arange(len(nodes))
        elements = raw.add(shape, nodes, EXODUS, numbers[rows] if len(numbers) else rows + 1)
        raw.group(name, number, "block").elements.append(elements)
        shells += ["SHELL" in kind] * bool(len(nodes))
    return shells


def _add_side_sets(file: Variables, raw: RawMesh, shells: list[bool]) -> None:
    sets = [
        (name, number, _indices(file, f"elem_ss{index}", raw.element_count), file[f"side_ss{index}"].astype(np.int64))
        for index, name, number in _entities(file, "ss", "elem_ss")
    ]
    # A shell's two faces count before its edges. Plane cells are often typed as shells, or the reverse, so the
    # numbers that occur have the last word.
    block_of = np.repeat(np.arange(len(shells)), [len(block.nodes) for block in raw.blocks])
    all_sides = joined([sides for *_, sides in sets])
    solid = any(block.shape in ("tetrahedron", "prism", "hexahedron") for block in raw.blocks)
    tables = [SIDES] * len(shells)
    for index, rows in by_value(block_of[joined([elements for _, _, elements, _ in sets])]):
        shape, sides = raw.blocks[index].shape, all_sides[rows]
        faces_first = sides.max() > CORNER_COUNT[shape] or (shells[index] and sides.min() > 2)
        if shape in SHELL_SIDES and (solid or faces_first):
            tables[index] = SHELL_SIDES
    for name, number, elements, sides in sets:
        group = raw.group(name, number, "sides")
        for index, rows in by_value(block_of[elements]):
            group.sides += raw.sides(elements[rows], sides[rows], tables[index], f"side set {name or number}")
        # Cubit numbers side sets and node sets apart, each from 1. A bare number means the side set.
        if (nodes := next((key for key in raw.groups if key[1:] == (number, "nodes")), None)) is not None:
            raw.groups[nodes[0] or f"nodes{number}", None, "nodes"] = raw.groups.pop(nodes)
