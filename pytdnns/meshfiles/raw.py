"""What a file says, before it is cleaned and checked: the common ground of all formats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .data import Indices, Reals
from .shapes import CORNER_COUNT, NodeOrder

ABSENT = -1  # in place of a node that a cell does not have


def joined(parts: Sequence[ArrayLike]) -> Indices:
    """Lists of indices, of which there may be none, as one."""
    return np.concatenate([np.empty(0, np.int64), *(np.asarray(part, np.int64).ravel() for part in parts)])


def place(point: Reals) -> str:
    return "(" + ", ".join(f"{x:.9g}" for x in point) + ")"


def truncated(where: str) -> InputError:
    return InputError(f"the file is truncated: it ends {where}. Copy or export it again.")


def damaged(fault: str) -> InputError:
    return InputError(f"the file is damaged: {fault}. Copy or export it again.")


def no_element_for(cells: str) -> InputError:
    return InputError(
        f"the mesh has {cells}, for which there is no TDNNS element. Mesh the body with triangles and quadrilaterals, "
        "or with tetrahedra, hexahedra and prisms."
    )


def pyramid_error(number: int, corners: Reals) -> InputError:
    return InputError(
        f"the mesh has pyramids, for which there is no TDNNS element; one is {describe('pyramid', number, corners)}. "
        "Mesh the body with tetrahedra, hexahedra and prisms only; prisms can join the other two."
    )


def by_value(values: ArrayLike) -> Iterator[tuple[int, Indices]]:
    """Each distinct value, with the positions that hold it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(np.asarray(values)[order], return_index=True)
    return zip(map(int, distinct), np.split(order, starts[1:]), strict=False)


class Numbering:
    """Finds the positions of nodes or elements from the numbers, with any gaps, that a file gives them."""

    def __init__(self, numbers: ArrayLike, noun: str) -> None:
        self.noun = noun
        self.order = np.argsort(numbers, kind="stable")
        self.numbers = np.asarray(numbers, np.int64)[self.order]
        self.gapless = bool((np.diff(self.numbers) == 1).all())

    def find(self, numbers: ArrayLike) -> Indices:
        """The positions, ABSENT for unknown numbers. Of two definitions the later holds."""
        if not len(self.numbers):
            return np.full(np.shape(numbers), ABSENT)
        numbers = np.asarray(numbers, np.int64)
        if self.gapless:
            found = np.clip(numbers - self.numbers[0], 0, len(self.numbers) - 1)
        else:
            found = np.searchsorted(self.numbers, numbers, side="right") - 1
        return np.where(self.numbers[found] == numbers, self.order[found], ABSENT)

    def between(self, first: int, last: int, step: int = 1) -> Indices:
        """The positions of those numbers of a range, however long, that exist."""
        span = slice(np.searchsorted(self.numbers, first), np.searchsorted(self.numbers, last, side="right"))
        return self.order[span][(self.numbers[span] - first) % max(step, 1) == 0]

    def positions(self, numbers: ArrayLike, user: str) -> Indices:
        found = self.find(numbers)
        if (found == ABSENT).any():
            raise InputError(
                f"{user} refers to {self.noun} {np.asarray(numbers)[found == ABSENT][0]}, which the file does not "
                "define. If the file is truncated, copy or export it again."
            )
        return found


@dataclass
class Block:
    """Elements of one shape, their nodes still in the format's order."""

    shape: str
    nodes: Indices
    order: NodeOrder
    numbers: Indices  # by which the file's author knows the elements; 0 where unknown
    degree: int  # above 2, the corners are followed by degree - 1 evenly spaced nodes on each edge

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : CORNER_COUNT[self.shape]]


@dataclass
class RawGroup:
    elements: list[Indices] = field(default_factory=list)  # of any dimension, counted through all blocks
    nodes: list[Indices] = field(default_factory=list)
    sides: list[Indices] = field(default_factory=list)  # rows of corner nodes
    skins: list[Indices] = field(default_factory=list)  # facets, or cells for their facets on the boundary


@dataclass
class RawMesh:
    points: Reals
    blocks: list[Block] = field(default_factory=list)
    groups: dict[tuple[str | None, int | None, str], RawGroup] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    element_count: int = 0

    def add(
        self, shape: str, nodes: ArrayLike, order: NodeOrder, numbers: ArrayLike | None = None, degree: int = 2
    ) -> Indices:
        """Add elements, whose nodes are positions in `points`, and return their indices."""
        nodes = np.asarray(nodes, np.int64)
        if not len(nodes):
            return joined([])
        numbers = np.zeros(len(nodes), np.int64) if numbers is None else np.asarray(numbers, np.int64)
        corner_count = CORNER_COUNT[shape]
        if nodes.shape[1] < corner_count:
            raise damaged(f"a {shape} has only {nodes.shape[1]} nodes")
        if nodes.max() >= len(self.points) or nodes.min() < ABSENT or nodes[:, :corner_count].min() < 0:
            lowest = np.where(np.arange(nodes.shape[1]) < corner_count, 0, ABSENT)
            row = int(((nodes < lowest) | (nodes >= len(self.points))).any(axis=1).argmax())
            raise damaged(f"{shape} {numbers[row] or row + 1} refers to a node that the file does not define")
        if shape == "pyramid":
            raise pyramid_error(numbers[0], self.points[nodes[0, :corner_count]])
        self.blocks.append(Block(shape, nodes, order, numbers, degree))
        self.element_count += len(nodes)
        return np.arange(self.element_count - len(nodes), self.element_count)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def group(self, name: str | None, number: int | None = None, kind: str = "") -> RawGroup:
        """The group of this name and number, made on first use. `kind` keeps namesakes apart."""
        return self.groups.setdefault((name or None, None if number is None else int(number), kind), RawGroup())

    def add_numbered(self, elements: Indices, numbers: ArrayLike) -> None:
        """Put each element into the group of its number."""
        for number, positions in by_value(numbers):
            self.group(None, number).elements.append(elements[positions])

    def sides(self, elements: Indices, sides: Indices, tables: dict[str, str], user: str) -> list[Indices]:
        """The corners of each element's side. `tables` lists each shape's sides, which count from 1, by corners."""
        found = []
        for block, rows, chosen in self._by_block(elements):
            words = tables.get(block.shape, "").split()
            for side, at in by_value(sides[chosen]) if words else ():
                if not 1 <= side <= len(words):
                    raise InputError(f"{user} has side {side} of a {block.shape}, which has {len(words)}. Correct it.")
                found.append(block.nodes[rows[at]][:, [int(digit) for digit in words[side - 1]]])
        return found

    def corners_of(self, elements: Indices) -> Indices:
        if not len(elements):
            return joined([])
        return joined([block.corners[rows] for block, rows, _ in self._by_block(elements)])

    def _by_block(self, elements: Indices) -> Iterator[tuple[Block, Indices, Indices]]:
        """Each block that holds some of the elements, their rows in it, and their positions in `elements`."""
        starts = np.cumsum([0, *(len(block.nodes) for block in self.blocks)])
        for index, chosen in by_value(np.searchsorted(starts, elements, side="right") - 1):
            yield self.blocks[index], elements[chosen] - starts[index], chosen


def describe(shape: str, number: int, corners: Reals) -> str:
    """Words by which a user finds a cell."""
    return f"the {shape} {f'numbered {number} ' if number else ''}at {place(corners.mean(axis=0))}"
