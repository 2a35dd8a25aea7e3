"""A solution's fields at the nodes of each cell."""

from functools import cache

import numpy as np

from ..assembly.part import ALL, Cells, Part
from ..assembly.tables import Tables
from ..elements.lagrange import lagrange
from ..elements.mapping import combine
from ..fields import CellFields
from .adaptivity.sides import interpolation
from .formulation import Solution


def nodal_values(part: Part, number: int, solution: Solution, cells: Cells = ALL) -> dict[str, np.ndarray]:
    """At the nodes of degree k + 1, for some cells of the part with this number. Passive cells lack electric fields."""
    table, motion = part.tables, solution.motion[number]
    from_points, from_geometry = _interpolations(table)
    displacement = part.displacement(solution.dofs[number], motion, table.order + 1, cells)
    if motion is not None:
        displacement += combine(from_geometry, motion[cells])
    if table.cell.dim == 2:
        displacement = np.pad(displacement, ((0, 0), (0, 0), (0, 1)))
    outputs = from_points @ solution.outputs[number][cells]
    values = {"displacement": displacement, "stress": outputs[..., :6]}
    if table.potential:
        values |= {
            "potential": solution.dofs[number][cells, table.mechanical :, None],
            "electric_field": outputs[..., 6:],
        }
    return values


def cell_fields(parts: list[Part], solution: Solution, errors: list[np.ndarray] | None = None) -> list[CellFields]:
    """The parts joined by cell type. Where only some are electric, the others have NaN for those fields."""
    electric, blocks = any(part.law.electric for part in parts), []
    for cell_type in dict.fromkeys(part.cell_type for part in parts):
        alike = {number: part for number, part in enumerate(parts) if part.cell_type == cell_type}
        pieces = [nodal_values(part, number, solution) for number, part in alike.items()]
        for piece in pieces if electric else ():
            for name, width in (("potential", 1), ("electric_field", 3)):
                if name not in piece:
                    piece[name] = np.full((*piece["stress"].shape[:2], width), np.nan)
        element = lagrange(cell_type, parts[0].tables.order + 1)
        blocks.append(
            CellFields(
                cell_type,
                element.degree,
                ids=np.concatenate([part.region.block.ids for part in alike.values()]),
                material=np.concatenate([np.full(len(part), part.material) for part in alike.values()]),
                points=np.concatenate([part.region.block.at(element.points) for part in alike.values()]),
                values={name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]},
            )
        )
        if errors:
            blocks[-1].cell_values["estimated_error"] = np.concatenate([errors[number] for number in alike])
    return blocks


@cache
def _interpolations(table: Tables) -> tuple[np.ndarray, np.ndarray]:
    """To the nodes: from the quadrature points, by a least-squares fit, and from the geometry's nodes."""
    nodes = lagrange(table.cell.name, table.order + 1).points
    return interpolation(table, nodes), table.geometry.values(nodes)
