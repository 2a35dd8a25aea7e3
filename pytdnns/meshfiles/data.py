"""A mesh as the solver takes it, and the meaning of a group's name."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggestion

Indices = NDArray[np.int64]
Reals = NDArray[np.float64]

AXISYMMETRIC_ELEMENTS = (  # a warning that holds only for some cases
    'the elements are axisymmetric, but a plane mesh is solved in plane strain unless geometry = "axisymmetric".'
)


@dataclass(frozen=True, eq=False)
class Group:
    """Cells, facets, edges and vertices that the file names or numbers."""

    name: str | None
    number: int | None
    cells: Indices  # into the mesh's blocks of cells, one after another
    facets: Indices  # rows of (cell, Basix's local facet number), each facet from one of its sides
    edges: Indices = field(default_factory=lambda: np.empty((0, 2), np.int64))  # likewise; in 2D they are facets
    vertices: Indices = field(default_factory=lambda: np.empty((0, 2), np.int64))  # likewise


@dataclass(frozen=True, eq=False)
class MeshData:
    """A checked mesh. Cell types and the order of a cell's nodes are those of Basix's Lagrange element."""

    points: Reals
    degree: int
    cells: dict[str, Indices]
    groups: list[Group] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def match_groups(key: str | int, groups: Sequence[tuple[str | None, int | None]]) -> list[int]:
    """The indices of the (name, number) pairs that a user means by `key`."""
    text = str(key)
    named = [index for index, (name, _) in enumerate(groups) if name == text]
    numbered = [index for index, (_, number) in enumerate(groups) if str(number) == text.strip()]
    if exact := (named or numbered) if isinstance(key, str) else (numbered or named):
        return exact
    names = [name for name, _ in groups if name is not None]
    for fold in (_composed, _caseless):
        alike = sorted({name for name in names if fold(name) == fold(text)})
        if len(alike) > 1:
            raise InputError(f"'{text}' could be the group {' or '.join(map(repr, alike))}. Spell it as the mesh does.")
        if alike:
            return [index for index, (name, _) in enumerate(groups) if name == alike[0]]
    if not groups:
        raise InputError(f"the mesh has no group '{text}': it has no groups at all. Select with `where` instead.")
    numbers = sorted({number for _, number in groups if number is not None})
    raise InputError(f"the mesh has no group '{text}'. {suggestion(text, names + [str(n) for n in numbers])}")


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
