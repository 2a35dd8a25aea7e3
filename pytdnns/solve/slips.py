"""Choices of cells that give a wrong answer without any other sign."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..elements.mapping import cofactors, jacobians
from ..parallel import total

FLAT = 10.0  # a simplex's longest edge over its smallest height, from which order 1 is several per cent too stiff
NOTICEABLE_SHARE = 0.2  # of the volume of a material; a few slivers do no harm


def slips_in_cells(discretisation: Discretisation) -> list[str]:
    """Collective: warnings."""
    warnings = []
    for part in discretisation.parts:
        cell = part.tables.cell
        if not cell.simplex or discretisation.problem.order > 1:
            continue
        jacobian = jacobians(part.tables.geometry.gradients(cell.centre[None]), part.nodes)[:, 0]
        cofactor, determinant = cofactors(jacobian)
        longest, widest = (np.linalg.norm(matrix, axis=1).max(axis=1) for matrix in (jacobian, cofactor))
        sizes = np.abs(determinant)
        flat, whole = total(discretisation.comm, [sizes[longest * widest > FLAT * sizes].sum(), sizes.sum()])
        if flat > NOTICEABLE_SHARE * whole:
            better = "quadrilaterals" if cell.dim == 2 else "prisms or hexahedra"
            warnings.append(
                f"material.{part.material}: {flat / whole:.0%} of its volume is in {part.cell_type} cells that are "
                f"over {FLAT:g} times as long as thick. At order 1 these lock in bending, so the body may be far "
                f"too stiff. Set order = 2 or 3, or mesh thin parts with {better}."
            )
    return warnings
