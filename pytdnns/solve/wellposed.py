"""Refuse a problem whose solution the boundary conditions do not determine. All is collective."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..assembly.discretisation import CellVectors, Discretisation
from ..assembly.loads import Loads
from ..assembly.prescribed import SUPPORTS, Motion
from ..assembly.sites import Trace
from ..dm.components import components
from ..dm.selection import place_of
from ..model import Problem
from ..parallel import total

# The supports' resistance to a rigid motion goes as the square of a length or an angle, so this is 1e-7 of either.
NO_RESISTANCE = 1e-14
# The mean sine of the angle at which a motion meets a face, up to which it may be due to the facets alone.
GLANCING = 0.1


@dataclass(frozen=True, eq=False)
class FreeMotions:
    """The rigid motions that no support resists. Each is a mixture of `rigid_fields` on one piece of the body."""

    discretisation: Discretisation
    labels: np.ndarray  # for each point of the mesh, its piece
    motions: list[tuple[int, np.ndarray]]
    warnings: list[str]  # about motions that are all but free

    def __len__(self) -> int:
        return len(self.motions)

    def vectors(self, motion: Motion) -> list[CellVectors]:
        """Each as cell vectors, on the moved mesh. They are independent, but not orthogonal. Not collective."""
        results = []
        for piece, mixture in self.motions:
            results.append(self.discretisation.zeros())
            for part, vectors, moved in zip(self.discretisation.parts, results[-1], motion, strict=True):
                nodal = rigid_fields(self.discretisation, part.nodes if moved is None else part.nodes + moved) @ mixture
                nodal *= (self.labels[part.region.points[:, -1]] == piece)[:, None, None]
                vectors[:, : part.tables.mechanical] = part.interpolate(nodal, moved)
        return results


def rigid_fields(discretisation: Discretisation, points: np.ndarray) -> np.ndarray:
    """(..., dim, motions): the translations, then the rotations. An axisymmetric body can only move along its axis."""
    mesh = discretisation.mesh
    axes = np.eye(mesh.dim)
    translations = np.broadcast_to(axes, (*points.shape, mesh.dim))
    if discretisation.problem.axisymmetric:
        return translations[..., 1:]
    arms = (points - mesh.bounds.mean(axis=0)) / mesh.size
    planes = [(1, 2), (2, 0), (0, 1)] if mesh.dim == 3 else [(0, 1)]
    turns = [arms[..., [i]] * axes[j] - arms[..., [j]] * axes[i] for i, j in planes]
    return np.concatenate([translations, np.stack(turns, axis=-1)], axis=-1)


def check_supports(discretisation: Discretisation, loads: Loads) -> FreeMotions:
    """Each piece of the body must be held against all rigid motions, unless its mass determines them.

    Only facets carry force between cells.
    """
    mesh, problem = discretisation.mesh, discretisation.problem
    labels = components(mesh, [np.hstack([region.points[:, -1:], region.facets]) for region in mesh.regions])
    pieces = _distinct(discretisation, labels[mesh.point_dims == mesh.dim])
    count = rigid_fields(discretisation, mesh.bounds).shape[-1]
    # For each piece: the resistance of the plain supports and of curved sliding faces, and the motion of each.
    sums = np.zeros((len(pieces), 2, 2, count, count))
    for sliding, cells, points, directions in _held_directions(discretisation, loads):
        fields = rigid_fields(discretisation, points)
        seen = np.einsum("ni,nim->nm", directions, fields)
        products = np.stack([seen[:, :, None] * seen[:, None], fields.swapaxes(1, 2) @ fields], axis=1)
        np.add.at(sums, (np.searchsorted(pieces, labels[cells]), sliding.astype(int)), products)
    motions, warnings, rollers = [], [], discretisation.conditions.curved_rollers
    for piece, (plain, curved) in zip(pieces, total(mesh.comm, sums), strict=True):
        rounding = NO_RESISTANCE * (plain + curved)[1, 0, 0]
        free = _null_space(plain[0] + curved[0], rounding)
        if not free.size and curved.any() and (loose := _barely_held(_null_space(plain[0], rounding), *curved)).size:
            names = "translation along y" if problem.axisymmetric else _describe(loose, mesh.dim)
            warnings.append(
                f"boundary: the normal displacement is fixed on the curved face at {place_of(mesh, rollers)}, and only "
                f"its facets stop the {names}. The true surface would let the body slide, so the result depends on "
                "the mesh. Add a support against that motion, such as one component at a point."
            )
        if free.size and not _may_be_free(problem):
            body = "the body" if len(pieces) == 1 else f"the piece of the body at {place_of(mesh, labels == piece)}"
            names = "translation along y" if problem.axisymmetric else _describe(free, mesh.dim)
            advice = "." if len(pieces) == 1 else ", or join it to the rest."
            if problem.modes or problem.harmonic:
                advice += (
                    " A body may be free in [modes] and [harmonic] only if all static loads and voltages are zero."
                )
            raise problem.error(
                "boundary",
                f"{body} can still move rigidly. Its free motions: {names}. Add a [[boundary]] with `displacement`, "
                f"`symmetry` or `spring` that holds it{advice}",
            )
        motions += [(int(piece), mixture) for mixture in free.T]
    return FreeMotions(discretisation, labels, motions, warnings)


def _held_directions(discretisation: Discretisation, loads: Loads) -> Iterator[tuple[np.ndarray, ...]]:
    """Rows of whether the support slides on a curved face, a cell, a point in it, and a unit vector that is held."""
    parts, dim, rollers = discretisation.parts, discretisation.mesh.dim, discretisation.conditions.curved_rollers
    for governed in loads.prescribed.of_kind(*SUPPORTS):
        part, (rows, dofs) = parts[governed.part], np.nonzero(governed.mask)
        directions = loads.prescribed.directions(governed, [None] * len(parts))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        carriers = part.region.points[governed.cells[rows], part.tables.dof_entities[dofs]]
        yield rollers[carriers], part.region.points[governed.cells[rows], -1], governed.points, directions
    for restraint in loads.restraints:
        site, directions = restraint.site, restraint.directions
        entities = site.part.region.points[np.repeat(site.cells, directions[0].size // dim)]
        normal = restraint.constraint is not None and restraint.constraint.kind == "normal"
        sliding = rollers[entities[:, site.entity if normal and isinstance(site, Trace) else -1]]
        points = np.broadcast_to(site.points[:, None], directions.shape)
        yield sliding, entities[:, -1], points.reshape(-1, dim), directions.reshape(-1, dim)


def _null_space(matrix: np.ndarray, rounding: float) -> np.ndarray:
    sizes, modes = np.linalg.eigh(matrix)
    return modes[:, sizes <= rounding]


def _barely_held(candidates: np.ndarray, across: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The mixtures of the candidates under which curved faces move almost only along themselves."""
    sizes, modes = np.linalg.eigh(candidates.T @ whole @ candidates)
    candidates = candidates @ modes / np.sqrt(sizes)
    return np.linalg.qr(candidates @ _null_space(candidates.T @ across @ candidates, GLANCING**2))[0]


