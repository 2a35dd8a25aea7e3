"""Meshes on which nothing can be solved: surfaces in space, and flat or tangled cells."""

import numpy as np

from ..errors import InputError
from .cells import Cells
from .data import Reals
from .facets import Facets
from .jacobians import cofactor_norms, determinants, jacobians, norms, sample_points
from .raw import place

PLANE = 1e-6  # a mesh thinner than this part of its width is plane; single precision leaves that much noise
FLAT = 1e-11  # a cell thinner than this part of its length is flat
FOLD = 1e-3  # the determinant may vanish at a corner, as in quarter-point cells, give or take this part of its mean
PINCHED = 1e-6  # a determinant below this part of its mean counts as vanishing


def plane_coordinates(points: Reals, warnings: list[str]) -> Reals:
    """The two coordinates of a mesh of triangles and quadrilaterals."""
    if points.shape[1] == 2:
        return points
    extent = np.ptp(points, axis=0)
    constant = extent <= PLANE * extent.max() + 4 * np.spacing(np.abs(points).max(axis=0))
    if constant[2]:
        return points[:, :2].copy()
    if constant.any():
        normal = int(np.argmax(constant))
        first = 1 - normal
        warnings.append(
            f"the mesh lies in the plane {'xy'[normal]} = {points[0, normal]:g}. It is solved in two dimensions: its "
            f"{'xy'[first]} and z are called x and y in the case and in the results."
        )
        return points[:, [first, 2]].copy()
    centred = points - points.mean(axis=0)
    heights = np.abs(centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0])
    if heights.max() <= PLANE * extent.max():
        raise InputError("the mesh is a plane surface that lies askew in space. Rotate it into the x-y plane.")
    raise InputError(
        f"the mesh is a curved surface in space, with no volume cells: the node at {place(points[heights.argmax()])} "
        f"is {heights.max():.3g} off the nearest plane. Mesh the volume (in Gmsh: `gmsh -3`, and give the volume a "
        "physical group if its surfaces have any), or extrude a shell into one layer of prisms or hexahedra."
    )


def orientations(cells: Cells, degree: int, warnings: list[str]) -> Reals:
    """The sign of each cell's determinant. Refuses cells in which it vanishes or changes."""
    signs, flat, folded, pinched = [], [], [], []
    rounding = 4 * np.spacing(np.abs(cells.points).max())
    for shape, nodes in cells.nodes.items():
        for jacobian in jacobians(shape, degree, cells.points, nodes, sample_points(shape, degree)):
            determinant = determinants(jacobian)
            mean = determinant.mean(axis=0)
            noise = (FLAT * norms(jacobian[:, :, 0]) + rounding) * cofactor_norms(jacobian[:, :, 0])
            signs.append(np.sign(mean))
            flat.append(np.abs(determinant[0]) <= noise)
            folded.append(np.minimum(determinant.max(axis=0), -determinant.min(axis=0)) > FOLD * np.abs(mean) + noise)
            pinched.append((determinant * np.sign(mean)).min(axis=0) < PINCHED * np.abs(mean))
        vertices = np.sort(cells.vertices(shape), axis=1)
        collapsed = (vertices[:, 1:] == vertices[:, :-1]).any(axis=1)
        before = sum(map(len, flat)) - len(nodes)
        _refuse(
            cells, before + np.flatnonzero(collapsed), "flat", "has one node at two corners", "Mesh that region again."
        )
    advice = "Mesh that region again" + (
        ", finer where the boundary curves (in Gmsh, try Mesh.HighOrderOptimize = 2)." if degree == 2 else "."
    )
    _refuse(cells, np.flatnonzero(np.concatenate(folded)), "tangled", "is partly turned inside out", advice)
    size = "area" if cells.dim == 2 else "volume"
    _refuse(cells, np.flatnonzero(np.concatenate(flat)), "flat", f"has no {size}", advice)
    if len(singular := np.flatnonzero(np.concatenate(pinched))):
        warnings.append(
            f"the Jacobian vanishes on the boundary of {cells.describe(int(singular[0]))}, as in a quarter-point "
            "cell. Values right there cannot be trusted, so put no probe, point support or point force there."
        )
    return np.concatenate(signs)


def check_neighbours(cells: Cells, facets: Facets, signs: Reals) -> None:
    """Refuse cells that overlap: each facet has at most one cell on either side."""
    advice = "Remove the cells that overlap, or mesh that region again."
    if len(facets.crowded):
        first, second, third = facets.cell[facets.crowded[0]]
        fault = f"shares one facet with both {cells.describe(second)} and {cells.describe(third)}"
        _refuse(cells, np.array([first]), "tangled", fault, advice)
    neighbours = facets.cell[facets.pairs]
    facing = facets.turn[facets.pairs] * signs[neighbours]
    overlapping = neighbours[facing[:, 0] == facing[:, 1]]
    if len(overlapping):
        # A cell that is turned over overlaps all its neighbours: name it rather than one of them.
        culprit = int(np.bincount(overlapping.ravel()).argmax())
        other = overlapping[(overlapping == culprit).any(axis=1)][0].sum() - culprit
        fault = f"overlaps its neighbour, {cells.describe(other)}: both lie on the same side of the facet they share"
        _refuse(cells, np.array([culprit]), "tangled", fault, advice)


def _refuse(cells: Cells, faulty: np.ndarray, kind: str, fault: str, advice: str) -> None:
    if len(faulty):
        subject = f"has {len(faulty)} {kind} cells" if len(faulty) > 1 else f"has a {kind} cell"
        raise InputError(f"the mesh {subject}: {cells.describe(int(faulty[0]))} {fault}. {advice}")
