"""Mends quadratic cells that fold over at a node. Programs that look only at integration points write such cells."""

import numpy as np

from ..elements.cells import reference_cell
from .cells import Cells
from .data import Indices, Reals
from .jacobians import determinants, jacobians, sample_points
from .shapes import CORNERS, supports
from .validity import FOLD

INSIDE = 0.57  # the samples, drawn together about the centre by this factor, span the usual integration points
SOUND = 0.05  # a cell that has been changed must end with a determinant above this part of its mean
MOST_HALVINGS = 12


def straighten(cells: Cells, warnings: list[str]) -> bool:
    """Halve the bulge of the folded cells' edges until they and their neighbours are sound.

    Returns False, and changes nothing, if a cell is folded in its interior or cannot be mended so.
    """
    faulty = {shape: _least_determinants(shape, nodes, cells.points) < -FOLD for shape, nodes in cells.nodes.items()}
    folded = np.flatnonzero(np.concatenate(list(faulty.values())))
    chosen = {shape: nodes[faulty[shape]] for shape, nodes in cells.nodes.items()}
    if not len(folded) or any((_least_determinants(*pair, cells.points, INSIDE) <= 0).any() for pair in chosen.items()):
        return False
    points = cells.points.copy()
    for _ in range(MOST_HALVINGS):
        before = points.copy()
        for shape, nodes in chosen.items():
            for column, support in list(enumerate(supports(shape)))[len(CORNERS[shape]) :]:
                points[nodes[:, column]] = (before[nodes[:, column]] + before[nodes[:, support]].mean(axis=1)) / 2
        moves = np.linalg.norm(points - cells.points, axis=1)
        for shape, nodes in cells.nodes.items():
            changed = nodes[moves[nodes].any(axis=1)]
            chosen[shape] = changed[_least_determinants(shape, changed, points) < SOUND]
        if not any(map(len, chosen.values())):
            others = f" and {len(folded) - 1} more" * (len(folded) > 1)
            warnings.append(
                f"the Jacobian is negative at a node of {cells.describe(int(folded[0]))}{others}. Such cells have been "
                f"straightened, which moved middle nodes by up to {moves.max():.3g}. If the shape matters there, mesh "
                "that region finer."
            )
            cells.points = points
            return True
    return False


def _least_determinants(shape: str, nodes: Indices, points: Reals, reach: float = 1.0) -> Reals:
    """Of each cell, over its mean. `reach` is the part of the way from the centre to the boundary that is searched."""
    centre = reference_cell(shape).centre
    samples = centre + reach * (sample_points(shape, 2) - centre)
    batches = map(determinants, jacobians(shape, 2, points, nodes, samples))
    with np.errstate(all="ignore"):
        return np.concatenate([[], *((values / values.mean(axis=0)).min(axis=0) for values in batches)])
