"""The pieces of a mesh that hang together."""

import numpy as np
from mpi4py import MPI

from ..parallel import before_me, count_all
from .loops import join_rows
from .mesh import Mesh


def components(mesh: Mesh, tables: list[np.ndarray]) -> np.ndarray:
    """Collective: a number for each point, the same on all ranks for points that the tables' rows link."""
    parent = np.arange(mesh.point_count)
    for table in tables:
        join_rows(parent, table)
    labels = parent + before_me(mesh.comm, mesh.point_count)
    while True:
        shared = mesh.sharing.combined(labels, MPI.MIN)
        lower = np.flatnonzero(shared < labels)
        if not count_all(mesh.comm, len(lower)):
            return labels
        np.minimum.at(labels, parent[lower], shared[lower])
        labels = labels[parent]
