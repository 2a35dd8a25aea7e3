"""From a displacement with jumps to a continuous motion of the mesh that respects the supports."""

import numpy as np

from ..dm.layout import Field, Layout
from .conditions import COPLANAR
from .discretisation import Discretisation
from .places import ON_AXIS
from .sites import traces

# The eigenvalues of a sum of n ⊗ n go as squared angles. Planes that differ only by rounding count as one.
DISTINCT_PLANES = COPLANAR**2


class Projection:
    """Each node takes a weighted mean of its cells' values. All is collective.

    A small cell is strained most by a given mismatch of its nodes, so a cell's weight is the inverse of its volume.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, parts = discretisation, discretisation.parts
        field = Field("motion", [part.tables.geometry for part in parts])
        self._layout = Layout(discretisation.mesh, discretisation.regions, [field], interior=True)
        weights = [np.broadcast_to(1 / part.sizes()[:, None], part.nodes.shape[:2]) for part in parts]
        sums = self._layout.gather(self._layout.add_up(weights))
        self._weights = [(own / total)[..., None] for own, total in zip(weights, sums, strict=True)]
        self._held = []
        for number, part in enumerate(parts):
            owners = discretisation.conditions.held[part.region.points[:, part.tables.geometry.entity]]
            self._held += [(number, index, np.nonzero(owners == index)) for index in np.unique(owners[owners >= 0])]
        self._planes = Planes(discretisation, self._layout)

    def moved(self, motion: list[np.ndarray], update: list[np.ndarray], t: float) -> list[np.ndarray]:
        """The motion after an update that is given at each cell's nodes."""
        mean = self._layout.add_up([weights * some for weights, some in zip(self._weights, update, strict=True)])
        result = [old + step for old, step in zip(motion, self._layout.gather(mean), strict=True)]
        self._planes.impose(result, t)
        for number, boundary, nodes in self._held:
            points = self._discretisation.parts[number].nodes[nodes]
            result[number][nodes] = self._discretisation.values(int(boundary), "displacement", points, t)
        return result


class Planes:
    """Keeps the nodes of mirror planes, of rollers and of the axis on those planes, so that the facets do not turn."""

    def __init__(self, discretisation: Discretisation, layout: Layout) -> None:
        self._discretisation, self._layout = discretisation, layout
        mesh, conditions = discretisation.mesh, discretisation.conditions
        moving = [i for i, c in conditions.constraints.items() if not (c.is_full(mesh.dim) or c.value.is_zero)]
        local = np.zeros((len(layout.global_indices), mesh.dim, mesh.dim))
        self._moves, self._moving_facets = bool(moving), []
        for index in (i for i, constraint in conditions.constraints.items() if not constraint.is_full(mesh.dim)):
            for trace in traces(discretisation.parts, conditions.supported == index):
                nodes = layout.indices[trace.number][trace.cells][:, trace.part.tables.geometry.closure(trace.entity)]
                normals = trace.normals[:, :1]
                np.add.at(local, nodes, normals[..., None] * normals[..., None, :])
                if index in moving:
                    self._moving_facets.append((index, trace.points[:, 0], normals[:, 0], nodes))
        if discretisation.problem.axisymmetric:
            for part, indices in zip(discretisation.parts, layout.indices, strict=True):
                np.add.at(local[:, 0, 0], indices[part.nodes[..., 0] <= ON_AXIS * mesh.size], 1)
        sums = layout.to_local(layout.to_owned(local))
        on_plane = sums.any(axis=(1, 2))
        self._nodes = [np.nonzero(on_plane[indices]) for indices in layout.indices]
        sums, rows = sums[on_plane], np.cumsum(on_plane) - 1
        inverses = np.linalg.pinv(sums, DISTINCT_PLANES, hermitian=True)
        chosen = [rows[indices[nodes]] for indices, nodes in zip(layout.indices, self._nodes, strict=True)]
        self._inverses, self._projectors = ([some[rows] for rows in chosen] for some in (inverses, inverses @ sums))

    def impose(self, motion: list[np.ndarray], t: float) -> None:
        for moved, nodes, projectors in zip(motion, self._nodes, self._projectors, strict=True):
            moved[nodes] -= np.einsum("nij,nj->ni", projectors, moved[nodes])
        if not self._moves:
            return
        discretisation, layout = self._discretisation, self._layout
        local = np.zeros((len(layout.global_indices), discretisation.mesh.dim))
        for index, points, normals, indices in self._moving_facets:
            given = discretisation.values(index, "displacement", points, t)
            along = given if given.ndim == 1 else (given * normals).sum(axis=1)
            np.add.at(local, indices, (along[:, None] * normals)[:, None])
        sums = layout.gather(layout.to_owned(local))
        for moved, nodes, inverses, some in zip(motion, self._nodes, self._inverses, sums, strict=True):
            moved[nodes] += np.einsum("nij,nj->ni", inverses, some[nodes])
