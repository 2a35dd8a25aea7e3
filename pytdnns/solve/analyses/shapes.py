"""The fields of a small motion, without those of the state about which it is taken."""

from dataclasses import replace

from ...assembly.part import Part
from ...fields import CellFields
from ..formulation import Solution
from ..sampling import cell_fields
from .tangent import HUGE
from .vectors import scaled


def fields_of(parts: list[Part], solution: Solution) -> list[CellFields]:
    """`cell_fields` adds the mesh's motion, which belongs to the state and not to the small motion.

    So the dofs are magnified until that motion is lost in rounding, and the fields are then scaled back.
    """
    blocks = cell_fields(
        parts, replace(solution, dofs=scaled(HUGE, solution.dofs), outputs=scaled(HUGE, solution.outputs))
    )
    return [replace(block, values={name: values / HUGE for name, values in block.values.items()}) for block in blocks]
