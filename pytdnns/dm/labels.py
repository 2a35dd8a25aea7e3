"""Groups as labels of the DMPlex."""

from collections import Counter

import numpy as np
from petsc4py import PETSc

from ..meshfiles.raw import by_value

PETSC_LABELS = ("depth", "celltype", "dim", "ghost", "vtk", "hybrid", "periodic_cut")  # they mean something to PETSc


def label_groups(
    plex: PETSc.DMPlex, tags: np.ndarray, tag_groups: list[tuple[int, ...]], groups: list[tuple[str | None, int | None]]
) -> list[str]:
    """Make a label for each group, with the value 1 on its points, and return the names. `tags` has each point's."""
    members: list[list[np.ndarray]] = [[] for _ in groups]
    tagged = np.flatnonzero(tags).astype(PETSc.IntType)
    for tag, rows in by_value(tags[tagged]):
        for group in tag_groups[tag]:
            members[group].append(tagged[rows])
    names = _label_names(groups)
    for name, pieces in zip(names, members, strict=True):
        plex.createLabel(name)
        if pieces:
            points = PETSc.IS().createGeneral(np.sort(np.concatenate(pieces)), PETSc.COMM_SELF)
            plex.getLabel(name).setStratumIS(1, points)
    return names


def labelled(plex: PETSc.DMPlex, name: str, value: int) -> np.ndarray:
    """This rank's points that have a value in a label."""
    if not plex.hasLabel(name) or not plex.getStratumSize(name, value):
        return np.empty(0, np.int64)
    return plex.getStratumIS(name, value).getIndices().astype(np.int64)


def _label_names(groups: list[tuple[str | None, int | None]]) -> list[str]:
    """Each group's own name or number where PETSc can take it, and it is the only one."""
    plain = [name or str(number) for name, number in groups]
    taken = Counter([*plain, *PETSC_LABELS])
    return [
        name if taken[name] == 1 and name.isprintable() and "/" not in name and "#" not in name else f"group #{index}"
        for index, name in enumerate(plain)
    ]
