"""Where each boundary condition holds, and which unknowns it removes."""

import numpy as np
from mpi4py import MPI

from ..dm.mesh import Mesh
from ..dm.selection import closure, place_of
from ..model import Problem
from ..model.boundary import LOADS
from ..model.constraint import Constraint
from . import conflicts, slips
from .part import Part
from .places import Place, axis_facets, point_at, select
from .sites import traces
from .values import is_uniform

# Sines of angles. Below the first, a normal lies along an axis. Below the second, facets lie in one plane, as far as
# the digits of a mesh file tell. Above the third, two planes meet in an edge, and do not approximate a curved face.
ALIGNED, COPLANAR, CORNER = 1e-7, 1e-3, 0.35


class Conditions:
    """Building it is collective. These arrays give, for each point of the mesh, a boundary entry's index or -1:

    - `held` marks the facets, with their edges and vertices, whose whole displacement is prescribed.
    - `supported` marks the facets whose normal displacement is prescribed. The axis of an axisymmetric body has the
      index `len(problem.boundaries)`.
    - `electrode` marks the electrodes' facets, with their edges and vertices.

    Where two entries meet, the first has the points that they share. Supports that cannot be stated as values of
    unknowns hold on the places in `penalised`. `normal_held` marks the facets whose normal displacement is fixed in
    either way.
    """

    def __init__(self, mesh: Mesh, problem: Problem, parts: list[Part]) -> None:
        self._mesh, self._problem, self._parts = mesh, problem, parts
        self.warnings: list[str] = []
        self.sides = mesh.cells_at(mesh.regions).astype(np.int16)
        self.electric_sides = mesh.cells_at([part.region for part in parts if part.law.electric]).astype(np.int16)
        self.axis = axis_facets(mesh, problem)
        self.held, self.supported, self.electrode = np.full((3, mesh.point_count), -1, np.int32)
        self.supported[self.axis] = len(problem.boundaries)
        self.normal_held = self.axis.copy()
        self.constraints = {i: entry.constraint for i, entry in enumerate(problem.boundaries) if entry.constraint}
        self.curved_rollers = np.zeros_like(self.axis)  # facets of curved faces with only their normal fixed
        self.penalised: dict[int, Place] = {}
        self.places = [self._select(index) for index in range(len(problem.boundaries))]
        self._claims = conflicts.Claims(mesh, problem)
        for index, constraint in self.constraints.items():
            self._add_support(index, constraint)
        for index, boundary in enumerate(problem.boundaries):
            self._check_loads(index)
            if boundary.electric or "surface_charge" in boundary.values | boundary.amplitudes:
                self._add_electric(index, boundary.electric or "surface_charge")
        del self._claims
        self.warnings += conflicts.check_values(mesh, problem, parts, self.places, self.electric_sides > 0)
        self.warnings += slips.idle_loads(problem, mesh.dim)
        self.warnings += slips.regions_without_field(mesh, problem, parts, self.places)

    def having(self, *kinds: str) -> list[int]:
        """The electrodes of the kinds "potential" and "charge". One behind a resistor floats, as one with a charge."""
        found = ("charge" if entry.resistance else entry.electric for entry in self._problem.boundaries)
        return [index for index, kind in enumerate(found) if kind in kinds]

    def facets(self, index: int) -> np.ndarray:
        place = self.places[index]
        return place.marked & (self._mesh.point_dims == self._mesh.dim - 1) & (place.touched is None)

    def _select(self, index: int) -> Place:
        mesh, problem, boundary = self._mesh, self._problem, self._problem.boundaries[index]
        if boundary.at is not None:
            place, warnings = point_at(mesh, problem, self._parts, index)
            self.warnings += warnings
            return place
        outer = (self.sides == 1) & ~self.axis
        if boundary.mechanical:
            return select(mesh, problem, index, [outer, self.axis])
        # An electrode may lie inside the body.
        place = select(mesh, problem, index, [outer, self.sides > 0])
        if mesh.comm.allreduce(int((place.marked & (self.electric_sides > 0)).sum())):
            return place
        return select(mesh, problem, index, [self.sides > 0])

    def _add_support(self, index: int, constraint: Constraint) -> None:
        mesh, place, facets = self._mesh, self.places[index], self.facets(index)
        if constraint.kind == "normal":
            self._need_facets(index, "symmetry" if self._problem.boundaries[index].symmetry else "displacement.normal")
            if not constraint.value.is_zero:
                self._need_outer_facets(index, "displacement.normal", "it has no outward normal", "components")
        full, moves_mesh = constraint.is_full(mesh.dim), self._problem.kinematics.moves_mesh
        has_normal = facets if full or constraint.kind == "normal" else self._with_normal_among(facets, constraint)
        self._claims.support(index, place, has_normal)
        self.normal_held |= has_normal
        plane = self._plane(facets) if constraint.kind == "normal" else facets
        self.curved_rollers |= facets & ~plane
        if full:
            self.held[closure(mesh, facets) & (self.held < 0)] = index
            eliminated = facets
        elif len(constraint.axes(mesh.dim)) > 1 or (moves_mesh and not is_uniform(constraint.value)):
            eliminated = has_normal & self.axis
        elif moves_mesh and constraint.kind == "normal":
            eliminated = plane
        else:
            eliminated = has_normal
        self.supported[eliminated & ~self.axis] = index
        if mesh.comm.allreduce(int((place.marked & ~eliminated).sum())):
            self.penalised[index] = place.without(eliminated)

    def _with_normal_among(self, facets: np.ndarray, constraint: Constraint) -> np.ndarray:
        """The facets whose normal has no component but those that the constraint fixes."""
        found = np.zeros_like(facets)
        for trace in traces(self._parts, facets):
            others = np.delete(trace.normals, constraint.axes(self._mesh.dim), axis=-1)
            found[trace.part.region.points[trace.cells, trace.entity]] = np.abs(others).max(axis=(1, 2)) < ALIGNED
        return self._mesh.sharing.combined(found, MPI.MAX)

    def _plane(self, facets: np.ndarray) -> np.ndarray:
        """The facets that lie in planes. They keep their normal when the mesh slides along them."""
        mesh, on_facets = self._mesh, traces(self._parts, facets)
        sums, bent, corners = np.zeros((mesh.point_count, mesh.dim, mesh.dim)), np.zeros_like(facets), []
        for trace in on_facets:
            points = trace.part.region.points[trace.cells]
            corners.append(points[:, trace.part.tables.cell.entities[trace.entity].vertices])
            normals = trace.normals[:, 0]
            np.add.at(sums, corners[-1], (normals[:, :, None] * normals[:, None])[:, None])
            bent[points[:, trace.entity]] = np.ptp(trace.normals, axis=1).max(axis=1) > COPLANAR
        sums = mesh.sharing.combined(sums)
        for trace, at_corners in zip(on_facets, corners, strict=True):
            sizes = np.linalg.eigvalsh(sums[at_corners])
            sines = 2 * np.sqrt(np.abs(sizes / sizes[..., -1:]))
            rounded = ((sines > COPLANAR) & (sines < CORNER)).any(axis=(1, 2))
            bent[trace.part.region.points[trace.cells, trace.entity]] |= rounded
        return facets & ~mesh.sharing.combined(bent, MPI.MAX)

    def _check_loads(self, index: int) -> None:
        boundary, place = self._problem.boundaries[index], self.places[index]
        keys = [key for key in LOADS if key in boundary.values | boundary.amplitudes]
        for key in keys + ["spring"] * bool(boundary.spring):
            if key != "force":
                self._need_facets(index, key)
            elif len(place.dims) > 1:
                raise self._problem.error(
                    f"boundary.{index}.force",
                    "cannot be spread evenly over a mixture of facets, lines and points. Give each an entry.",
                )
            if key == "pressure":
                self._need_outer_facets(index, key, "a pressure has no side to push from", "a traction")
            self._claims.load(index, key, self.facets(index))
            if self._problem.axisymmetric:
                self._need_area(index, key, "give a force `at` a point")

    def _add_electric(self, index: int, kind: str) -> None:
        mesh, key = self._mesh, f"boundary.{index}.{kind}"
        self._need_facets(index, kind)
        facets = self.facets(index) & (self.electric_sides > 0)
        if not mesh.comm.allreduce(int(facets.sum())):
            noun = "surface" if kind == "surface_charge" else "electrode"
            raise self._problem.error(
                key,
                f"the {noun} touches no material with an electric term, so there is no potential. Add a term such "
                "as ideal_dielectric to the material, or remove the entry.",
            )
        if self._problem.axisymmetric:
            self._need_area(index, kind, "mesh a wire as a thin hole")
        self._claims.electric(index, kind, facets)
        if kind == "surface_charge":
            return
        points, floating = closure(mesh, facets), self.having("charge")
        shorted = points & (self.electrode >= 0) & (index in floating or np.isin(self.electrode, floating))
        if place := place_of(mesh, shorted):
            raise self._problem.error(
                key,
                f"conflicts with boundary.{conflicts.highest(mesh, self.electrode[shorted])}: the two electrodes touch "
                f"at {place}, but a floating electrode must touch no other. Leave a gap, or join them in one entry.",
            )
        self.electrode[points & (self.electrode < 0)] = index

    def _need_facets(self, index: int, key: str) -> None:
        if self.places[index].dims != (self._mesh.dim - 1,):
            raise self._problem.error(
                f"boundary.{index}.{key}",
                "needs a surface, but `on` names a group of lines or points. These take only `force` and "
                "`displacement`, whole or by components. `pytdnns info` lists what each group has.",
            )

    def _need_outer_facets(self, index: int, key: str, reason: str, other: str) -> None:
        if place := place_of(self._mesh, self.facets(index) & (self.sides > 1)):
            raise self._problem.error(
                f"boundary.{index}.{key}",
                f"the facet at {place} lies inside the body, so {reason}. Select outer facets only, or give {other}.",
            )

    def _need_area(self, index: int, key: str, other: str) -> None:
        place = self.places[index]
        if place.dims == (1,) and not self._mesh.comm.allreduce(int((place.marked & ~self.axis).sum())):
            raise self._problem.error(
                f"boundary.{index}.{key}",
                f"acts only on the axis, which has no area. Select other facets, or {other}.",
            )
