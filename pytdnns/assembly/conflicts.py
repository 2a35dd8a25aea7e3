"""Boundary entries that contradict each other. All is collective."""

from itertools import combinations

import numpy as np
from mpi4py import MPI

from ..dm.mesh import Mesh
from ..dm.selection import closure, place_of
from ..model import Problem
from ..model.constraint import AXES
from .part import Part
from .places import ON_AXIS, Place, vertex_coordinates
from .sites import traces

# Prescribed values are compared at these fractions of the last t. A table may be back at zero by the end.
SAMPLED_TIMES = (0.383, 1.0)


class Claims:
    """Which entry prescribes what on each facet, line and point. A second entry for the same thing is refused."""

    def __init__(self, mesh: Mesh, problem: Problem) -> None:
        self._mesh, self._problem = mesh, problem
        self._owners: dict[str, np.ndarray] = {}
        self._points: list[int] = []

    def support(self, index: int, place: Place, has_normal: np.ndarray) -> None:
        boundary, dim = self._problem.boundaries[index], self._mesh.dim
        assert boundary.constraint
        marked = place.marked
        if place.touched is not None:
            self._point(index)
            marked = marked & (self._mesh.point_dims == 0)
        for axis in boundary.constraint.axes(dim):
            self._claim(index, f"the displacement along {AXES[axis]}", marked)
        self._claim(index, "the normal displacement", has_normal)
        if boundary.constraint.is_full(dim) or boundary.symmetry:
            self._of("a mirror plane" if boundary.symmetry else "a clamp")[has_normal] = index

    def load(self, index: int, key: str, facets: np.ndarray) -> None:
        """A load that a support takes whole is a mistake, and would only falsify the support's force."""
        for name in ("a clamp", "a mirror plane")[: 1 + (key == "pressure")]:
            taken = facets & (self._of(name) >= 0)
            if place := self._place(taken):
                raise self._problem.error(
                    f"boundary.{index}",
                    f"conflicts with boundary.{highest(self._mesh, self._of(name)[taken])}: the facet at {place} is "
                    f"{name}, which leaves the {key} no direction to act in. Narrow `on` or `where` of one of them.",
                )

    def electric(self, index: int, kind: str, facets: np.ndarray) -> None:
        """Surface charges add up, but an electrode has its facets to itself."""
        owners = self._of("the electric condition")
        electrodes = [other for other, entry in enumerate(self._problem.boundaries) if entry.electric]
        if kind == "surface_charge":
            facets = facets & ((owners < 0) | np.isin(owners, electrodes))
        self._claim(index, "the electric condition", facets)

    def _point(self, index: int) -> None:
        boundaries, dim, near = self._problem.boundaries, self._mesh.dim, 1e-9 * self._mesh.size
        for other in self._points:
            mine, theirs = boundaries[index], boundaries[other]
            assert mine.at and theirs.at and mine.constraint and theirs.constraint
            shared = sorted(set(mine.constraint.axes(dim)) & set(theirs.constraint.axes(dim)))
            if shared and np.allclose(mine.at[:dim], theirs.at[:dim], rtol=0, atol=near):
                raise self._problem.error(
                    f"boundary.{index}",
                    f"conflicts with boundary.{other}: both give the displacement along {AXES[shared[0]]} at the point "
                    f"{list(mine.at)}. Remove one of the two values.",
                )
        self._points.append(index)

    def _of(self, what: str) -> np.ndarray:
        if what not in self._owners:
            self._owners[what] = np.full(self._mesh.point_count, -1, np.int32)
        return self._owners[what]

    def _place(self, marked: np.ndarray) -> str | None:
        return place_of(self._mesh, marked) if self._mesh.comm.allreduce(int(marked.any())) else None

    def _claim(self, index: int, what: str, marked: np.ndarray) -> None:
        owners = self._of(what)
        taken = marked & (owners >= 0)
        if place := self._place(taken):
            raise self._problem.error(
                f"boundary.{index}",
                f"conflicts with boundary.{highest(self._mesh, owners[taken])}: both give {what} at {place}. Remove "
                "one of the two values, or narrow `on` or `where` of one entry.",
            )
        owners[marked] = index


def highest(mesh: Mesh, indices: np.ndarray) -> int:
    return int(max(mesh.comm.allgather(indices.max(initial=-1))))


