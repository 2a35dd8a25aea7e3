"""Input that does not suit the cells, and gives a wrong answer without any other sign."""

import numpy as np

from ..assembly.discretisation import Discretisation
from ..elements.mapping import cofactors, jacobians
from ..materials.properties import Prestretch
from ..model import Problem
from ..parallel import total

# A simplex's longest edge over its smallest height.
LOCKS = 4.5  # from which order 1 is many per cent too stiff in bending
TOO_FLAT_TO_MOVE = 200.0  # from which the moving mesh's small errors are as large as the cell's thickness
NOTICEABLE_SHARE = 0.2  # of the volume of a material; a few slivers do no harm


def slips_in_cells(discretisation: Discretisation) -> list[str]:
    """Collective: warnings."""
    warnings = []
    for part in discretisation.parts:
        cell = part.tables.cell
        if not cell.simplex or not (limit := _limit(discretisation.problem)):
            continue
        jacobian = jacobians(part.tables.geometry.gradients(cell.centre[None]), part.nodes)[:, 0]
        cofactor, determinant = cofactors(jacobian)
        longest, widest = (np.linalg.norm(matrix, axis=1).max(axis=1) for matrix in (jacobian, cofactor))
        sizes = np.abs(determinant)
        flat, whole = total(discretisation.comm, [sizes[longest * widest > limit * sizes].sum(), sizes.sum()])
        if flat > NOTICEABLE_SHARE * whole:
            better = "quadrilaterals" if cell.dim == 2 else "prisms or hexahedra"
            effect = (
                "At order 1 these lock in bending, so the body may be far too stiff. Set order = 2 or 3, or mesh"
                if limit == LOCKS
                else "On a moving mesh the result may then be some per cent off. Refine along the part, or mesh"
            )
            warnings.append(
                f"material.{part.material}: {flat / whole:.0%} of its volume is in {part.cell_type} cells that are "
                f"over {limit:g} times as long as thick. {effect} thin parts with {better}."
            )
    return warnings + _prestretch_at_axis(discretisation)


def _prestretch_at_axis(discretisation: Discretisation) -> list[str]:
    """On the axis the radial and the hoop stretch are one and the same. Users tend to take y for the second."""
    problem, warnings = discretisation.problem, {}
    for part in discretisation.parts if problem.axisymmetric else ():
        for term in problem.materials[part.material].terms_of(Prestretch):
            touches = total(discretisation.comm, discretisation.conditions.axis[part.region.facets].sum())
            if touches and not term.varies and not np.isclose((given := term.derived()).x, given.z, rtol=1e-3):
                warnings[part.material] = (
                    f"material.{part.material}.prestretch: is {given.x:.4g} along the radius x and {given.z:.4g} along "
                    "the hoop z, but at the axis the two must be equal. y is the axis, so a disc that is stretched "
                    "in its plane has { x = 3, z = 3 }."
                )
    return list(warnings.values())


def _limit(problem: Problem) -> float | None:
    return LOCKS if problem.order == 1 else TOO_FLAT_TO_MOVE if problem.kinematics.moves_mesh else None
