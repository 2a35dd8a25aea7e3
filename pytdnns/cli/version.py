"""`pytdnns --version`: the libraries that a run would use."""

import argparse
import importlib.util
import os
import platform

from .. import __version__


def execute(arguments: argparse.Namespace) -> None:
    import mpi4py

    mpi4py.rc.initialize = False  # login nodes often forbid starting MPI
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian has two builds: show the one for parallel runs
    import h5py
    import petsc4py.lib
    from mpi4py import MPI

    petsc = ".".join(map(str, petsc4py.lib.ImportPETSc().Sys.getVersion()))
    mpi = " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].partition(",")[0].split())
    print(f"pytdnns {__version__} on Python {platform.python_version()}")
    print(f"PETSc {petsc} (petsc4py {petsc4py.__version__})")
    print(_slepc())
    print(f"MPI {mpi} (mpi4py {mpi4py.__version__})")
    build = "parallel" if h5py.get_config().mpi else "serial"
    print(f"HDF5 {h5py.version.hdf5_version}, {build} (h5py {h5py.__version__})")


def _slepc() -> str:
    """By slepc4py's number, whose first two parts are SLEPc's. To ask SLEPc itself would start MPI."""
    if importlib.util.find_spec("slepc4py") is None:
        return "SLEPc is not installed; resonances and critical points need it"
    import slepc4py

    return f"SLEPc {'.'.join(slepc4py.__version__.split('.')[:2])} (slepc4py {slepc4py.__version__})"
