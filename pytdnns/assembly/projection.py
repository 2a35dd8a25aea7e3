"""From a displacement with jumps to a continuous motion of the mesh that respects the supports."""

import numpy as np

from ..dm.layout import Field, Layout
from ..dm.selection import closure
from .conditions import COPLANAR
from .discretisation import Discretisation
from .places import ON_AXIS
from .sites import traces

# The eigenvalues of a sum of n ⊗ n go as squared angles. Planes that differ only by rounding count as one.
DISTINCT_PLANES = COPLANAR**2
Nodes = tuple[int, int, tuple[np.ndarray, ...]]  # a boundary entry, a part, and indices into its (cells, nodes)
DECAY = 0.3  # in each move, of the motion that lies beyond the displacement's degree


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
        mesh, conditions = discretisation.mesh, discretisation.conditions
        self._components = []
        for index, place in conditions.penalised.items():
            marked = closure(mesh, place.marked) if place.touched is None else place.marked & (mesh.point_dims == 0)
            self._components += self._nodes_on(marked, index)
        self._planes = Planes(discretisation, self._layout)
        clamps = np.unique(conditions.held[conditions.held >= 0]).tolist()
        self._clamps = [nodes for index in clamps for nodes in self._nodes_on(conditions.held == index, index)]

    def moved(self, motion: list[np.ndarray], update: list[np.ndarray], t: float) -> list[np.ndarray]:
        """The motion after an update that is given at each cell's nodes. Of supports that disagree, the last holds."""
        mean = self._layout.add_up([weights * some for weights, some in zip(self._weights, update, strict=True)])
        result = [old + step for old, step in zip(motion, self._layout.gather(mean), strict=True)]
        self._impose(self._components, result, t)
        self._planes.impose(result, t)
        self._impose(self._clamps, result, t)
        # The dofs cannot undo a motion of a higher degree than theirs, so it comes back in each fit, and would grow.
        # But a curved cell of order 1 needs all of its degree 2 to turn.
        pairs = zip(self._discretisation.parts, result, strict=True)
        return [some + (part.tables.order > 1) * DECAY * (part.of_own_degree(some) - some) for part, some in pairs]

    def _nodes_on(self, marked: np.ndarray, boundary: int) -> list[Nodes]:
        parts = self._discretisation.parts
        found = (np.nonzero(marked[part.region.points[:, part.tables.geometry.entity]]) for part in parts)
        return [(boundary, number, nodes) for number, nodes in enumerate(found) if len(nodes[0])]

    def _impose(self, supports: list[Nodes], motion: list[np.ndarray], t: float) -> None:
        discretisation = self._discretisation
        for boundary, number, nodes in supports:
            given = discretisation.values(boundary, "displacement", discretisation.parts[number].nodes[nodes], t)
            for axis in discretisation.conditions.constraints[boundary].axes(discretisation.mesh.dim):
                motion[number][(*nodes, axis)] = given[:, axis]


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
