"""XDMF files, with their arrays inline, in HDF5 or in binary files.

meshio's reader takes only one grid, so it fails on the boundary markers of FEniCSx and on any time series.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader

from ...errors import InputError
from ..data import Indices
from ..libraries import decoding, stored_array
from ..meshio_cells import shape_of
from ..numbers import parse_numbers, split_records, whole
from ..raw import RawMesh, damaged, joined, no_element_for
from ..shapes import DIMENSION
from .includes import find_file
from .pieces import MARKERS, Cells, Piece, join_pieces
from .xml_text import parse_xml

TYPES = {name.lower(): cell_type for name, cell_type in xdmf_to_meshio_type.items()}
POLYGON, POLYGONS = 3, {3: "triangle", 4: "quad"}  # in a mixed topology, codes up to this are followed by a size
INCLUDE = re.compile(r"\{.*XInclude\}include")


def read(data: bytes, path: Path) -> RawMesh:
    root = parse_xml(data, path)
    with decoding("its grids"):
        return join_pieces([Grid(grid, root, path).piece() for grid in _grids(root.iterfind("Domain/Grid"))])


def _grids(grids: Iterator[Element]) -> Iterator[Element]:
    for grid in grids:
        if grid.get("CollectionType", "").lower() == "temporal":
            yield from _grids(iter(grid.findall("Grid")[:1]))
        elif grid.find("Grid") is not None:
            yield from _grids(grid.iterfind("Grid"))
        else:
            yield grid


class Grid:
    def __init__(self, grid: Element, root: Element, path: Path) -> None:
        self.root, self.path = root, path
        self.children = [part for child in grid for part in self._resolved(child)]

    def piece(self) -> Piece:
        geometry, topology = self._child("Geometry"), self._child("Topology")
        kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
        if kind.endswith("mesh"):
            raise InputError("its grid is structured. Save it as an unstructured one (in ParaView: Append Datasets).")
        layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
        columns = [self._values(item).astype(np.float64).ravel() for item in geometry.iterfind("DataItem")]
        points = np.column_stack(columns) if "_" in layout else columns[0].reshape(-1, 2 if layout == "XY" else 3)
        nodes = whole(self._array(topology), "Topology")
        cells = _mixed(nodes.ravel()) if kind == "mixed" else _uniform(kind, nodes, topology)
        for block in cells:
            block.nodes = block.nodes - int(topology.get("BaseOffset", 0))
        piece = Piece(points, cells, sum(len(block.rows) for block in cells))
        for child in self.children:
            self._add_groups(piece, child)
        return piece

    def _add_groups(self, piece: Piece, child: Element) -> None:
        name, centre = child.get("Name", ""), child.get("Center", "Node")
        if child.tag == "Attribute" and centre in ("Cell", "Node") and child.get("ItemType") is None:
            item = child.find("DataItem")
            if item is not None and item.get("ItemType", "Uniform") == "Uniform":
                values = self._values(item)
                if values.dtype.kind in "iu" or MARKERS.fullmatch(name):
                    (piece.cell_data if centre == "Cell" else piece.point_data)[name] = values
        elif child.tag == "Set" and (kind := child.get("SetType") or child.get("Type")) in ("Cell", "Node"):
            (piece.cell_sets if kind == "Cell" else piece.point_sets)[name] = whole(self._array(child), name)
        elif child.tag == "Information" and "<map" in (child.text or ""):  # the names of Gmsh's groups
            dim = max((DIMENSION.get(block.shape, 3) for block in piece.cells), default=0)
            for label, (number, of_dim) in XdmfReader(self.path).read_information(child.text).items():
                if of_dim == dim or number not in piece.names:
                    piece.names[int(number)] = label

    def _child(self, tag: str) -> Element:
        if (child := next((child for child in self.children if child.tag == tag), None)) is None:
            raise damaged(f"a Grid has no {tag}")
        return child

    def _resolved(self, element: Element) -> list[Element]:
        """What an XInclude or a reference stands for."""
        pointer = element.get("xpointer") if INCLUDE.fullmatch(element.tag) else element.get("Reference")
        if pointer is None:
            return [element]
        pointer = (element.text or "") if pointer == "XML" else pointer
        query = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip()).removeprefix("/Xdmf")
        return self.root.findall("." + re.sub(r"\[self::.*\]", "", query))

    def _array(self, parent: Element) -> np.ndarray:
        if (item := parent.find("DataItem")) is None:
            raise damaged(f"a {parent.tag} has no DataItem")
        return self._values(item)

    def _values(self, item: Element) -> np.ndarray:
        item = self._resolved(item)[0]
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"its DataItem of type {item.get('ItemType')} is not read. Save the mesh from ParaView.")
        form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
        kind = (item.get("NumberType") or item.get("DataType") or "Float").lower()
        if form.startswith("HDF"):
            from ...hdf5_files import open_hdf5

            name, _, dataset = text.rpartition(":")
            with decoding(f"the array {text}"), open_hdf5(self._beside(name), "r") as file:
                return stored_array(file[dataset])
        shape = [int(count) for count in item.attrib["Dimensions"].split()]
        if form == "XML":
            number = np.float64 if kind == "float" else np.int64
            values = parse_numbers(text.encode(), lambda row: f"line {row + 1} of a DataItem", number)
        else:
            order = ">" if item.get("Endian") == "Big" else "<"
            dtype = f"{order}{kind[0].replace('c', 'i')}{1 if 'char' in kind else item.get('Precision', 4)}"
            values = np.fromfile(self._beside(text), dtype, offset=int(item.get("Seek", 0)))[: math.prod(shape)]
        if values.size != math.prod(shape):
            raise damaged(f"a DataItem of Dimensions {item.get('Dimensions')} holds {values.size} numbers")
        return values.reshape(shape)

    def _beside(self, name: str) -> Path:
        if (found := find_file(name, [self.path.parent])) is None:
            raise InputError(f"its arrays are in {name}, which is not there. Copy it beside this file.")
        return found


def _uniform(kind: str, nodes: Indices, topology: Element) -> list[Cells]:
    size = int(topology.get("NodesPerElement", 0)) or (nodes.shape[1] if nodes.ndim == 2 else 0)
    cell_type = POLYGONS.get(size) if kind == "polygon" else TYPES.get(kind)
    if cell_type is None or num_nodes_per_cell[cell_type] > 27:
        raise no_element_for(f"cells of type '{kind}'")
    nodes = nodes.reshape(-1, size if kind.startswith("poly") and size else num_nodes_per_cell[cell_type])
    return [Cells(shape_of(cell_type), nodes, np.arange(len(nodes)))]


def _mixed(stream: Indices) -> list[Cells]:
    def cell_type(code: int, size: int) -> str:
        if (found := POLYGONS.get(size) if code == POLYGON else xdmf_idx_to_meshio_type.get(code)) is None:
            raise no_element_for("polygons" if code == POLYGON else f"cells of XDMF type {code}")
        return found

    def length(code: int, size: int = 0) -> int:
        return 2 + size if code <= POLYGON else 1 + num_nodes_per_cell[cell_type(code, 0)]

    records = split_records(stream, lambda code: slice(0, 2 if code <= POLYGON else 1), length, "Topology")
    all_starts = np.sort(joined([starts for starts, _ in records.values()]))
    return [
        Cells(shape_of(cell_type(key[0], key[-1])), rows[:, len(key) :], np.searchsorted(all_starts, starts))
        for key, (starts, rows) in records.items()
    ]
