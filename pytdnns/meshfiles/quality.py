"""The size and the quality of cells."""

from dataclasses import dataclass

import numpy as np

from ..elements.cells import reference_cell
from ..elements.quadrature import quadrature
from .data import MeshData, Reals
from .jacobians import determinants, jacobians, sample_points


@dataclass(frozen=True)
class Quality:
    """One value for each cell of a type."""

    volumes: Reals
    aspect_ratios: Reals  # at the centre, the greatest over the least stretch from a cell with equal edges
    jacobian_ratios: Reals  # the least over the greatest determinant: 1 for an affine cell
    shortest_edges: Reals
    longest_edges: Reals


def cell_quality(mesh: MeshData, shape: str) -> Quality:
    nodes, cell = mesh.cells[shape], reference_cell(shape)
    points, weights = quadrature(shape, cell.dim * mesh.degree - (cell.dim if cell.simplex else 1))
    volumes = [weights @ determinants(batch) for batch in jacobians(shape, mesh.degree, mesh.points, nodes, points)]
    aspect_ratios, jacobian_ratios = [], []
    from_regular = np.linalg.inv(_regular(shape))
    for batch in jacobians(shape, mesh.degree, mesh.points, nodes, sample_points(shape, mesh.degree)):
        stretches = np.linalg.svd(batch[:, :, 0].T @ from_regular, compute_uv=False)
        aspect_ratios.append(stretches[:, 0] / stretches[:, -1])
        sizes = np.abs(determinants(batch))
        jacobian_ratios.append(sizes.min(axis=0) / sizes.max(axis=0))
    edges = [entity.vertices for entity in cell.entities if entity.dim == 1]
    lengths = np.array([np.linalg.norm(mesh.points[nodes[:, a]] - mesh.points[nodes[:, b]], axis=1) for a, b in edges])
    return Quality(
        np.abs(np.concatenate(volumes)),
        np.concatenate(aspect_ratios),
        np.concatenate(jacobian_ratios),
        lengths.min(axis=0),
        lengths.max(axis=0),
    )


def _regular(shape: str) -> Reals:
    """The Jacobian of a cell whose edges all have length 1. Those of a simplex meet at 60 degrees."""
    cell = reference_cell(shape)
    metric = np.eye(cell.dim)
    for axes in cell.factors:
        metric[np.ix_(axes, axes)] = (1 + np.eye(len(axes))) / 2
    return np.linalg.cholesky(metric).T
