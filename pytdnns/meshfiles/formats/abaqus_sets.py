"""The sets and surfaces of an Abaqus model or of one of its instances."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ..data import Indices
from ..numbers import parse_numbers, whole
from ..raw import ABSENT, Numbering, RawGroup, RawMesh, joined
from .abaqus_deck import Keyword
from .abaqus_elements import FACES

NUMBERS = re.compile(r"[0-9, \t\n]*")
FACE = re.compile(r"[SE](\d)", re.IGNORECASE)
FACE_SET = re.compile(r"_.*_(s\d|e\d|spos|sneg)(_\d+)?")  # Abaqus/CAE's own sets, of which it builds surfaces
Instances = dict[str, "Scope"]


@dataclass
class Scope:
    """A space of numbers and names. Its sets are keyed by their kind and their name in lower case."""

    name: str
    keywords: list[Keyword] = field(default_factory=list)
    placement: Keyword | None = None
    numberings: dict[str, tuple[Numbering, Indices]] = field(default_factory=dict)  # with indices in the whole mesh
    sets: dict[tuple[str, str], RawGroup] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)

    def number(self, kind: str, numbering: Numbering, indices: Indices) -> None:
        self.numberings[kind] = numbering, np.append(indices, ABSENT)

    def set(self, kind: str, name: str) -> RawGroup:
        self.spellings.setdefault(name.casefold(), name)
        return self.sets.setdefault((kind, name.casefold()), RawGroup())

    @property
    def all_elements(self) -> Indices:
        return _present(self.numberings["elset"][1])

    def read_sets(self, raw: RawMesh, instances: Instances) -> None:
        for keyword in self.keywords:
            if keyword.name in ("nset", "elset"):
                members = np.unique(self._listed(keyword, raw, instances))
                group = self.set(keyword.name, keyword[keyword.name])
                (group.nodes if keyword.name == "nset" else group.elements).append(_present(members))
        for keyword in self.keywords:
            if keyword.name == "surface":
                self._read_surface(keyword, raw, instances)

    def publish(self, raw: RawMesh, prefix: str, unless: "Scope | None" = None) -> None:
        """Make one group of the sets and the surface of each name."""
        for (_, name), members in self.sets.items():
            if not FACE_SET.fullmatch(name) and not (unless and name in unless.spellings):
                group = raw.group(prefix + self.spellings[name])
                for part in ("elements", "nodes", "sides", "skins"):
                    getattr(group, part).extend(getattr(members, part))

    def _listed(self, keyword: Keyword, raw: RawMesh, instances: Instances) -> Indices:
        kind, scope = keyword.name, self
        if "instance" in keyword.parameters:
            if keyword["instance"].casefold() not in instances:
                raise InputError(f"{keyword.where} names the instance {keyword['instance']}, which is not defined.")
            scope = instances[keyword["instance"].casefold()]
        numbering, indices = scope.numberings[kind]
        if kind == "nset" and "elset" in keyword.parameters:
            return raw.corners_of(scope._members("elset", [keyword["elset"]], keyword, raw, instances))
        if "generate" in keyword.parameters:
            ranges = whole(keyword.rows(3), keyword.where).tolist()
            return indices[joined([numbering.between(first, last or first, step) for first, last, step in ranges])]
        if NUMBERS.fullmatch(text := keyword.text):
            return scope._numbered(
                kind, parse_numbers(text.encode().replace(b",", b" "), keyword.line, np.int64), keyword, raw
            )
        return scope._members(kind, [word for _, words in keyword.words() for word in words], keyword, raw, instances)

    def _members(self, kind: str, words: list[str], keyword: Keyword, raw: RawMesh, instances: Instances) -> Indices:
        """The nodes or elements that words mean: numbers or sets, of this scope or as `instance.word`."""
        numbers: dict[str, list[int]] = defaultdict(list)
        found, unknown = [], []
        for word in dict.fromkeys(words):
            owner, name = "", word.casefold()
            if (kind, name) not in self.sets and not name.isdecimal():
                name = name.removeprefix("assembly.")
                owner = next((other for other in instances if name.startswith(f"{other}.")), "")
                name = name.removeprefix(f"{owner}.")
            if name.isdecimal() and len(name) < 19:
                numbers[owner].append(int(name))
            elif group := instances.get(owner, self).sets.get((kind, name)):
                found += group.nodes + group.elements
            else:
                unknown.append(word)
        _warn_of(unknown, keyword, raw)
        found += [
            instances.get(owner, self)._numbered(kind, joined([listed]), keyword, raw)
            for owner, listed in numbers.items()
        ]
        return joined(found)

    def _numbered(self, kind: str, numbers: Indices, keyword: Keyword, raw: RawMesh) -> Indices:
        numbering, indices = self.numberings[kind]
        positions = numbering.find(numbers)
        _warn_of(numbers[positions == ABSENT].tolist(), keyword, raw)
        return _present(indices[positions])

    def _read_surface(self, keyword: Keyword, raw: RawMesh, instances: Instances) -> None:
        kind = keyword.parameters.get("type", "element").lower()
        if kind not in ("element", "node") or {"combine", "crop"} & keyword.parameters.keys():
            raw.warn(f"{keyword.where} is left out: only surfaces that list faces or nodes are read.")
            return
        group = self.set("surface", keyword["name"])
        by_face = defaultdict(list)
        for _, words in keyword.words():
            by_face[words[1].upper() if kind == "element" and len(words) > 1 else ""].append(words[0])
        for face, words in by_face.items():
            members = np.unique(self._members("nset" if kind == "node" else "elset", words, keyword, raw, instances))
            if kind == "node":
                group.nodes.append(members)
            elif side := FACE.fullmatch(face):
                try:
                    group.sides += raw.sides(members, np.full(len(members), int(side[1])), FACES, keyword.where)
                except InputError as error:  # CalculiX counts the sides of shells otherwise; the cells are still good
                    raw.warn(f"{error} Until then it is left out.")
            else:
                group.skins.append(members)


def _present(indices: Indices) -> Indices:
    return indices[indices != ABSENT]


def _warn_of(unknown: list, keyword: Keyword, raw: RawMesh) -> None:
    if unknown:
        raw.warn(f"{keyword.where} lists {len(unknown)} undefined entries, which are left out; one is {unknown[0]}.")
