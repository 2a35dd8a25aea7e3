"""The limit that PETSc's index type sets."""

import numpy as np
from petsc4py import PETSc

from ..errors import InputError

MOST_UNKNOWNS = int(np.iinfo(PETSc.IntType).max)


def check_unknowns(count: int, qualifier: str = "") -> None:
    """Refuse a count that an index cannot hold. It must be the same on all ranks."""
    if count > MOST_UNKNOWNS:
        counted = f"{qualifier}{count:,}" if count < 10**18 else "more than 10^18"
        raise InputError(
            f"the problem has {counted} unknowns, but this PETSc can number only {MOST_UNKNOWNS:,}. Lower `refine` "
            "or `order`, or use a PETSc that was configured with --with-64-bit-indices."
        )
