"""What mpiexec or srun tells a process through its environment, before MPI has started."""

import os

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_FABRIC_DEVICES = ("/sys/class/infiniband", "/sys/class/cxi", "/sys/class/gni")


def launcher_rank() -> int | None:
    """This process's rank, or None if no MPI launcher started it."""
    ranks = [os.environ.get(name, "") for name in _RANK_VARIABLES]
    return next((int(rank) for rank in ranks if rank.isdecimal()), None)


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
