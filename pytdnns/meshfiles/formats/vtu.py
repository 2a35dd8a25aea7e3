"""VTK's XML files of unstructured grids, in one piece or several.

meshio decodes the arrays. Its own walk through the file keeps only the last piece, and leaves out voxels.
"""

import base64
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from meshio.vtu._vtu import VtuReader

from ...errors import InputError
from ..libraries import decoding
from ..numbers import parse_numbers, whole
from ..raw import RawMesh, damaged, truncated
from .includes import find_file
from .pieces import MARKERS, Piece, join_pieces
from .vtk_types import vtk_cells
from .xml_text import parse_xml

RAW = re.compile(rb"""<AppendedData\s+encoding\s*=\s*["']raw["']\s*>\s*_""")


class Arrays(VtuReader):
    """The arrays of one file, decoded as they are asked for."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.raw: bytes | None = None
        if start := RAW.search(data):
            if (end := data.rfind(b"</AppendedData>")) < start.end():
                raise truncated("in AppendedData")
            data, self.raw = data[: start.end()] + data[end:], data[start.end() : end]
        self.root = parse_xml(data, path)
        self.header_type = self.root.get("header_type", "UInt32")
        self.byte_order = self.root.get("byte_order", "LittleEndian")
        self.compression = self.root.get("compressor") or None
        if self.compression not in (None, "vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(f"it is packed by {self.compression}, which is not read. Save it with ZLib, or unpacked.")
        self.encoded = (self.root.findtext("AppendedData") or "").strip()[1:]

    def values(self, array: Element | None, what: str) -> np.ndarray:
        if array is None:
            raise damaged(f"it lacks the array {what}")
        form, text = array.get("format", "ascii"), array.text or ""
        if form == "ascii":
            kind = np.int64 if "Int" in array.get("type", "") else np.float64
            return parse_numbers(text.encode(), lambda row: f"line {row + 1} of the array {what}", kind)
        with decoding(f"the array {what}"):
            text = self._appended(int(array.attrib["offset"])) if form == "appended" else "".join(text.split())
            inline = Element("DataArray", type=array.attrib["type"], format="binary")
            inline.text = text
            return self.read_data(inline)

    def _appended(self, start: int) -> str:
        offsets = (int(array.get("offset", 0)) for array in self.root.iter() if array.get("format") == "appended")
        end = min((offset for offset in offsets if offset > start), default=None)
        if self.raw is None:
            return self.encoded[start:end]
        block, header = self.raw[start:end], 0
        if self.compression:  # its header is encoded apart
            size = 8 if self.header_type == "UInt64" else 4
            header = size * (3 + int.from_bytes(block[:size], "little" if self.byte_order == "LittleEndian" else "big"))
        return (base64.b64encode(block[:header]) + base64.b64encode(block[header:])).decode()


def read(data: bytes, path: Path) -> RawMesh:
    arrays = Arrays(data, path)
    if arrays.root.get("type") != "PUnstructuredGrid":
        return join_pieces(_pieces(arrays))
    pieces = []
    for piece in arrays.root.iter("Piece"):
        if (source := find_file(piece.get("Source", ""), [path.parent])) is None:
            raise InputError(f"its piece {piece.get('Source')} is not there. Copy it beside this file.")
        with decoding(f"its piece {source.name}"):
            pieces += _pieces(Arrays(source.read_bytes(), source))
    return join_pieces(pieces)


def _pieces(arrays: Arrays) -> list[Piece]:
    if (kind := arrays.root.get("type")) != "UnstructuredGrid":
        surface = ", a surface" if kind == "PolyData" else ""
        raise InputError(f"it holds VTK's {kind}{surface}. Save an unstructured grid (in ParaView: Append Datasets).")
    return [
        _piece(arrays, piece) for piece in arrays.root.iter("Piece") if piece.get("NumberOfCells", "").strip() != "0"
    ]


def _piece(arrays: Arrays, piece: Element) -> Piece:
    array = piece.find("Points/DataArray")
    points = arrays.values(array, "Points").astype(np.float64)
    nodes, ends, types = (
        whole(arrays.values(piece.find(f"Cells/DataArray[@Name='{name}']"), name), name)
        for name in ("connectivity", "offsets", "types")
    )
    dim = 2 if array is not None and array.get("NumberOfComponents") == "2" else 3
    for attribute, count in (("NumberOfPoints", len(points) / dim), ("NumberOfCells", len(types))):
        if piece.get(attribute, "").strip().lstrip("0") != f"{count:.15g}":
            raise damaged(f"its {attribute} is {piece.get(attribute)}, but it lists {count:.15g}")
    sizes = np.diff(ends, prepend=0)
    cells = vtk_cells(nodes, ends - sizes, sizes, types, old=arrays.root.get("version", "0") < "2.1")
    cell_data, point_data = (
        {
            name: arrays.values(array, name)
            for array in piece.iterfind(f"{section}/DataArray")
            if (name := array.get("Name", "")) and ("Int" in array.get("type", "") or MARKERS.fullmatch(name))
        }
        for section in ("CellData", "PointData")
    )
    return Piece(points.reshape(-1, dim), cells, len(types), cell_data, point_data)