def check_values(
    mesh: Mesh, problem: Problem, parts: list[Part], places: list[Place], electric: np.ndarray
) -> list[str]:
    """Compare prescribed values where entries touch. Faces that disagree get a warning; a line or point is refused."""
    entries, warnings = problem.boundaries, []
    supports = {i: entry.constraint.value for i, entry in enumerate(entries) if entry.constraint}
    electrodes = {i: entry.value("potential") for i, entry in enumerate(entries) if entry.electric == "potential"}
    for key, values in (("displacement", supports), ("potential", electrodes)):
        if all(value.is_zero for value in values.values()):
            continue
        coordinates = vertex_coordinates(mesh)
        if key == "potential":
            fixed = {index: closure(mesh, places[index].marked & electric)[:, None].astype(np.int8) for index in values}
        else:
            fixed = {index: _fixed_axes(mesh, problem, parts, index, places[index]) for index in values}
            for index in values if problem.axisymmetric else ():
                _check_axis(mesh, problem, index, fixed[index], coordinates)
        for pair in combinations(values, 2):
            if all(values[index].is_zero for index in pair):
                continue
            torn = _disagreeing(mesh, problem, key, {index: fixed[index] for index in pair}, coordinates)
            if not mesh.comm.allreduce(int(torn.any())):
                continue
            name, place = f"boundary.{pair[1]}.{'symmetry' if entries[pair[1]].symmetry else key}", place_of(mesh, torn)
            if any(places[index].dims != (mesh.dim - 1,) for index in pair):
                raise problem.error(
                    name,
                    f"conflicts with boundary.{pair[0]}: they give two values for one component of the displacement "
                    f"near {place}. Remove that component from one of them, or let the values agree.",
                )
            warnings.append(
                f"{name} conflicts with boundary.{pair[0]} where the two touch, for example at {place}. The fields "
                "near that edge, and the forces or charges of both, grow without bound as the mesh is refined. Leave "
                "a gap, or let the values meet."
            )
    return warnings


def _fixed_axes(mesh: Mesh, problem: Problem, parts: list[Part], index: int, place: Place) -> np.ndarray:
    """(points of the mesh, dim): ±1 where the support prescribes that component, with the sign of its value."""
    constraint = problem.boundaries[index].constraint
    assert constraint
    signs = np.zeros((mesh.point_count, mesh.dim), np.int8)
    if constraint.kind != "normal":
        marked = place.marked if place.touched is not None else closure(mesh, place.marked)
        signs[np.ix_(marked, np.array(constraint.axes(mesh.dim)))] = 1
        return signs
    for trace in traces(parts, place.marked):
        normals = trace.normals.mean(axis=1)
        signs[trace.part.region.points[trace.cells, trace.entity]] = np.sign(normals) * (np.abs(normals) > 1 - 1e-12)
    present = mesh.comm.allreduce(sum(1 << axis for axis in range(mesh.dim) if signs[:, axis].any()), MPI.BOR)
    for axis, column in enumerate(signs.T):
        if present >> axis & 1:
            column[:] = closure(mesh, column > 0).astype(np.int8) - closure(mesh, column < 0)
    return signs


def _disagreeing(
    mesh: Mesh, problem: Problem, key: str, fixed: dict[int, np.ndarray], coordinates: np.ndarray
) -> np.ndarray:
    """The vertices, or the entity with the point `at`, where two entries give different values."""
    at = [point for index in fixed if (point := problem.boundaries[index].at) is not None]
    shared = np.logical_and(*fixed.values())
    rows = np.flatnonzero(shared.any(axis=1) & (len(at) == 1 if at else mesh.point_dims == 0))
    points = np.tile(at[0][: mesh.dim], (len(rows), 1)) if at else coordinates[rows]
    torn = np.zeros(mesh.point_count, bool)
    if len(rows):
        mine, theirs = (_sampled(problem, index, key, points) * signs[rows] for index, signs in fixed.items())
        differ = ~np.isclose(mine, theirs, rtol=1e-6, atol=1e-12 * mesh.size) & np.isfinite(mine + theirs)
        torn[rows] = (differ & shared[rows]).any(axis=(0, 2))
    return torn


def _check_axis(mesh: Mesh, problem: Problem, index: int, fixed: np.ndarray, coordinates: np.ndarray) -> None:
    rounding, torn = ON_AXIS * mesh.size, np.zeros(mesh.point_count, bool)
    rows = np.flatnonzero((fixed[:, 0] != 0) & (mesh.point_dims == 0) & (coordinates[:, 0] <= rounding))
    if len(rows):
        torn[rows] = np.abs(_sampled(problem, index, "displacement", coordinates[rows])[..., 0]).max(axis=0) > rounding
    if place := place_of(mesh, torn):
        raise problem.error(
            f"boundary.{index}.displacement",
            f"moves the point {place} off the axis, which would tear the body open. The radial displacement must be "
            'zero at x = 0, as in "0.1 * x * t".',
        )


def _sampled(problem: Problem, index: int, key: str, points: np.ndarray) -> np.ndarray:
    """(times, points, components)"""
    boundary, end = problem.boundaries[index], problem.loading.final_time
    value = boundary.constraint.value if key == "displacement" and boundary.constraint else boundary.value(key)
    values = np.array([value(points, share * end, end) for share in SAMPLED_TIMES])
    return values.reshape(len(SAMPLED_TIMES), len(points), -1)[..., : points.shape[1]]
