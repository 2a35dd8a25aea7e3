"""Keeps a second job out of an output directory.

The lock is a POSIX record lock: NFS, Lustre and GPFS pass it between nodes, and the system drops it when its holder
dies. The file's content only names the holder; a file that a dead job left behind means nothing.
"""

import errno
import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

LOCK_FILE = ".lock"
# Record locks do not keep a process from itself, and closing any descriptor of the file would drop them.
_held: set[Path] = set()


@contextmanager
def locked(directory: Path, patience: float, warn: Callable[[str], None]) -> Iterator[None]:
    """Hold the directory, waiting `patience` seconds for it, since a killed job's ranks take a moment to end."""
    path = directory.resolve() / LOCK_FILE
    if path in _held:
        raise InputError(f"{directory} is in use by another run of this process. Choose another output directory.")
    deadline = time.monotonic() + patience
    while (descriptor := _try_lock(path, warn)) is None:
        if time.monotonic() >= deadline:
            raise InputError(
                f"{directory} is in use by another job{_holder(path)}. "
                "Wait for it, end it, or choose another --output directory."
            )
        time.sleep(0.1)
    _held.add(path)
    try:
        job = f", SLURM job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
        with suppress(OSError):  # a full disk is reported where it matters
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {os.uname().nodename}{job}".encode())
        yield
    finally:
        _held.discard(path)
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _try_lock(path: Path, warn: Callable[[str], None]) -> int | None:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(descriptor)
                return None
            warn(f"the file system of {path.parent} has no locks ({error.strerror}): start no second job in it.")
            return descriptor
        # The last holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _holder(path: Path) -> str:
    with suppress(OSError):
        if text := path.read_text(errors="replace"):
            return f" ({text})"
    return ""
