"""The command. It has its process to itself, so it can make settings that a library may not."""

import os
import sys

from .frame import main


def command() -> int:
    import mpi4py

    mpi4py.rc.thread_level = "funneled"  # spares MPI its locks
    sys.setdlopenflags(os.RTLD_LAZY)  # PETSc links to a hundred libraries, and a run calls few of their functions
    return main()
