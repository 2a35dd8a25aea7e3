"""Follower pressures. The traces of neighbouring facets do not meet, so strips between them close the loaded surface.

Each cell at an edge of that surface (a vertex in 2D) has a strip between the traces of its two facets at the edge.
Together these strips lead from one loaded facet to the next. See docs/boundaries.md.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from mpi4py import MPI

from ..dm.selection import closure
from ..elements.cells import FACTORS, cross
from ..elements.polynomials import polynomials
from ..parallel import total
from .discretisation import CellVectors, Discretisation
from .part import Part
from .places import largest_at_rims, vertex_coordinates
from .prescribed import Motion
from .sites import FLAT, Trace, marked_entities, rule, traces
from .surface import SurfaceTerm
from .tables import Tables
from .values import Values, is_uniform

EQUAL = 1e-10  # relative: pressures that differ only by rounding


class Face:
    """One entry's pressure on one facet of some cells."""

    def __init__(self, boundary: int, trace: Trace) -> None:
        self.boundary, self.site, self.dofs = boundary, trace, trace.dofs
        self.weights = trace.rule * trace.outward
        self._derivatives = _derivatives(trace.part.tables, trace.entity)

    def geometry(self, motion: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tangents (cells, points, axes, dim), the dofs' displacements, and what each dof adds to the tangents."""
        shapes = self.site.shapes(motion)
        return self.site.tangents(motion), shapes, _differentiated(self._derivatives, shapes)


class EdgeFace(Face):
    """Some `rows` of a face, on the edge of flat cells. The displacement is taken as linear through the thickness.

    Such a cell overrates how much the face warps, by about its length over its thickness. A pressure that varies over
    the warped face would get a false resultant from that, so its variation acts on this face instead.
    """

    def __init__(self, parts: list[Part], face: Face, rows: np.ndarray) -> None:
        super().__init__(face.boundary, Trace(parts, face.site.number, face.site.cells[rows], face.site.entity))
        table, self.rows, self._undeformed = self.site.part.tables, rows, self.site.tangents(None)
        thinnest = np.linalg.norm(self._undeformed[:, 0], axis=-1).argmin(axis=1)
        self._derivatives = np.array([_derivatives(table, self.site.entity, axis) for axis in (0, 1)])[thinnest]

    def geometry(self, motion: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shapes, moved = self.site.shapes(motion), self.site.moved(motion)
        tangents = self._undeformed + _differentiated(self._derivatives, moved)
        return tangents, shapes, _differentiated(self._derivatives, shapes)


class Strip:
    """The gap between the traces of a cell's two facets at an edge. `sides` has the pressures' kinds on either side."""

    def __init__(self, parts: list[Part], number: int, cells: np.ndarray, edge: int, sides: np.ndarray) -> None:
        table = parts[number].tables
        cell, self._edge, self.sides = table.cell, table.cell.entities[edge], sides
        facets = [n for n in cell.facet_numbers if set(self._edge.vertices) < set(cell.entities[n].vertices)]
        self.site, self._other = (Trace(parts, number, cells, facet, edge) for facet in facets)
        self.dofs = np.union1d(self.site.dofs, self._other.dofs)
        # The strip continues the first facet, and has its orientation.
        first = cell.entities[facets[0]]
        onward = cell.vertices[self._edge.vertices].mean(axis=0) - cell.vertices[first.vertices].mean(axis=0)
        sign = np.sign(cross(np.vstack([onward, self._edge.axes])) @ first.normal)
        self.weights = self.site.rule * self.site.outward * sign
        self._derivatives = _derivatives(table, edge)

    def geometry(self, motion: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As for a face. The first tangent leads across the gap, and the second along the edge."""
        first, second = np.zeros((2, *self.site.points.shape, len(self.dofs)))
        first[..., np.searchsorted(self.dofs, self.site.dofs)] = self.site.shapes(motion)
        second[..., np.searchsorted(self.dofs, self._other.dofs)] = self._other.shapes(motion)
        shapes = (first + second) / 2
        slopes = np.concatenate([(second - first)[:, :, None], _differentiated(self._derivatives, shapes)], axis=2)
        axes = np.vstack([np.zeros(shapes.shape[2]), self._edge.axes])
        return axes @ self.site.jacobian(motion).swapaxes(-1, -2), shapes, slopes


class Pressures:
    """All pressures of a problem. All is collective.

    Facets under the same entries are of one kind, and `_members` (kinds, entries) says which. Kind 0 has no pressure.
    """

    def __init__(self, discretisation: Discretisation, values: Values) -> None:
        self._discretisation, self._values, self._entries = discretisation, values, values.having("pressure")
        mesh, conditions, parts = discretisation.mesh, discretisation.conditions, discretisation.parts
        self.faces = [Face(i, trace) for i in self._entries for trace in traces(parts, conditions.facets(i))]
        if not self._entries:
            return
        flat = {number: np.flatnonzero(face.site.depth() > FLAT) for number, face in enumerate(self.faces)}
        self._edge_faces = {n: EdgeFace(parts, self.faces[n], rows) for n, rows in flat.items() if len(rows)}
        kinds, self._members = self._kinds()
        outer = (conditions.sides == 1) & (mesh.point_dims == mesh.dim - 1)
        # A support continues the pressure beside it, so that the strips lead up to the support's own trace.
        supported = np.any([conditions.axis, *(conditions.facets(index) for index in conditions.constraints)], axis=0)
        counted = outer & ((kinds > 0) | ~supported)
        last = len(self._members)
        high = largest_at_rims(mesh, np.where(counted, kinds, -1), -1)
        low = last - largest_at_rims(mesh, np.where(counted, last - kinds, 0), 0)
        sides = np.column_stack([low, high])
        self._strips = [
            Strip(parts, number, cells, edge, sides[parts[number].region.points[cells, edge]])
            for number, cells, edge in marked_entities(parts, (low > 0) & (high > 0), mesh.dim - 2)
        ]
        # Beside a support, a free edge has one kind alone. Its other side is that of no pressure.
        beside_support = largest_at_rims(mesh, (outer & ~counted).astype(int), 0) > 0
        sides[beside_support, 0] = 0
        loose = np.unique(sides[(high > 0) & ~self._guided_edges()], axis=0)
        self._loose_pairs = np.vstack(mesh.comm.allgather(loose))

    def terms(self, t: float, motion: Motion, dofs: CellVectors | None) -> tuple[list[SurfaceTerm], bool]:
        """Linearised about `dofs`, and whether the sum of the stiffnesses is symmetric. With None, a dead load."""
        pressures = [self._values(face.boundary, "pressure", face.site.points, t) for face in self.faces]
        pieces: list[tuple[Face | Strip, np.ndarray]] = list(zip(self.faces, pressures, strict=True))
        if dofs is None or not self._entries:
            return [self._term(piece, values, motion, None) for piece, values in pieces], True
        symmetric = self._has_potential(pressures)
        for number, edge_face in () if symmetric else self._edge_faces.items():
            varying = pressures[number][edge_face.rows]
            varying -= np.average(varying, axis=1, weights=edge_face.site.weights, keepdims=True)
            pressures[number][edge_face.rows] -= varying
            pieces.append((edge_face, varying))
        pieces += [(strip, self._on_strip(strip, t)) for strip in self._strips]
        return [self._term(piece, values, motion, dofs, symmetric) for piece, values in pieces], symmetric

    def _term(
        self,
        piece: Face | Strip,
        pressure: np.ndarray,
        motion: Motion,
        dofs: CellVectors | None,
        symmetric: bool = False,
    ) -> SurfaceTerm:
        """The virtual work ∫ p δu·n da on the deformed surface, and its derivative."""
        site, moved = piece.site, motion[piece.site.number]
        tangents, shapes, slopes = piece.geometry(moved)
        count, size = len(site.cells), len(piece.dofs)
        state = np.zeros((count, size)) if dofs is None else dofs[site.number][np.ix_(site.cells, piece.dofs)]
        tangents = tangents + (slopes.reshape(count, -1, size) @ state[..., None]).reshape(tangents.shape)
        areas, turns = cross(tangents), _turns(tangents, slopes)
        if self._discretisation.problem.axisymmetric:
            radii = (site.points + site.moved(moved))[..., 0] + (shapes[:, :, 0] @ state[..., None])[..., 0]
            turns = 2 * np.pi * (radii[..., None, None] * turns + areas[..., None] * shapes[:, :, :1])
            areas = 2 * np.pi * radii[..., None] * areas
        tests = ((piece.weights * pressure)[..., None, None] * shapes).reshape(count, -1, size).swapaxes(1, 2)
        term = SurfaceTerm(site.number, site.cells, piece.dofs, (tests @ areas.reshape(count, -1, 1))[..., 0])
        if dofs is None:
            return term
        stiffness = tests @ turns.reshape(count, -1, size)
        if symmetric:  # the skew halves cancel in the sum, but for terms as small as the gaps
            stiffness = (stiffness + stiffness.swapaxes(1, 2)) / 2
        return replace(term, force=term.force - (stiffness @ state[..., None])[..., 0], stiffness=stiffness)

    def _on_strip(self, strip: Strip, t: float) -> np.ndarray:
        """The pressure that both sides of the edge have in common."""
        both = np.zeros((2, *strip.weights.shape))
        for entry, member in zip(self._entries, self._members.T, strict=True):
            acts = member[strip.sides]
            if len(cells := np.flatnonzero(acts.any(axis=1))):
                both[:, cells] += acts[cells].T[..., None] * self._values(
                    entry, "pressure", strip.site.points[cells], t
                )
        return np.median([*both, np.zeros_like(both[0])], axis=0)

    def _has_potential(self, pressures: list[np.ndarray]) -> bool:
        """Whether the pressure is uniform, and changes only across edges that supports guide."""
        extremes = np.full((2, len(self._entries)), -np.inf)
        for face, values in zip(self.faces, pressures, strict=True):
            column = self._entries.index(face.boundary)
            extremes[:, column] = np.maximum(extremes[:, column], [values.max(), -values.min()])
        highest, negated_lowest = total(self._discretisation.comm, extremes, MPI.MAX)
        steps = np.diff((self._members @ highest)[self._loose_pairs], axis=1)
        return bool(np.abs([*(highest + negated_lowest), *steps.ravel()]).max() <= EQUAL * np.abs(highest).max())

    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        mesh, conditions = self._discretisation.mesh, self._discretisation.conditions
        kinds, members = np.zeros(mesh.point_count, np.int32), np.zeros((1, len(self._entries)), bool)
        for column, entry in enumerate(self._entries):
            facets = conditions.facets(entry)
            before = np.unique(np.concatenate(mesh.comm.allgather(np.unique(kinds[facets]))))
            kinds[facets] = len(members) + np.searchsorted(before, kinds[facets])
            members = np.vstack([members, members[before] | (np.arange(len(self._entries)) == column)])
        return kinds, members

    def _guided_edges(self) -> np.ndarray:
        """The edges on which (δu × Δu)·t vanishes for all motions that the supports allow, with t the tangent."""
        mesh, conditions = self._discretisation.mesh, self._discretisation.conditions
        guided, counts = closure(mesh, conditions.axis), np.zeros((mesh.point_count, mesh.dim), bool)
        for index, constraint in conditions.constraints.items():
            place = conditions.places[index]
            marked = closure(mesh, place.marked) if place.touched is None else place.marked & (mesh.point_dims == 0)
            counts[np.ix_(marked, np.array(constraint.axes(mesh.dim), int))] = True
            if mesh.dim == 2 or (constraint.kind == "normal" and is_uniform(constraint.value)):
                guided |= marked
            elif len(constraint.components) == 1 and is_uniform(constraint.value):
                for edges, chords in self._chords(marked):
                    guided[edges] |= np.abs(chords[:, constraint.components[0]]) < 1e-7 * np.linalg.norm(chords, axis=1)
        return guided | (counts.sum(axis=1) > 1)

    def _chords(self, marked: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        parts, coordinates = self._discretisation.parts, vertex_coordinates(self._discretisation.mesh)
        for number, cells, edge in marked_entities(parts, marked, 1):
            points = parts[number].region.points[cells]
            ends = coordinates[points[:, parts[number].tables.cell.entities[edge].vertices]]
            yield points[:, edge], ends[:, 1] - ends[:, 0]


def _turns(tangents: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """(cells, points, dim, dofs): the derivative of the tangents' cross product."""
    if tangents.shape[-1] == 2:
        return slopes[:, :, 0, ::-1] * [[1.0], [-1.0]]
    # The matrices of v -> -t2 × v and v -> t1 × v, side by side.
    crossings = np.cross(np.eye(3), (tangents[:, :, ::-1] * [[-1.0], [1.0]])[..., None, :])
    return crossings.swapaxes(2, 3).reshape(*tangents.shape[:2], 3, 6) @ slopes.reshape(*tangents.shape[:2], 6, -1)


def _differentiated(derivatives: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    cells, points, *rest = shapes.shape
    *leading, _, axes, _ = derivatives.shape
    flat = derivatives.reshape(*leading, points * axes, points) @ shapes.reshape(cells, points, -1)
    return flat.reshape(cells, points, axes, *rest)


@cache
def _derivatives(table: Tables, entity: int, linear_axis: int | None = None) -> np.ndarray:
    """(points, axes, points): from values at an entity's quadrature points to the derivatives of their fit."""
    shape = table.cell.entities[entity].shape
    if shape == "point":
        return np.zeros((1, 0, 1))
    degrees = [1 if linear_axis in axes else table.stress_degree for axes in FACTORS[shape]]
    (points, weights), space = rule(table, shape), polynomials(shape, degrees)
    fit = np.linalg.pinv(np.sqrt(weights)[:, None] * space.values(points)) * np.sqrt(weights)
    return np.einsum("pna,nq->paq", space.gradients(points), fit)
