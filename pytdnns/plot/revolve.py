"""The solid that the section of an axisymmetric body sweeps out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .surface import Faces, coincident, lattice

_SEGMENT = 15.0  # degrees of one face


def revolved(section: Sequence[Faces], degrees: float) -> list[Faces]:
    """The section's rim swept about the axis, closed by the section at both ends. The axis, y, is drawn upright."""
    ends = [] if degrees >= 360 else [0.0, np.radians(degrees)]
    surface = [
        replace(faces, reference=_turned(faces.reference, end), displacement=_turned(faces.displacement, end))
        for faces in section
        for end in ends
    ]
    lines, moved, values = (
        np.concatenate([getattr(faces, name)[:, side] for faces in section for side in faces.sides])
        for name in ("reference", "displacement", "values")
    )
    labels = coincident(lines[:, 0] + lines[:, -1])
    rim = (np.bincount(labels)[labels] == 1) & (lines[..., 0].max(axis=1) > 1e-9 * lines[..., 0].max())
    square, triangles, sides = lattice(4, lines.shape[1] - 1)
    along = np.rint(square[:, 0] * (lines.shape[1] - 1)).astype(int)
    segments = int(np.ceil(degrees / _SEGMENT))
    angles = np.radians(degrees) / segments * (np.arange(segments)[:, None, None] + square[:, 1])
    reference, displacement = (_turned(v[rim][:, along], angles).reshape(-1, len(along), 3) for v in (lines, moved))
    return [*surface, Faces(reference, displacement, np.tile(values[rim][:, along], (segments, 1)), triangles, sides)]


def _turned(vectors: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
    radial, axial = vectors[..., 0], vectors[..., 1]
    return np.stack(np.broadcast_arrays(radial * np.cos(angles), radial * np.sin(angles), axial), axis=-1)
