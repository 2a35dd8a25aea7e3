"""The motion of the mass, kept at the quadrature points, where it does not depend on how the mesh has moved."""

import numpy as np

from ..assembly.discretisation import CellVectors
from ..assembly.prescribed import Motion
from .material_points import MaterialPoints
from .state import Field
from .time_rule import Moment, TimeRule

VECTORS = 5  # at each point: the displacement, the velocity and its lag, the acceleration and its lag


class Inertia:
    """Its `memory` arguments are arrays (cells, points, VECTORS × dim), which it never changes. Not collective."""

    def __init__(self, materials: MaterialPoints) -> None:
        self._parts, self._volumes = materials.parts, materials.volumes
        self._densities = []
        for part in self._parts:
            points = part.region.block.at(part.tables.points)
            self._densities.append(part.law.density_at(points.reshape(-1, points.shape[2])).reshape(points.shape[:2]))

    def at_rest(self) -> Field:
        return [np.zeros((len(p), len(p.tables.points), VECTORS * p.tables.cell.dim)) for p in self._parts]

    def masses(self, rule: TimeRule) -> Field:
        """In a step, the force of inertia per volume is this times the displacement's distance from `coasting`."""
        return [density / rule.weight**2 for density in self._densities]

    def coasting(self, memory: Field, rule: TimeRule) -> Field:
        """The displacement with which the step would end if the acceleration there were zero."""
        return [rule.known(u) + rule.weight * rule.known(v) for u, v in map(_moments, memory)]

    def released(self, motion: Motion, dofs: CellVectors, rule: TimeRule) -> Field:
        """At rest, with the acceleration of a solution that has the `masses` of this rule and coasts to zero.

        That is the true acceleration to second order, without the vibrations that are too fast for the step.
        """
        accelerations = (u / rule.weight**2 for u in self._whole(motion, dofs))
        return [np.dstack([0 * a, 0 * a, rule.lag(a), a, 0 * a]) for a in accelerations]

    def advanced(self, memory: Field, motion: Motion, dofs: CellVectors, rule: TimeRule) -> Field:
        result = []
        for (u, v), reached in zip(map(_moments, memory), self._whole(motion, dofs), strict=True):
            u = rule.end(u, reached)
            result.append(np.dstack([*u, *rule.end(v, u.rate)[1:]]))
        return result

    def displacements(self, memory: Field) -> Field:
        return [_moments(points)[0].value for points in memory]

    def kinetic_energy(self, memory: Field) -> float:
        """Of this rank's cells."""
        triples = zip(self._densities, self._volumes, memory, strict=True)
        return (
            sum(float(np.vdot(rho * dV, (_moments(some)[1].value ** 2).sum(axis=2))) for rho, dV, some in triples) / 2
        )

    def _whole(self, motion: Motion, dofs: CellVectors) -> Field:
        return [part.at_points(some, moved) for part, some, moved in zip(self._parts, dofs, motion, strict=True)]


def _moments(points: np.ndarray) -> tuple[Moment, Moment]:
    """Of the displacement and of the velocity."""
    u, v, v_lag, a, a_lag = np.split(points, VECTORS, axis=2)
    return Moment(u, v, v_lag), Moment(v, a, a_lag)
