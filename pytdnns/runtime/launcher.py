"""What mpiexec or srun tells a process through its environment, before MPI has started."""

import os

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
SEPARATE_VARIABLE = "PYTDNNS_SEPARATE_JOBS"
_FABRIC_DEVICES = ("/sys/class/infiniband", "/sys/class/cxi", "/sys/class/gni")


def launcher_rank() -> int | None:
    """This process's rank, or None if no launcher started it as part of one job."""
    return _number(*_RANK_VARIABLES, *["SLURM_PROCID"] * _in_job_step())


def launcher_size() -> int:
    """How many processes the launcher has started, as far as it tells."""
    return _number(*_SIZE_VARIABLES, *["SLURM_STEP_NUM_TASKS"] * _in_job_step()) or (launcher_rank() or 0) + 1


def _number(*variables: str) -> int | None:
    values = [] if os.environ.get(SEPARATE_VARIABLE) else [os.environ.get(name, "") for name in variables]
    return next((int(value) for value in values if value.isdecimal()), None)


def _in_job_step() -> bool:
    """Whether srun started this process. A shell from `srun --pty` has a step's variables too, but runs alone."""
    return "SLURM_STEP_NUM_TASKS" in os.environ and "SLURM_PTY_PORT" not in os.environ


def quick_start_settings() -> dict[str, str]:
    """Open MPI settings that spare it the search for what is not there. None on a cluster; the user's own win."""
    alone = launcher_rank() is None and "SLURM_STEP_ID" not in os.environ
    size = os.environ.get("OMPI_COMM_WORLD_SIZE")
    on_one_node = alone or (size is not None and size == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"))
    settings = {}
    if alone:
        settings["OMPI_MCA_ess_singleton_isolated"] = "1"  # no daemon, which only MPI_Comm_spawn needs
    transport_chosen = any(f"OMPI_MCA_{layer}" in os.environ for layer in ("pml", "mtl", "btl"))
    if on_one_node and not transport_chosen and not _has_fabric():
        settings["OMPI_MCA_pml"] = "ob1"  # what it picks anyway, after waiting 0.2 s for Omni-Path devices
    return {name: value for name, value in settings.items() if name not in os.environ}


def _has_fabric() -> bool:
    return any(os.path.isdir(folder) and os.listdir(folder) for folder in _FABRIC_DEVICES)
