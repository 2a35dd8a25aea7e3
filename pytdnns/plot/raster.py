"""A depth buffer in NumPy. Matplotlib sorts whole polygons by depth, which fails on a thin shell's two sides."""

from dataclasses import dataclass

import numpy as np

_BATCH = 4_000_000  # candidate pixels at a time, to bound the memory


@dataclass
class Raster:
    """What is seen in each covered pixel."""

    shape: tuple[int, int]
    pixels: np.ndarray  # (covered,): flat indices
    triangle: np.ndarray  # (covered,)
    corners: np.ndarray  # (covered, 3): that triangle's vertices
    weights: np.ndarray  # (covered, 3): barycentric coordinates

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Values at the covered pixels, from values at the vertices."""
        return np.einsum("pc,pc->p", self.weights, values.astype(np.float32)[self.corners])

    def image(self, values: np.ndarray, background: float) -> np.ndarray:
        image = np.full((self.shape[0] * self.shape[1], *values.shape[1:]), background, values.dtype)
        image[self.pixels] = values
        return image.reshape(*self.shape, *values.shape[1:])


def rasterise(vertices: np.ndarray, triangles: np.ndarray, shape: tuple[int, int]) -> Raster:
    """`vertices` holds column, row and nearness to the eye. Pixels have their centres at whole numbers."""
    x, y, z = (coordinate[triangles] for coordinate in vertices.T)
    # A barycentric coordinate is the area that a point spans with the opposite side: a x + b y + c.
    (x1, x2), (y1, y2) = ((np.roll(v, -1, axis=1), np.roll(v, -2, axis=1)) for v in (x, y))
    planes = np.stack([y1 - y2, x2 - x1, x1 * y2 - x2 * y1], axis=2)
    area = planes[..., 2].sum(axis=1)
    seen = np.abs(area) > 1e-6
    planes /= np.where(seen, area, 1)[:, None, None]
    nearness = np.einsum("tc,tck->tk", (z - z.min()) / max(np.ptp(z), 1e-300) * 2**30, planes)

    nearest = np.full(shape[0] * shape[1], -1, dtype=np.int64)
    drawn = np.flatnonzero(seen)
    work = np.cumsum((np.ptp(x[drawn], axis=1) + 1) * (np.ptp(y[drawn], axis=1) + 1))
    for batch in np.split(drawn, np.flatnonzero(np.diff(work // _BATCH)) + 1):
        owner, row = _whole_numbers(y[batch].min(axis=1), y[batch].max(axis=1), shape[0])
        owner = batch[owner]
        slope, offset = planes[owner, :, 0], planes[owner, :, 1] * row[:, None] + planes[owner, :, 2]
        crossing = -offset / np.where(slope == 0, 1, slope)
        left, right = np.where(slope > 0, crossing, -1).max(axis=1), np.where(slope < 0, crossing, np.inf).min(axis=1)
        span, column = _whole_numbers(left, right, shape[1])
        depth = nearness[owner, 0][span] * column + (nearness[owner, 1] * row + nearness[owner, 2])[span]
        keys = (np.clip(depth, 0, 2**30).astype(np.int64) << 32) | owner[span]
        np.maximum.at(nearest, (row * shape[1])[span] + column, keys)

    pixels = np.flatnonzero(nearest >= 0)
    triangle = nearest[pixels] & 0xFFFFFFFF
    row, column = np.divmod(pixels, shape[1])
    weights = np.empty((len(pixels), 3), dtype=np.float32)
    for corner, (a, b, c) in enumerate(planes.transpose(1, 2, 0)):
        weights[:, corner] = a[triangle] * column + b[triangle] * row + c[triangle]
    return Raster(shape, pixels, triangle, triangles[triangle], weights)


def _whole_numbers(low: np.ndarray, high: np.ndarray, bound: int) -> tuple[np.ndarray, np.ndarray]:
    """The integers below `bound` in each interval, and the interval that each is from."""
    first = np.clip(np.ceil(low - 1e-6), 0, bound).astype(np.int64)
    counts = np.maximum(np.clip(np.floor(high + 1e-6), -1, bound - 1).astype(np.int64) - first + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (first - np.cumsum(counts) + counts)[interval]
