"""Opens HDF5 files on file systems whose locks fail, as those of some NFS and Lustre mounts do."""

import errno
import os
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import h5py


def open_hdf5(path: str | os.PathLike[str], mode: str = "r", **options: Any) -> "h5py.File":
    """`h5py.File`, without HDF5's lock where the file system cannot give one. A lock that another holds is obeyed."""
    import h5py

    try:
        return h5py.File(path, mode, **options)
    except OSError as error:
        if "unable to lock" not in str(error) or system_error(error) == errno.EAGAIN:
            raise
    # Not from the start, since HDF5 refuses to open a file in one process both with and without the lock.
    return h5py.File(path, mode, locking=False, **options)


def system_error(error: BaseException) -> int | None:
    """The number of the system's error behind one of h5py's, which often has it in its text alone."""
    found = re.search(r"errno = (\d+)", str(error))
    return (int(found[1]) if found else getattr(error, "errno", None)) or None
