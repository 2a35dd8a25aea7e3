"""Refuse at once what cannot be solved on this mesh or in this memory."""

from collections.abc import Mapping

from ..assembly.kernel import UNSTRAINED
from ..assembly.tables import tables
from ..dm.mesh import Outline
from ..model import Problem

HIGHEST_PRISM_ORDER = 2  # beyond it, a triangle's dofs cannot be matched by permutation


def base_memory(problem: Problem, counts: Mapping[str, float], degree: int, electric: bool) -> float:
    """Bytes over all ranks for the mesh, the states and the matrix, which every solver needs."""
    nonlinear, needed = problem.kinematics.nonlinear, 0.0
    for cell_type, count in counts.items():
        table = tables(cell_type, problem.order, degree, electric)
        matrix = len(table.exterior) ** 2 * (9 + nonlinear)
        state = 8 * (table.dofs + len(UNSTRAINED) * len(table.points)) * (10 if nonlinear else 4)
        needed += count * (1500 + matrix + state + 8 * table.dofs * len(table.interior))
    return needed


def check_size(problem: Problem, outline: Outline, electric: bool, available: float) -> None:
    if "prism" in outline.counts and problem.order > HIGHEST_PRISM_ORDER:
        raise problem.error(
            "order", f"a mesh with prisms takes order 1 or 2, not {problem.order}. Lower it, and refine instead."
        )
    needed = base_memory(problem, outline.counts, outline.degree, electric) * 2.0 ** (outline.dim * problem.refine)
    if needed > available:
        cells = sum(outline.counts.values()) << (outline.dim * problem.refine)
        raise problem.error(
            "refine" if problem.refine else "order",
            f"{cells:,} cells of order {problem.order} need at least {needed / 1e9:,.1f} GB of memory, but the job has "
            f"{available / 1e9:,.1f} GB. Lower `refine` or `order`, or run on more nodes.",
        )
