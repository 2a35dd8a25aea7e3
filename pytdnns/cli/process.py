"""The command. It has its process to itself, so it can start and end more quickly than a library may."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from ..runtime.heap import use_huge_pages
from .frame import main


def tuned_main() -> int:
    import mpi4py

    use_huge_pages()
    mpi4py.rc.thread_level = "funneled"  # spares MPI its locks
    sys.setdlopenflags(os.RTLD_LAZY)  # PETSc links to a hundred libraries, and a run calls few of their functions
    return main()


def command() -> NoReturn:
    status = tuned_main()

    # All that a normal exit does, but for freeing each object and unloading each library.
    atexit._run_exitfuncs()
    gc.disable()  # petsc4py would free a star forest even after MPI has ended
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    if petsc := sys.modules.get("petsc4py.PETSc"):
        petsc._finalize()
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()
    ctypes.CDLL(None).fflush(None)
    os._exit(status)
