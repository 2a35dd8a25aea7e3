"""Where the dofs of some fields lie: a PetscSection on the plex, and each cell's way into it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..elements.element import Element
from ..parallel import count_all
from ..petsc_versions import get_local_section, set_local_section
from . import loops
from .block import distinct_orders, shared_order
from .indices import check_unknowns
from .mesh import Mesh, Region
from .sharing import Sharing


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    elements: Sequence[Element | None]  # for each region; None where the field is absent
    fixed: np.ndarray | None = None  # for each point: whether its dofs are prescribed, and so left out
    tied: Sequence[np.ndarray] = ()  # sets of points, as masks, whose dofs are all one unknown


class Layout:
    """The unknowns of the fields. A cell's dofs are those of its elements, field after field.

    For each region, `indices` gives every cell dof's place in a local array, or -1, and `signs` the factor between
    the two. A local array also has the dofs that other ranks own; `global_indices` numbers its entries. Dofs inside
    cells are left out, unless `interior` is set. All methods are collective.
    """

    def __init__(self, mesh: Mesh, regions: list[Region], fields: list[Field], interior: bool = False) -> None:
        self.mesh, self.regions, self.fields, self.comm = mesh, regions, fields, mesh.comm
        self._interior = interior
        counts = np.stack([self._count(field) for field in fields], axis=1)
        ties = [(number, points) for number, field in enumerate(fields) for points in field.tied]
        masters = [self._tie(counts[:, number], points) for number, points in ties]
        sizes = counts.sum(axis=1)
        self.owned, self.ranges = int(sizes[mesh.owned].sum()), np.zeros(self.comm.size + 1, np.int64)
        self.comm.Allgather(np.array([self.owned], np.int64), self.ranges[1:])
        self.ranges = np.cumsum(self.ranges)
        self.size, self.start = int(self.ranges[-1]), int(self.ranges[self.comm.rank])
        check_unknowns(self.size)
        self.dm = self._with_section(counts)
        starts = loops.get_each("PetscSectionGetOffset", get_local_section(self.dm), mesh.point_count)
        global_starts = loops.get_each("PetscSectionGetOffset", self.dm.getGlobalSection(), mesh.point_count)

        # PETSc marks the offset of a point that another rank owns as -(offset + 1).
        global_starts = np.where(global_starts < 0, -global_starts - 1, global_starts)
        self.local_points = np.repeat(np.arange(mesh.point_count), sizes)
        self.global_indices = (global_starts - starts)[self.local_points] + np.arange(sizes.sum())
        self.owned_fields = np.repeat(np.tile(np.arange(len(fields), dtype=np.int8), len(counts)), counts.ravel())
        self.owned_fields = self.owned_fields[self.owns(self.global_indices)]
        first = np.where(counts > 0, starts[:, None] + np.cumsum(counts, axis=1) - counts, -1)
        stride = np.ones_like(first, np.int8)
        for (number, points), master in zip(ties, masters, strict=True):
            shared = count_all(self.comm, -1 if master is None else self.global_indices[first[master, number]], MPI.MAX)
            first[points, number], stride[points, number] = len(self.global_indices), 0
            self.global_indices = np.append(self.global_indices, shared)
        self.tied = self.global_indices[sizes.sum() :]  # the unknown of each set of tied points
        pairs = [self._cell_dofs(index, first, stride) for index in range(len(regions))]
        self.indices, self.signs = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        ranks = self.owner(self.global_indices)
        owners = np.stack([ranks, self.global_indices - self.ranges[ranks]], axis=1)
        self._sharing = Sharing(self.comm, self.owned, np.arange(len(ranks)), owners)

    @cached_property
    def multiplicity(self) -> np.ndarray:
        """How many cell dofs each owned unknown stands for."""
        return self.add_up([np.ones(indices.shape) for indices in self.indices])

    def owner(self, global_indices: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ranges, global_indices, side="right") - 1

    def owns(self, global_indices: np.ndarray) -> np.ndarray:
        return (self.start <= global_indices) & (global_indices < self.start + self.owned)

    def vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((self.owned, self.size), comm=self.comm)

    def to_local(self, owned: np.ndarray) -> np.ndarray:
        """The local array of a vector's owned rows, followed by a zero for the index -1 to find."""
        local = np.zeros((len(self.global_indices) + 1, *owned.shape[1:]))
        self._sharing.spread(np.ascontiguousarray(owned, dtype=float), local)
        return local

    def to_owned(self, local: np.ndarray) -> np.ndarray:
        """The sum of all ranks' local arrays, in this rank's rows."""
        owned = np.zeros((self.owned, *local.shape[1:]))
        self._sharing.collect(np.ascontiguousarray(local, dtype=float), owned)
        return owned

    def gather(self, owned: np.ndarray) -> list[np.ndarray]:
        """Each cell's entries of a vector, without signs."""
        local = self.to_local(owned)
        return [local[indices] for indices in self.indices]

    def add_up(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """The owned rows of the sum of cell vectors (cells, dofs, ...), without signs."""
        trailing = values[0].shape[2:]
        local = np.zeros((len(self.global_indices) + 1, *trailing))
        for indices, some in zip(self.indices, values, strict=True):
            shifted = indices.ravel() + 1
            for component in np.ndindex(trailing):
                local[(..., *component)] += np.bincount(shifted, some[(..., *component)].ravel(), len(local))
        return self.to_owned(local[1:])

    def _kept(self, element: Element) -> np.ndarray:
        return element.entity if self._interior else element.entity[~element.interior]

    def _count(self, field: Field) -> np.ndarray:
        counts = np.zeros(self.mesh.point_count, np.int64)
        for region, element in zip(self.regions, field.elements, strict=True):
            if element:
                counts[region.points] = np.bincount(self._kept(element), minlength=region.points.shape[1])
        counts = self.mesh.sharing.combined(counts, MPI.MAX)
        return counts if field.fixed is None else counts * ~field.fixed

    def _tie(self, counts: np.ndarray, points: np.ndarray) -> int | None:
        """Leave one dof among the points, on the lowest rank that owns any of them."""
        candidates = np.flatnonzero(points & (counts > 0) & self.mesh.owned)
        lowest = count_all(self.comm, self.comm.rank if len(candidates) else self.comm.size, MPI.MIN)
        master = int(candidates[0]) if lowest == self.comm.rank else None
        counts[points] = 0
        if master is not None:
            counts[master] = 1
        counts[:] = self.mesh.sharing.combined(counts, MPI.MAX)
        return master

    def _with_section(self, counts: np.ndarray) -> PETSc.DMPlex:
        section = PETSc.Section().create(self.comm)
        section.setNumFields(len(self.fields))
        section.setChart(0, len(counts))
        for number, field in enumerate(self.fields):
            section.setFieldName(number, field.name)
            loops.set_each("PetscSectionSetFieldDof", section, counts[:, number], number)
        loops.set_each("PetscSectionSetDof", section, counts.sum(axis=1))
        section.setUp()
        dm = self.mesh.plex.clone()
        set_local_section(dm, section)
        return dm

    def _cell_dofs(self, index: int, first: np.ndarray, stride: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        region = self.regions[index]
        indices, signs = [np.zeros((len(region), 0), np.int32)], [np.zeros((len(region), 0), np.int8)]
        for number, field in enumerate(self.fields):
            if element := field.elements[index]:
                for column in dict.fromkeys(self._kept(element).tolist()):
                    within, sign = match_dofs(region, element, column)
                    points = region.points[:, [column]]
                    found = first[points, number] + stride[points, number] * within
                    indices.append(np.where(first[points, number] < 0, -1, found).astype(np.int32))
                    signs.append(sign)
        return np.hstack(indices), np.hstack(signs)


def match_dofs(region: Region, element: Element, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's dofs on one of its entities, as indices among the entity's shared dofs, and signs."""
    entity, count = element.cell.entities[column], np.count_nonzero(element.entity == column)
    within, signs = np.tile(np.arange(count), (len(region), 1)), np.ones((len(region), count), np.int8)
    if 0 < entity.dim < element.cell.dim and not element.cell.simplex:
        for order, cells in distinct_orders(shared_order(region.block.vertices[:, entity.vertices], entity.shape)):
            within[cells], signs[cells] = element.matching(entity.shape, order)
    return within, signs
