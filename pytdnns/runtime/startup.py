"""Start MPI and PETSc, with one BLAS thread a rank."""

import os
import sys
from collections.abc import Sequence

from ..errors import InputError
from .failure import install_hook
from .launcher import SEPARATE_VARIABLE, launcher_size, quick_start_settings

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_threads_left_to_limit = False


def prepare_process() -> None:
    """What must happen before NumPy loads and before anything can fail."""
    global _threads_left_to_limit
    if not any(os.environ.get(name) for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
        _threads_left_to_limit = "numpy" in sys.modules or "petsc4py.PETSc" in sys.modules
    install_hook()


def initialize(options: Sequence[str] | str = ()) -> None:
    """Start MPI and PETSc, if they do not run yet, and give PETSc `options` such as ["-ksp_type", "cg"]. Collective.

    Raises InputError for an option that PETSc does not have. Options that PETSc reads as it starts, such as -log_view,
    work only in a call that comes before the first use of `pytdnns.run`.
    """
    global _threads_left_to_limit
    if _threads_left_to_limit:
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)
        _threads_left_to_limit = False
    _start_mpi()
    _check_the_job()
    if not options:
        _start_petsc([])
        return
    from . import options as petsc_options

    pairs = petsc_options.parse(options)
    petsc_options.check_names(pairs)
    started_now = _start_petsc([word for pair in pairs for word in pair if word is not None])
    petsc_options.check_types(pairs)
    if not started_now:
        petsc_options.insert(pairs)


def _start_mpi() -> None:
    if "mpi4py.MPI" in sys.modules:
        return
    settings = quick_start_settings()
    os.environ.update(settings)
    try:
        from mpi4py import MPI  # noqa: F401
    finally:
        for name in settings:  # a job that this process launches may well span nodes
            del os.environ[name]


def _check_the_job() -> None:
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1:
        # Debian's h5py has two builds. It takes the parallel one only on seeing mpiexec's variables, which srun lacks.
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    elif launcher_size() > 1:
        raise InputError(
            f"the launcher started {launcher_size()} processes, but each is an MPI job of its own, and all would solve "
            f"the whole case. Use the mpiexec of {MPI.get_vendor()[0]}, which pytdnns runs on, or give srun the --mpi "
            f"option that your site names. If you do want separate jobs, set {SEPARATE_VARIABLE}=1."
        )


def _start_petsc(words: list[str]) -> bool:
    """Whether PETSc was started by this call."""
    import petsc4py.lib

    if petsc4py.lib.ImportPETSc().Sys.isInitialized():
        return False
    # PETSc's own handler would turn a closed pipe or a batch system's signal into a crash report.
    petsc4py.init(["pytdnns", "-no_signal_handler", *words])
    return True
