"""From a displacement with jumps to a continuous motion of the mesh that respects the supports."""

import numpy as np

from ..dm.layout import Field, Layout
from ..elements.cells import cross
from ..elements.mapping import jacobians
from .discretisation import Discretisation
from .prescribed import evaluate

# Mirror planes through a node that differ by less than about 20 degrees count as one.
DISTINCT_PLANES = 0.03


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
            for boundary in np.unique(owners[owners >= 0]):
                self._held.append((number, discretisation.problem.boundaries[boundary], np.nonzero(owners == boundary)))
        self._mirrored, self._normal_parts = self._mirrors()

    def moved(self, motion: list[np.ndarray], update: list[np.ndarray], t: float) -> list[np.ndarray]:
        """The motion after an update that is given at each cell's nodes."""
        mean = self._layout.add_up([weights * some for weights, some in zip(self._weights, update, strict=True)])
        mean[self._mirrored] -= np.einsum("nij,nj->ni", self._normal_parts, mean[self._mirrored])
        result = [old + step for old, step in zip(motion, self._layout.gather(mean), strict=True)]
        for number, boundary, nodes in self._held:
            points = self._discretisation.parts[number].nodes[nodes]
            result[number][nodes] = evaluate(self._discretisation.problem, boundary.value("displacement"), points, t)
        return result

    def _mirrors(self) -> tuple[np.ndarray, np.ndarray]:
        """The owned nodes on planes of symmetry, and for each the projector onto the planes' normals."""
        conditions, dim = self._discretisation.conditions, self._discretisation.mesh.dim
        mirror = np.isin(conditions.mechanical, conditions.having("symmetry"))
        local = np.zeros((len(self._layout.global_indices), dim, dim))
        for part, indices in zip(self._discretisation.parts, self._layout.indices, strict=True):
            geometry, cell = part.tables.geometry, part.tables.cell
            for facet, number in zip(cell.facets, cell.facet_numbers, strict=True):
                cells, nodes = np.flatnonzero(mirror[part.region.points[:, number]]), geometry.closure(number)
                jacobian = jacobians(geometry.gradients(geometry.points[nodes]), part.nodes[cells])
                normals = cross(facet.axes @ jacobian.swapaxes(-1, -2))
                normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
                np.add.at(local, indices[cells][:, nodes], normals[..., None] * normals[..., None, :])
        sums = self._layout.to_owned(local)
        mirrored = np.flatnonzero(sums.any(axis=(1, 2)))
        sizes, axes = np.linalg.eigh(sums[mirrored])
        axes *= (sizes > DISTINCT_PLANES * sizes[:, -1:])[:, None]
        return mirrored, axes @ axes.swapaxes(1, 2)
