"""What the shape of a body and of its cells means for the solvers."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..elements.mapping import cofactors, jacobians
from ..parallel import total

FLAT = 2.5  # the cells' mean aspect ratio, from which on linear functions are too stiff in bending
SLENDER = 15  # facets for each one on the surface: a plate of ten layers of hexahedra, or five of tetrahedra


def auxiliary_degree(discretisation: Discretisation) -> int:
    """Collective. A thin body of flat cells bends as freely only with the degree of the cells' own deflection."""
    return discretisation.problem.order + 1 if is_thin(discretisation) else 1


def is_thin(discretisation: Discretisation) -> bool:
    """Collective."""
    mesh, sums = discretisation.mesh, np.zeros(3)
    for part in discretisation.parts:
        gradients = part.tables.geometry.gradients(part.tables.cell.centre[None])
        jacobian = jacobians(gradients, part.nodes)[:, 0]
        cofactor, determinant = cofactors(jacobian)
        conditions = np.linalg.norm(jacobian, axis=(1, 2)) * np.linalg.norm(cofactor, axis=(1, 2)) / np.abs(determinant)
        sides = discretisation.conditions.sides[part.region.facets]
        sums += conditions.sum() / mesh.dim, (1 / sides).sum(), (sides == 1).sum()
    aspect_ratios, facets, outer_facets = total(mesh.comm, sums)
    return bool(aspect_ratios > FLAT * mesh.cell_count and (mesh.dim == 2 or facets < SLENDER * outer_facets))