def _may_be_free(problem: Problem) -> bool:
    entries = [problem.loading.values, *(boundary.values for boundary in problem.boundaries)]
    unloaded = all(value.is_zero for values in entries for value in values.values())
    return problem.loading.inertia or bool((problem.modes or problem.harmonic) and unloaded)


def check_grounding(discretisation: Discretisation) -> None:
    """Each electric piece needs a given potential, on itself, behind a resistor or by way of floating electrodes."""
    mesh, conditions = discretisation.mesh, discretisation.conditions
    tables = [part.region.points for part in discretisation.parts if part.law.electric]
    if not tables:
        return
    labels, electric = components(mesh, tables), np.zeros(mesh.point_count, bool)
    for table in tables:
        electric[table[:, -1]] = True
    sources = [index for index, entry in enumerate(discretisation.problem.boundaries) if entry.resistance]
    grounded = _distinct(
        discretisation, labels[np.isin(conditions.electrode, conditions.having("potential") + sources)]
    )
    bridges = [_distinct(discretisation, labels[conditions.electrode == index]) for index in discretisation.floating]
    for bridge in bridges * len(bridges):
        if np.isin(bridge, grounded).any():
            grounded = np.union1d(grounded, bridge)
    if place := place_of(mesh, electric & ~np.isin(labels, grounded)):
        raise discretisation.problem.error(
            "boundary",
            f"nothing fixes the potential in the dielectric at {place}, so any constant could be added to it. Ground "
            "it with a [[boundary]] that has `potential = 0`.",
        )


def _distinct(discretisation: Discretisation, labels: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate(discretisation.comm.allgather(np.unique(labels))))


def _describe(free: np.ndarray, dim: int) -> str:
    """Name the motions that the columns span: first the pure translations, then the axes of the rotations."""
    axes, sizes, mixes = np.linalg.svd(free[dim:])
    turning = np.count_nonzero(sizes > 1e-6)
    names = [f"translation along {name}" for name in _directions(free[:dim] @ mixes[turning:].T)]
    about = _directions(axes[:, :turning]) if dim == 3 else ["z"] * turning
    return ", ".join(names + [f"rotation about {name}" for name in about])


def _directions(basis: np.ndarray) -> list[str]:
    """The coordinate axes that lie in the span of orthonormal columns, and vectors for the rest of it."""
    inside = (basis**2).sum(axis=1) > 1 - 1e-9
    vectors, sizes, _ = np.linalg.svd(basis * ~inside[:, None], full_matrices=False)
    others = [vector * np.sign(vector[np.abs(vector).argmax()]) for vector in vectors.T[sizes > 0.5]]
    names = [axis for axis, found in zip("xyz", inside, strict=False) if found]
    return names + [f"({', '.join(f'{round(x, 3) + 0:g}' for x in vector)})" for vector in others]
