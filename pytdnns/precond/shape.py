"""What the shape of a body and of its cells means for the solvers."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..elements.mapping import cofactors, jacobians
from ..parallel import total

FLAT = 2.5  # the cells' mean aspect ratio, from which on linear functions are too stiff in bending
FEW_LAYERS = 15  # facets for each one on the surface: a plate of ten layers of hexahedra, or five of tetrahedra
MANY_LAYERS = 60  # the same ratio, beyond which factorising the auxiliary matrix costs more than it saves
SLENDER = 2.0  # times the surface of a compact body of as many cells


class Shape:
    """A `slender` body has few cells across, and a `thin` one has few and flat ones. Making it is collective.

    A `pinned` one has supports at points, or in space on lines.
    All ranks get the same, whatever their number. `couplings` bounds the matrix's entries from above.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        mesh, sums = discretisation.mesh, np.zeros(4)
        for part in discretisation.parts:
            jacobian = jacobians(part.tables.geometry.gradients(part.tables.cell.centre[None]), part.nodes)[:, 0]
            cofactor, determinant = cofactors(jacobian)
            ratios = np.linalg.norm(jacobian, axis=(1, 2)) * np.linalg.norm(cofactor, axis=(1, 2)) / np.abs(determinant)
            sides = discretisation.conditions.sides[part.region.facets]
            sums += ratios.sum(), (1 / sides).sum(), (sides == 1).sum(), len(part) * len(part.tables.exterior) ** 2
        ratios, self.facets, self.outer_facets, self.couplings = total(mesh.comm, sums).tolist()
        flat = ratios > FLAT * mesh.dim * mesh.cell_count
        self.thin = flat and (mesh.dim == 2 or self.facets < FEW_LAYERS * self.outer_facets)
        compact = 2.5 * self.facets ** (1 - 1 / mesh.dim)
        self.slender = self.outer_facets > max(SLENDER * compact, self.facets / MANY_LAYERS)
        places = discretisation.conditions.penalised.values()
        self.pinned = any(place.touched is not None or max(place.dims, default=0) < mesh.dim - 1 for place in places)
        # A thin body bends as freely only with the degree of the cells' own deflection.
        self.auxiliary_degree = discretisation.problem.order + 1 if self.thin else 1
