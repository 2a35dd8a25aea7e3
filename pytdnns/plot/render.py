"""A lit image of a surface, seen in parallel projection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .raster import Raster, rasterise
from .surface import Faces

_SAMPLES = 2  # a side of each pixel, against jagged edges
_MARGIN = 8  # pixels
_INK = np.array([0.10, 0.14, 0.18], dtype=np.float32)
_LIGHT = np.array([-0.42, 0.55, 0.72], dtype=np.float32)  # from the eye's upper left


@dataclass
class Camera:
    axes: np.ndarray  # rows: to the right, up, to the eye
    corner: np.ndarray  # of the image, along those axes
    zoom: float  # pixels in a unit of length
    shape: tuple[int, int]

    @classmethod
    def fitted(cls, points: np.ndarray, view: Sequence[float], width: int, height: int) -> "Camera":
        """Sees all points in at most that many pixels. `view` is the elevation and the azimuth, in degrees."""
        elevation, azimuth = np.radians(view)
        eye = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        axes = np.array([right, np.cross(eye, right), eye])
        seen = points @ axes.T
        extent = np.ptp(seen, axis=0)[:2]
        zoom = 1 / (extent / (np.array([width, height]) - 2 * _MARGIN)).max()
        columns, rows = np.rint(extent * zoom).astype(int) + 2 * _MARGIN
        return cls(axes, seen.min(axis=0) - _MARGIN / zoom, zoom, (rows, columns))

    def project(self, points: np.ndarray) -> np.ndarray:
        """Column, row from the bottom, and nearness, in pixels."""
        return (points @ self.axes.T - self.corner) * self.zoom


class Scene:
    """A deformed surface before a camera."""

    def __init__(self, surface: Sequence[Faces], scale: float, camera: Camera) -> None:
        self._camera = camera
        points = [faces.reference + scale * faces.displacement for faces in surface]
        triangles, owners, vertices, count = [], [], 0, 0
        for faces in surface:
            numbers, size = np.arange(len(faces.values)), faces.values.shape[1]
            triangles.append((vertices + size * numbers[:, None, None] + faces.triangles).reshape(-1, 3))
            owners.append(np.repeat(count + numbers, len(faces.triangles)))
            vertices, count = vertices + faces.values.size, count + len(numbers)
        projected = camera.project(np.concatenate([part.reshape(-1, 3) for part in points]))
        shape = (camera.shape[0] * _SAMPLES, camera.shape[1] * _SAMPLES)
        self._raster: Raster = rasterise(projected * _SAMPLES - 0.5, np.concatenate(triangles), shape)
        self._face = np.concatenate(owners)[self._raster.triangle]
        self._nearness = self._raster.image(self._raster.interpolate(projected[:, 2]), -np.inf)
        self._values = np.concatenate([faces.values.ravel() for faces in surface])
        normals = [faces.normals(part).reshape(-1, 3) for faces, part in zip(surface, points, strict=True)]
        self._normals = np.concatenate(normals) @ camera.axes.T

    def image(self, colours: Callable[[np.ndarray], np.ndarray], lit: bool, edges: bool) -> np.ndarray:
        """RGBA, from the bottom row up."""
        raster = self._raster
        rgb = colours(raster.interpolate(self._values))[:, :3].astype(np.float32)
        if lit:
            normal = np.stack([raster.interpolate(component) for component in self._normals.T], axis=1)
            normal *= np.where(normal[:, 2:] < 0, np.float32(-1), np.float32(1))
            halfway = (_LIGHT + [0, 0, 1]) / np.linalg.norm(_LIGHT + [0, 0, 1])
            diffuse = 0.56 + 0.38 * np.maximum(normal @ _LIGHT, 0) + 0.12 * normal[:, 2]
            rgb = rgb * diffuse[:, None] + 0.16 * np.maximum(normal @ halfway.astype(np.float32), 0)[:, None] ** 40
        if edges and len(self._face):
            # Lines fade where the cells are so small that they would hide the colours.
            width = np.sqrt(len(self._face) / np.count_nonzero(np.bincount(self._face))) / _SAMPLES
            face = raster.image(self._face, -1)
            lines = np.any([face > other for pair in _neighbours(face) for other in pair], axis=0)
            lines = lines.ravel()[raster.pixels]
            rgb[lines] += (_INK - rgb[lines]) * np.clip((width - 2) / 30, 0, 0.6)
        # A contour is where the depth jumps, not where it is merely steep.
        depth = np.maximum(self._nearness, -1e9)
        contour = np.any([2 * depth > before + after + 12 for before, after in _neighbours(depth)], axis=0)
        contour = contour.ravel()[raster.pixels]
        rgb[contour] += (_INK - rgb[contour]) * 0.8
        samples = raster.image(np.concatenate([rgb, np.ones_like(rgb[:, :1])], axis=1), 0)
        image = np.sum([samples[i::_SAMPLES, j::_SAMPLES] for i, j in np.ndindex(_SAMPLES, _SAMPLES)], axis=0)
        image[..., :3] /= np.maximum(image[..., 3:], 1)
        image[..., 3] /= _SAMPLES**2
        return np.clip(image, 0, 1)

    def visible(self, lines: np.ndarray) -> np.ndarray:
        """Lines (lines, points, 3) as columns and rows, with NaN where the surface hides them."""
        along = np.linspace(0, 1, 16)[:, None]
        finer = lines[:, :-1, None] + along * np.diff(lines, axis=1)[:, :, None]
        projected = self._camera.project(finer.reshape(len(lines), len(along) * (lines.shape[1] - 1), 3))
        column, row = (projected[..., :2] * _SAMPLES).astype(int).transpose(2, 0, 1)
        hidden = self._nearness[row, column] > projected[..., 2] + 2
        return np.where(hidden[..., None], np.nan, projected[..., :2])


def _neighbours(image: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The pixels below and above each pixel, and those to its left and right."""
    padded = np.pad(image, 1, mode="edge")
    return [(padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])]
