"""How much memory a job has."""

import contextlib
import os
from pathlib import Path

from mpi4py import MPI


def available_memory(comm: MPI.Comm) -> float:
    """Collective: bytes over all of the job's nodes, within the limits that SLURM or a container sets."""
    nodes = dict(comm.allgather((MPI.Get_processor_name(), _node_memory())))
    return float(sum(nodes.values()))


def _node_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for path in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", path).read_text()))
    return min(limits)
