"""The fields of a small motion, without those of the state about which it is taken."""

from dataclasses import replace

from ...assembly.part import Part
from ...fields import CellFields
from ..formulation import Solution
from ..sampling import cell_fields
from .tangent import HUGE
from .vectors import scaled


def fields_of(parts: list[Part], solution: Solution) -> list[CellFields]:
    """The mesh's motion only places the dofs. It is lost in rounding beside their magnified displacement."""
    blocks = cell_fields(
        parts, replace(solution, dofs=scaled(HUGE, solution.dofs), outputs=scaled(HUGE, solution.outputs))
    )
    return [replace(block, values={name: values / HUGE for name, values in block.values.items()}) for block in blocks]
