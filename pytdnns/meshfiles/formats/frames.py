"""Coordinate systems in which input decks give their nodes."""

import numpy as np

from ...errors import InputError
from ..data import Reals


def cartesian(points: Reals, kind: str) -> Reals:
    """From cylindrical ("C": r, θ, z) or spherical ("S": r, angle from z, angle from x) coordinates, in degrees."""
    radius, (second, third) = points[:, 0], np.radians(points[:, 1:]).T
    if kind == "C":
        return np.column_stack([radius * np.cos(second), radius * np.sin(second), points[:, 2]])
    if kind == "S":
        across = radius * np.sin(second)
        return np.column_stack([across * np.cos(third), across * np.sin(third), radius * np.cos(second)])
    return points


def unit(vector: Reals, where: str) -> Reals:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise InputError(f"the points of {where} give no direction. Correct them.")
    return vector / length


def axes(first: Reals, in_plane: Reals, where: str) -> Reals:
    """Orthonormal rows: along `first`, towards `in_plane`, and normal to both."""
    first, third = unit(first, where), unit(np.cross(first, in_plane), where)
    return np.array([first, np.cross(third, first), third])


def rotated(points: Reals, start: Reals, end: Reals, degrees: float, where: str) -> Reals:
    """The points, turned about the axis from `start` to `end`."""
    axis, arm, angle = unit(end - start, where), points - start, np.radians(degrees)
    along = np.outer(arm @ axis, axis)
    return start + along + np.cos(angle) * (arm - along) + np.sin(angle) * np.cross(axis, arm)
