"""Nastran's bulk data. meshio ignores coordinate systems, includes and sets, and cells with some middle nodes."""

import re
from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..data import Indices, Reals
from ..raw import ABSENT, Numbering, RawMesh, by_value, joined, truncated
from ..shapes import CORNER_COUNT, NASTRAN
from .frames import axes, cartesian
from .includes import Source
from .nastran_cards import Card, bulk_line, cards, integers, reals, where

_NAMES = {
    ("line", 2): "CROD CBAR CBEAM CTUBE",
    ("triangle", 3): "CTRIA3 CTRIAR CPLSTN3 CPLSTS3 CTRAX3",
    ("triangle", 6): "CTRIA6 CPLSTN6 CPLSTS6 CTRAX6",
    ("quadrilateral", 4): "CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4 CQUADX4",
    ("quadrilateral", 8): "CQUAD8 CPLSTN8 CPLSTS8 CQUADX8",
    ("quadrilateral", 9): "CQUAD CQUAD9",
    ("tetrahedron", 10): "CTETRA",
    ("pyramid", 5): "CPYRAM CPYRA",
    ("prism", 15): "CPENTA",
    ("hexahedron", 20): "CHEXA",
}
ELEMENTS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
MESH_CARDS = {"GRID", *ELEMENTS}
# How HyperMesh, Femap and ANSA name a property in a comment.
PROPERTY_NAME = re.compile(
    r'HMNAME PROP\s+(\d{1,18})\s*"([^"]*)"'
    r"| ?Femap.{0,40} Property (\d{1,18}) : (.*)"
    r"|ANSA_NAME_COMMENT;(\d{1,18});P\w+;([^;]*)"
)


def read(data: bytes, path: Path) -> RawMesh:
    source = Source.main(data, path)
    grids, coordinates, others, names = array("q"), array("d"), [], {}
    rows: dict[tuple[str, int], list[str]] = defaultdict(list)
    last = ""  # the name of the card before
    for card in cards(source):
        if card[0][:1] == "=" and last in MESH_CARDS:
            raise InputError(f"{where(card)} repeats a card, which is not read. Export the mesh with all its cards.")
        last = last if card[0] == "$" else card[0]
        if kind := ELEMENTS.get(card[0]):
            rows[kind].append(",".join(card[1][: 2 + kind[1]]) + "," * (2 + kind[1] - len(card[1])))
        elif card[0] == "GRID":
            grids.extend(integers(card, 0, 2) if card[1][1].strip() else [*integers(card, 0, 1), ABSENT])
            coordinates.extend(reals(card, 2, 3))
        elif card[0] == "$":
            if named := PROPERTY_NAME.match(card[1][0]):
                number, name = (part for part in named.groups() if part is not None)
                names[int(number)] = name.strip()
        elif card[0].startswith(("CORD", "GRDSET", "SET", "SPC")):
            others.append(card)
    unfinished = not last.startswith("ENDDATA") and bulk_line(source) is not None
    if unfinished and any(name.startswith(last) for name in MESH_CARDS):
        raise truncated("among its nodes and elements, before ENDDATA")

    numbers, systems = np.array(grids, np.int64).reshape(-1, 2).T
    nodes = Numbering(numbers, "GRID")
    raw = RawMesh(_basic(np.array(coordinates).reshape(-1, 3), systems, nodes, others))
    if unfinished:
        raw.warn("the bulk data do not end with ENDDATA. Make sure that the file is not truncated.")
    for shape, count in list(rows):
        table = _element_table(rows.pop((shape, count)), (shape, count), source)
        linear = 2 + CORNER_COUNT[shape]
        listed = table[:, 2:] if table[:, linear:].any() else table[:, 2:linear]
        positions = np.full(listed.shape, ABSENT)
        positions[listed != 0] = nodes.positions(listed[listed != 0], f"a {shape}")
        elements = raw.add(shape, positions, NASTRAN, table[:, 0])
        for number, chosen in by_value(table[:, 1]):
            raw.group(names.get(number), number).elements.append(elements[chosen])
    _add_sets(raw, others, nodes, Numbering(joined([block.numbers for block in raw.blocks]), "element"))
    return raw


def _element_table(rows: list[str], kind: tuple[str, int], source: Source) -> Indices:
    """Rows of number, property and nodes. Only if they are not all plain digits is each card read by itself."""
    text = ",".join(["", *rows]).encode().translate(None, b" \t")
    if text.translate(None, b"0123456789,"):
        listed = (card for card in cards(Source(source.text, source.chain)) if ELEMENTS.get(card[0]) == kind)
        return np.array([integers(card, 0, 2 + kind[1]) for card in listed])
    return np.fromstring(text.replace(b",", b" 0"), np.int64, sep=" ").reshape(-1, 2 + kind[1])


def _basic(points: Reals, systems: Indices, nodes: Numbering, others: list[Card]) -> Reals:
    """The coordinates in the basic system."""
    default = next((integers(card, 1, 1)[0] for card in others if card[0] == "GRDSET"), 0)
    systems = np.where(systems == ABSENT, default, systems)
    definitions = {
        integers(card, start, 1)[0]: (card, start)
        for card in others
        if re.fullmatch("CORD[12][RCS]", card[0])
        for start in ((0, 4) if card[0][4] == "1" else (0,))
    }
    frames: dict[int, tuple[Reals, Reals]] = {}

    def convert(local: Reals, system: int, depth: int) -> Reals:
        if not system:
            return local
        if system not in definitions or depth > 50:
            raise InputError(
                f"the coordinate system {system} is not defined, or by way of itself. Correct its CORD card."
            )
        card, start = definitions[system]
        if system not in frames:
            if card[0][4] == "2":
                marks = convert(np.reshape(reals(card, 2, 9), (3, 3)), integers(card, 1, 1)[0], depth + 1)
            else:
                rows = nodes.positions(integers(card, start + 1, 3), where(card))
                marks = np.vstack([convert(points[[row]], int(systems[row]), depth + 1) for row in rows])
            # The marks are the origin, a point on the z axis, and one in the x-z plane.
            frames[system] = marks[0], axes(marks[1] - marks[0], marks[2] - marks[0], where(card))[[1, 2, 0]]
        origin, frame = frames[system]
        return origin + cartesian(local, card[0][5]) @ frame

    basic = np.empty_like(points)
    for system, rows in by_value(systems):
        basic[rows] = convert(points[rows], system, 0)
    return basic


def _add_sets(raw: RawMesh, others: list[Card], nodes: Numbering, elements: Numbering) -> None:
    """Sets and supports are named by their card and number, since bare numbers mean properties."""
    for card in others:
        name, fields = card[0], [field.strip().upper() for field in card[1]]
        if name == "SPC":
            listed = [fields[1], *fields[4:5]]
        elif name == "SPC1" or (name == "SET3" and fields[1] in ("GRID", "ELEM")):
            listed = fields[2:]
        elif name == "SET1":
            listed = fields[1:]
        else:
            continue
        group = raw.group(f"{name[:3].lower()}{fields[0]}")
        if name == "SET3" and fields[1] == "ELEM":
            group.elements.append(_listed(listed, elements))
        else:
            group.nodes.append(_listed(listed, nodes))


def _listed(fields: list[str], numbering: Numbering) -> Indices:
    text = " ".join(fields)
    ranges = re.findall(r"\b(\d{1,18}) +THRU +(\d{1,18})\b", text)
    found = numbering.find([int(number) for number in re.findall(r"\b\d{1,18}\b", text)])
    return joined([found[found != ABSENT], *(numbering.between(int(first), int(last)) for first, last in ranges)])
