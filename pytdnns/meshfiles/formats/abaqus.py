"""Abaqus and CalculiX input files. meshio knows neither instances, nor surfaces, nor most element names."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ..data import AXISYMMETRIC_ELEMENTS, Indices, Reals
from ..numbers import whole
from ..raw import ABSENT, Numbering, RawMesh, joined, truncated
from ..shapes import ABAQUS, GMSH
from .abaqus_deck import Keyword, read_keywords
from .abaqus_elements import element_records, element_type, line_ends
from .abaqus_sets import Scope
from .frames import axes, cartesian, rotated
from .includes import Source

GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


def read(data: bytes, path: Path) -> RawMesh:
    model, instances = _scopes(read_keywords(Source.main(data, path), []))
    scopes = [*instances, model]
    points: list[Reals] = []
    for scope in scopes:
        points.append(_read_nodes(scope, sum(map(len, points))))
    raw = RawMesh(np.vstack(points))
    for scope in scopes:
        _read_elements(scope, raw)
    for scope in scopes:
        scope.read_sets(raw, {instance.name.casefold(): instance for instance in instances} if scope is model else {})
    model.publish(raw, "")
    for scope in instances:
        scope.publish(raw, "", unless=model)
    for scope in instances:
        if len(instances) > 1 or not scope.spellings.keys().isdisjoint(model.spellings):
            scope.publish(raw, f"{scope.name}.")
        if len(instances) > 1:
            raw.group(scope.name).elements.append(scope.all_elements)
    return raw


def _scopes(keywords: list[Keyword]) -> tuple[Scope, list[Scope]]:
    """The model with its assembly, and each instance, with the keywords that define it."""
    model, instances, parts = Scope(""), [], {}
    current, opened = model, []
    for keyword in keywords:
        if keyword.name in GENERATORS:
            raise InputError(f"{keyword.where} is not read. Import the file into Abaqus/CAE and write it out again.")
        if keyword.name in ("part", "instance", "assembly"):
            opened.append(keyword)
        if keyword.name == "part":
            current = parts[keyword["name"].casefold()] = Scope(keyword["name"])
        elif keyword.name == "instance":
            if (part := parts.get(keyword["part"].casefold())) is None:
                raise InputError(f"{keyword.where} names the part {keyword['part']}, which the file does not define.")
            current = Scope(keyword["name"], list(part.keywords), keyword)
            instances.append(current)
        elif keyword.name in ("endpart", "endinstance", "endassembly"):
            current, opened = model, opened[:-1]
        else:
            current.keywords.append(keyword)
    if opened:
        raise truncated(f"before the end of {opened[-1].where}")
    return model, instances or list(parts.values())


def _read_nodes(scope: Scope, start: int) -> Reals:
    numbers, points = [], [np.empty((0, 3))]
    origin, frame, count = np.zeros(3), np.eye(3), start
    for keyword in scope.keywords:
        if keyword.name == "system":
            origin, frame = _system(keyword)
        elif keyword.name == "node":
            rows = keyword.rows(4)
            kind = keyword.parameters.get("system", "R").upper()
            local = np.column_stack([rows[:, 1], 90 - rows[:, 3], rows[:, 2]]) if kind == "S" else rows[:, 1:]
            numbers.append(whole(rows[:, 0], keyword.where))
            points.append(origin + cartesian(local, kind) @ frame)
            if name := keyword.parameters.get("nset"):
                scope.set("nset", name).nodes.append(count + np.arange(len(rows)))
            count += len(rows)
    scope.number("nset", Numbering(joined(numbers), "node"), np.arange(start, count))
    return _placed(np.vstack(points), scope.placement) if scope.placement else np.vstack(points)


def _system(keyword: Keyword) -> tuple[Reals, Reals]:
    """The origin, a point on the first axis, and one in the plane of the first two; the later may be left out."""
    rows = np.vstack([keyword.rows(6), np.zeros((2, 6))])
    origin, along, count = rows[0, :3], rows[0, 3:] - rows[0, :3], len(keyword.numbers()[0])
    if count <= 3:
        return origin, np.eye(3)
    if count <= 6:
        return origin, axes(np.append(along[:2], 0.0), np.array([-along[1], along[0], 0.0]), keyword.where)
    third = rows[1, :3] if len(rows) > 3 else keyword.rows(9)[0, 6:]
    return origin, axes(along, third - origin, keyword.where)


def _placed(points: Reals, instance: Keyword) -> Reals:
    """An instance is moved first, and then turned."""
    for row in instance.rows(7):
        if not row[3:].any():
            points = points + row[:3]
        elif row[6]:
            points = rotated(points, row[:3], row[3:6], row[6], instance.where)
    return points


def _read_elements(scope: Scope, raw: RawMesh) -> None:
    numbers, indices = [], []
    for keyword in scope.keywords:
        if keyword.name == "element":
            found, elements = _add_elements(keyword, scope, raw)
            numbers.append(found)
            indices.append(elements)
            if name := keyword.parameters.get("elset"):
                scope.set("elset", name).elements.append(elements[elements != ABSENT])
    scope.number("elset", Numbering(joined(numbers), "element"), joined(indices))


def _add_elements(keyword: Keyword, scope: Scope, raw: RawMesh) -> tuple[Indices, Indices]:
    """The numbers of the elements, and their indices in the mesh: ABSENT for those that are no cells or facets."""
    name = keyword["type"].upper()
    if (known := element_type(name)) is None:
        raw.warn(f"elements of type {name} are left out: it is not a known solid, plane or shell element.")
        numbers = joined(
            [[int(words[0]) for _, words in keyword.words() if words[0].isdecimal() and len(words[0]) < 19]]
        )
        return numbers, np.full(len(numbers), ABSENT)
    if "AX" in name and known[0] != "line":
        raw.warn(AXISYMMETRIC_ELEMENTS)
    shape, least, most = known
    rows = element_records(keyword, least, most)
    numbering, indices = scope.numberings["nset"]
    given = rows[:, 1:] != 0
    given[:, :least] |= numbering.find([0]) != ABSENT  # some converters count from 0
    nodes = np.full(given.shape, ABSENT)
    nodes[given] = indices[numbering.positions(rows[:, 1:][given], keyword.where)]
    if shape == "line" and len(nodes) and len(raw.points):
        nodes = line_ends(nodes, raw.points)
    return rows[:, 0], raw.add(shape, nodes, GMSH if most == 6 < nodes.shape[1] else ABAQUS, rows[:, 0])
