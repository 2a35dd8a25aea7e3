"""The penalties that keep the elements stable under large stress. They vanish at small stress, so nothing locks.

A TDNNS cell can strain in ways that no continuous displacement could. Elasticity resists these modes, but compression,
a strong field or all-round tension can outweigh it, and the mesh then buckles in a pattern of its own: hourglassing.
Each penalty is just large enough to prevent that, judged from the cell's mean state.
"""

import numpy as np

from ..elements.mapping import cofactors, jacobians
from .kernel import GRADIENT, SLOTS, STRESS, VARIABLES
from .part import Part

HARMLESS_COMPRESSION = {True: 1.0, False: 0.25}  # in shear moduli, for simplices and for the other cells
PER_COMPRESSION = 3.0
PER_SOFTENING = 2.0
MARGIN = 0.25  # of the stresses that soften the material, which its stiffness should keep above zero
# Of a cell's own buckling load, for a facet that is held and for a free one, whose bulge is real bending.
HARMLESS_IF_HELD, HARMLESS_IF_FREE = 0.08, 0.3


def penalties(
    part: Part, mean: np.ndarray, motion: np.ndarray | None, law_data: np.ndarray | None, joined: np.ndarray
) -> np.ndarray:
    """(cells, 1 + facets): the penalty on incompatible strain, then those on each facet's bulge.

    `mean` (cells, 25) is each cell's mean point of linearisation. `joined` (cells, facets) marks the facets that
    a neighbour or a support holds.
    """
    cell, shear_modulus = part.tables.cell, part.law.shear_modulus
    result = np.zeros((len(part), 1 + len(cell.facets)))
    F = mean[:, GRADIENT].reshape(-1, 3, 3) + np.eye(3)
    stress = F @ mean[:, STRESS][:, SLOTS] @ F.swapaxes(1, 2)  # Kirchhoff's
    in_plane, harmless = stress[:, : cell.dim, : cell.dim], HARMLESS_COMPRESSION[cell.simplex] * shear_modulus
    loaded = np.flatnonzero(np.einsum("cij,cij->c", in_plane, in_plane) > harmless**2)
    result[loaded, 0] = PER_COMPRESSION * np.maximum(-np.linalg.eigvalsh(in_plane[loaded])[:, 0] - harmless, 0)
    if not cell.simplex:
        result[:, 0] += PER_SOFTENING * _softening(part, mean, F, stress, law_data)
        result[:, 1:] = _bulge_penalties(part, motion, in_plane, joined)
    return result


def _softening(
    part: Part, mean: np.ndarray, F: np.ndarray, stress: np.ndarray, law_data: np.ndarray | None
) -> np.ndarray:
    """By how much the stiffness against a strain, at a fixed field, falls short of a safe margin."""
    z = mean[:, VARIABLES]
    _, gradient, hessian = part.law.derivatives(z, None if law_data is None else part.cell_means(law_data))
    pressure = gradient[:, 9]
    softeners = np.abs(np.einsum("ci,ci->c", z[:, 6:9], gradient[:, 6:9])) + np.maximum(pressure, 0)
    strains = _unit_strains(part.tables.cell.dim)
    changes = 2 * F.swapaxes(1, 2)[:, None] @ strains @ F[:, None]
    changes = changes[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    volume_changes = np.einsum("aii->a", strains)
    stiffness = changes @ hessian[:, :6, :6] @ changes.swapaxes(1, 2)
    stiffness += hessian[:, 9, 9, None, None] * np.outer(volume_changes, volume_changes)
    stiffness += np.tensordot(stress, strains[:, None] @ strains, ((1, 2), (2, 3)))
    stiffness -= 2 * pressure[:, None, None] * np.eye(len(strains))
    return np.maximum(MARGIN * softeners - np.linalg.eigvalsh(np.nan_to_num(stiffness))[:, 0], 0)


def _bulge_penalties(part: Part, motion: np.ndarray | None, stress: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """A cell that is compressed along a facet could buckle on its own, like a column of its own length."""
    table, degree = part.tables, part.tables.order + 1
    slopes = table.geometry.gradients(table.cell.centre[None])
    cofactor, determinant = cofactors(jacobians(slopes, part.mesh(motion))[:, 0])
    inverse = cofactor.swapaxes(1, 2) / determinant[:, None, None]  # from a length to the reference cell's
    metric, stress = inverse @ inverse.swapaxes(1, 2), inverse @ stress @ inverse.swapaxes(1, 2)
    length, columns = np.abs(determinant) ** (1 / table.cell.dim), []
    for facet, held in zip(table.cell.facets, joined.T, strict=True):
        along = np.linalg.pinv(facet.axes).T
        if facet.shape == "triangle":
            along = np.vstack([along, along.sum(axis=0)])
        compression, steepness = (np.einsum("ai,cij,aj->ca", along, tensor, along) for tensor in (-stress, metric))
        square_of_height = 1 / np.einsum("i,cij,j->c", facet.normal, metric, facet.normal)
        euler = 3 * part.law.shear_modulus * square_of_height[:, None] * steepness**2  # the load of such a column
        harmless = np.where(held, HARMLESS_IF_HELD, HARMLESS_IF_FREE)[:, None] * euler
        columns.append(np.maximum(compression - harmless, 0).max(axis=1) * length**2)
    # This is the mean square of the slope of the lowest bulge, a Legendre polynomial, over its own.
    return 2 * degree * (degree + 1) * (2 * degree + 1) * np.stack(columns, axis=1)


def _unit_strains(dim: int) -> np.ndarray:
    """An orthonormal basis of the symmetric tensors of a dimension, as 3 × 3 ones."""
    units = np.array([slot == SLOTS for slot in np.unique(SLOTS[:dim, :dim])], float)
    return units / np.linalg.norm(units, axis=(1, 2), keepdims=True)
