"""Refuse a problem whose solution the boundary conditions do not determine. All is collective."""

from itertools import combinations

import numpy as np

from ..assembly.discretisation import Discretisation
from ..assembly.prescribed import Prescribed
from ..dm.components import components
from ..dm.selection import place_of
from ..parallel import total


def check_supports(discretisation: Discretisation, prescribed: Prescribed) -> None:
    """Each piece of the body must be held against all rigid motions. Only facets carry force between cells."""
    mesh, parts = discretisation.mesh, discretisation.parts
    labels = components(mesh, [np.hstack([region.points[:, -1:], region.facets]) for region in mesh.regions])
    pieces = _distinct(discretisation, labels[: sum(map(len, mesh.regions))])
    count = mesh.dim * (mesh.dim + 1) // 2
    resistance = np.zeros((len(pieces), count, count))
    for governed in prescribed.of_kind("displacement", "symmetry"):
        directions = prescribed.directions(governed, [None] * len(parts))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        arms = (governed.points - mesh.bounds.mean(axis=0)) / mesh.size
        turns = [arms[:, i] * directions[:, j] - arms[:, j] * directions[:, i] for i, j in _planes(mesh.dim)]
        seen = np.column_stack([directions, *turns])
        cells = parts[governed.part].region.points[governed.cells[np.nonzero(governed.mask)[0]], -1]
        np.add.at(resistance, np.searchsorted(pieces, labels[cells]), seen[:, :, None] * seen[:, None])
    for piece, matrix in zip(pieces, total(mesh.comm, resistance), strict=True):
        sizes, modes = np.linalg.eigh(matrix)
        if (free := modes[:, sizes <= 1e-14 * sizes[-1]]).size:
            body = "the body" if len(pieces) == 1 else f"the piece of the body at {place_of(mesh, labels == piece)}"
            raise discretisation.problem.error(
                "boundary",
                f"{body} can still move rigidly. Its free motions: {_describe(free, mesh.dim)}. Add a [[boundary]] "
                "with `displacement` or `symmetry` that holds it"
                + ("." if len(pieces) == 1 else ", or join it to the rest."),
            )


def check_grounding(discretisation: Discretisation) -> None:
    """Each electric piece needs a given potential, on itself or by way of floating electrodes."""
    mesh, conditions = discretisation.mesh, discretisation.conditions
    tables = [part.region.points for part in discretisation.parts if part.law.electric]
    if not tables:
        return
    labels, electric = components(mesh, tables), np.zeros(mesh.point_count, bool)
    for table in tables:
        electric[table[:, -1]] = True
    grounded = _distinct(discretisation, labels[np.isin(conditions.electrode, conditions.having("potential"))])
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


def _planes(dim: int) -> list[tuple[int, ...]]:
    """The planes of the rotations about x, y and z."""
    return [(1, 2), (2, 0), (0, 1)] if dim == 3 else list(combinations(range(2), 2))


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
