"""The direct solver of small systems, on which MUMPS spends most of its time outside the arithmetic."""

import numpy as np
from mpi4py import MPI

from ...assembly.system import System
from ...parallel import total
from .factors import Frontal

__all__ = ["Frontal", "small_factors"]

MOST_OWNED = 300_000  # unknowns of a rank
MOST_SHARED = 2000  # unknowns between the ranks, whose dense matrix each of them holds
LARGEST_FRONT = 2500  # beyond it, MUMPS's use of the BLAS and of several ranks for a front catches up
NEGLIGIBLE_WORK = 1e8  # operations


def small_factors(system: System) -> Frontal | None:
    """Collective: None if the system is one for MUMPS."""
    layout, comm = system.layout, system.comm
    ghosts = layout.global_indices[~layout.owns(layout.global_indices)]
    if comm.allreduce(len(ghosts)) > MOST_SHARED or np.diff(layout.ranges).max() > MOST_OWNED:
        return None
    factors = Frontal(layout, system.assembler, np.unique(np.concatenate(comm.allgather(ghosts))))
    work, largest = factors.tree.operations(), comm.allreduce(factors.tree.fronts["size"].max(), MPI.MAX)
    repeated_work_is_small = work[-1] <= max(NEGLIGIBLE_WORK, float(total(comm, work[:-1].sum())))
    return factors if largest <= LARGEST_FRONT and repeated_work_is_small else None
