"""The visible skin of a mesh, as curved faces that are cut into small triangles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import basix
import numpy as np

from ..elements.lagrange import lagrange
from ..fields import CellFields
from .quantities import Quantity

TRIANGLES = 200_000  # about as many as a picture can resolve
_GAP = 0.02  # of the largest displacement: a wider gap is a slit in the mesh
_CREASE = np.cos(np.radians(20))  # of half the angle between two faces


@dataclass
class Faces:
    """Faces of one shape, each sampled on the same lattice of points."""

    reference: np.ndarray  # (faces, points, 3)
    displacement: np.ndarray  # (faces, points, 3)
    values: np.ndarray  # (faces, points)
    triangles: np.ndarray  # (triangles, 3): points of the lattice
    sides: np.ndarray  # (sides, points of a side)

    def mirrored(self, axis: int, position: float, odd: bool) -> "Faces":
        """These and their mirror image, less those that lie in the mirror."""
        reference, displacement = self.reference.copy(), self.displacement.copy()
        reference[..., axis] = 2 * position - reference[..., axis]
        displacement[..., axis] *= -1
        size = np.ptp(reference, axis=1).max(axis=1)
        keep = np.tile(np.abs(reference[..., axis] - position).max(axis=1) > 1e-7 * size, 2)
        return replace(
            self,
            reference=np.concatenate([self.reference, reference])[keep],
            displacement=np.concatenate([self.displacement, displacement])[keep],
            values=np.concatenate([self.values, -self.values if odd else self.values])[keep],
        )

    def normals(self, points: np.ndarray) -> np.ndarray:
        """Unit normals at the lattice's points, when these lie at `points`. They may face inwards."""
        a, b, c = (points[:, corner] for corner in self.triangles.T)
        incidence = (self.triangles == np.arange(points.shape[1])[:, None, None]).any(axis=2)
        summed = incidence.astype(float) @ np.cross(b - a, c - a)
        return summed / np.maximum(np.linalg.norm(summed, axis=2, keepdims=True), 1e-300)


def skin(
    blocks: Sequence[CellFields], colour: Quantity, mirrors: Mapping[int, float], most_triangles: int = TRIANGLES
) -> list[Faces]:
    """The boundary of a body, or all cells of a plane one, with its images in the planes x[axis] = position."""
    candidates = [(block, corners) for block in blocks for corners in _face_corners(block.cell_type)]
    centres = [_sample(block, block.points, corners.mean(axis=0)[None])[:, 0] for block, corners in candidates]
    labels = coincident(np.concatenate(centres))
    outer = np.bincount(labels)[labels] == 1
    cuts = int(np.clip(np.sqrt(most_triangles / (2 * outer.sum() * 2 ** len(mirrors))), 2, 12))
    found = []
    for (block, corners), cells in zip(candidates, _split(outer, centres), strict=True):
        weights, triangles, sides = lattice(len(corners), cuts)
        samples = corners[0] + weights @ (corners[1:3] - corners[0])
        by_cell = np.broadcast_to(
            block.cell_values.get(colour.field, block.material)[:, None, None], (*block.points.shape[:2], 1)
        )
        reference, displacement, field = (
            _sample(block, nodal[cells], samples)
            for nodal in (block.points, block.values["displacement"], block.values.get(colour.field, by_cell))
        )
        reference = np.pad(reference, [(0, 0), (0, 0), (0, 3 - reference.shape[2])])
        faces = Faces(reference, displacement, colour.of(field), triangles, sides)
        for axis, position in mirrors.items():
            faces = faces.mirrored(axis, position, odd=colour.axes.count("xyz"[axis]) % 2 == 1)
        found.append(faces)
    return _welded([faces for faces in found if len(faces.values)])


def _welded(surface: list[Faces]) -> list[Faces]:
    """Close the hairline gaps between faces, since a TDNNS displacement is continuous only along them."""
    rims = [faces.sides.ravel() for faces in surface]
    points, moved = (
        np.concatenate([getattr(faces, name)[:, rim].reshape(-1, 3) for faces, rim in zip(surface, rims, strict=True)])
        for name in ("reference", "displacement")
    )
    labels = coincident(points)
    means = (_sums(labels, moved) / np.bincount(labels)[:, None])[labels]
    near = np.linalg.norm(means - moved, axis=1, keepdims=True) < _GAP * np.abs(moved).max()
    parts = np.split(np.where(near, means, moved), np.cumsum([len(f.values) * f.sides.size for f in surface]))
    for faces, rim, part in zip(surface, rims, parts, strict=False):
        faces.displacement[:, rim] = part.reshape(-1, len(rim), 3)
    return surface


def outline(surface: Sequence[Faces]) -> np.ndarray:
    """The undeformed rim and sharp edges, as lines (lines, points, 3)."""
    lines = np.concatenate([faces.reference[:, side] for faces in surface for side in faces.sides])
    # The direction from a side's middle into its face: those of two faces that join smoothly cancel.
    normals = np.concatenate([f.normals(f.reference)[:, side].mean(axis=1) for f in surface for side in f.sides])
    centres = np.concatenate([faces.reference.mean(axis=1) for faces in surface for _ in faces.sides])
    inward = np.cross(normals, lines[:, -1] - lines[:, 0])
    inward *= np.sign(np.einsum("li,li->l", inward, centres - lines.mean(axis=1)))[:, None]
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-300)
    labels = coincident(lines[:, 0] + lines[:, -1])
    sharp = np.linalg.norm(_sums(labels, inward), axis=1) > 2 * np.sqrt(1 - _CREASE**2)
    return lines[np.unique(labels, return_index=True)[1][sharp]]


def _face_corners(cell_type: str) -> Iterator[np.ndarray]:
    cell = getattr(basix.CellType, cell_type)
    return (basix.geometry(cell)[vertices] for vertices in basix.topology(cell)[2])


def _sample(block: CellFields, nodal: np.ndarray, points: np.ndarray) -> np.ndarray:
    return lagrange(block.cell_type, block.degree).values(points) @ nodal


def _split(values: np.ndarray, like: Sequence[np.ndarray]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(part) for part in like])[:-1])


def _sums(labels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.stack([np.bincount(labels, component) for component in vectors.T], axis=1)


def coincident(points: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal where the points coincide."""
    labels = np.zeros(len(points), dtype=np.int64)
    tolerance = 1e-9 * np.ptp(points, axis=0).max() + 1e-14 * np.abs(points).max()
    for coordinate in points.T:
        order = np.lexsort((coordinate, labels))
        apart = (np.diff(labels[order]) > 0) | (np.diff(coordinate[order]) > tolerance)
        labels[order] = np.concatenate([[0], np.cumsum(apart)])
    return labels


def lattice(corners: int, cuts: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, triangles and sides of a unit triangle or square, each of whose sides is cut that often."""
    steps = range(cuts + 1)
    points = [(i, j) for j in steps for i in steps if corners == 4 or i + j <= cuts]
    number = {point: index for index, point in enumerate(points)}
    halves = (((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1)))
    triangles = [[number.get((i + di, j + dj), -1) for di, dj in half] for i, j in points for half in halves]
    sides = [[(k, 0) for k in steps], [(0, k) for k in steps]]
    if corners == 4:
        sides += [[(k, cuts) for k in steps], [(cuts, k) for k in steps]]
    else:
        sides += [[(k, cuts - k) for k in steps]]
    return (
        np.array(points) / cuts,
        np.array([triangle for triangle in triangles if -1 not in triangle]),
        np.array([[number[point] for point in side] for side in sides]),
    )
