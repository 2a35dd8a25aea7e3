"""Forces and supports on points and lines. The energy next to them is infinite, so no mesh can make it accurate."""

import numpy as np

from ...assembly.discretisation import Discretisation
from ...assembly.places import vertex_coordinates
from ...dm.mesh import Region
from ...dm.selection import closure

RADIUS = 0.02  # in sizes of the mesh


class Concentrated:
    """Making it is collective. `touching` has a mask for each part, of the cells that touch such a point or line."""

    def __init__(self, discretisation: Discretisation) -> None:
        mesh, marked, points = discretisation.mesh, np.zeros(discretisation.mesh.point_count, bool), []
        for entry, place in zip(discretisation.problem.boundaries, discretisation.conditions.places, strict=True):
            if entry.at is not None or min(place.dims) < mesh.dim - 1:
                lower = place.marked & ((mesh.point_dims < mesh.dim - 1) | (entry.at is not None))
                vertices = closure(mesh, lower) & (mesh.point_dims == 0)
                marked |= vertices
                if entry.at is None:
                    points += mesh.comm.allgather(vertex_coordinates(mesh)[vertices & mesh.owned])
                else:
                    points.append(np.array([entry.at])[:, : mesh.dim])
        self._points, self._radius = np.vstack([np.empty((0, mesh.dim)), *points]), RADIUS * mesh.size
        self.touching = [marked[region.points].any(axis=1) for region in discretisation.regions]

    def __bool__(self) -> bool:
        return bool(len(self._points))

    def shields(self, region: Region) -> np.ndarray:
        """Which cells lie wholly within the radius of a point. They are neither counted nor marked."""
        corners, inside = region.block.nodes[:, : len(region.block.cell.vertices)], np.zeros(len(region), bool)
        for point in self._points:
            near = np.flatnonzero(np.abs(corners[:, 0, 0] - point[0]) < self._radius)
            inside[near] |= np.linalg.norm(corners[near] - point, axis=2).max(axis=1) < self._radius
        return inside
