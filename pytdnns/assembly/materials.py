"""Give every cell its material."""

import numpy as np
from mpi4py import MPI

from ..dm.mesh import Mesh
from ..dm.selection import about, advice, place_of, select_cells
from ..materials import Law
from ..model import Problem
from ..parallel import agreed
from .part import Part

SAMPLES = 32  # cells of each type, from which a material that varies in space gets its typical moduli


def compile_laws(problem: Problem, comm: MPI.Comm) -> list[Law]:
    laws = []
    with agreed(comm):
        for index, material in enumerate(problem.materials):
            with about(problem, f"material.{index}"):
                laws.append(material.law(small_strain=not problem.kinematics.nonlinear))
    return laws


def split_by_material(mesh: Mesh, problem: Problem, laws: list[Law], geometry_degree: int) -> list[Part]:
    """Collective: a part for each pair of cell type and material that occurs on any rank."""
    owner = np.full(mesh.point_count, -1)
    parts: list[Part] = []
    cells = np.zeros(mesh.point_count, bool)
    cells[: sum(map(len, mesh.regions))] = True
    for index, (material, law) in enumerate(zip(problem.materials, laws, strict=True)):
        key = f"material.{index}"
        with about(problem, f"{key}.on"):
            masks = select_cells(mesh, material.selection)
        chosen, known = np.zeros_like(cells), len(parts)
        for region, mask in zip(mesh.regions, masks, strict=True):
            chosen[region.points[mask, -1]] = True
            if mesh.comm.allreduce(int(mask.sum())):
                parts.append(Part(region.take(np.flatnonzero(mask)), index, law, problem.order, geometry_degree))
        if len(parts) == known:
            raise problem.error(
                key, f"the selection is empty: it has no cell. {advice(mesh, material.selection, 'cell')}"
            )
        if place := place_of(mesh, chosen & (owner >= 0)):
            other = max(mesh.comm.allgather(owner[chosen].max(initial=-1)))
            raise problem.error(
                key,
                f"cells have two materials, this one and material.{other}, for example at {place}. Narrow one of them "
                "with `on` or `where`; the terms of one material go into one entry.",
            )
        owner[chosen] = index
        if law.varies:
            points = _sample_points(mesh.comm, parts[known:])
            with about(problem, key):
                law.calibrate(points)
    if place := place_of(mesh, cells & (owner < 0)):
        count = mesh.comm.allreduce(int((cells & (owner < 0)).sum()))
        raise problem.error(
            "material",
            f"{count:,} of {mesh.cell_count:,} cells have no material, for example at {place}. Add a [[material]] for "
            "them, or widen `on` or `where`.",
        )
    return parts


def _sample_points(comm: MPI.Comm, parts: list[Part]) -> np.ndarray:
    """Collective: the centres of some cells, picked by their scrambled numbers, and so the same on any ranks."""
    samples = []
    for part in parts:
        block = part.region.block
        marks = block.ids.astype(np.uint64) * np.uint64(2654435761) % 2**32
        own = np.argsort(marks)[:SAMPLES]
        rows = np.vstack(
            comm.allgather(np.column_stack([marks[own], block.take(own).at(block.cell.centre[None])[:, 0]]))
        )
        samples.append(rows[np.argsort(rows[:, 0])[:SAMPLES], 1:])
    return np.vstack(samples)
