"""Huge pages for the C heap. NumPy asks for them for its large arrays only, and PETSc never does."""

import ctypes
import mmap
import os
import resource
from pathlib import Path

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX = -1, -3, -4  # glibc's names for the settings of mallopt
HEAP_BYTES = 1 << 30
LARGEST_ON_HEAP, MOST_MAPPINGS = 32 << 20, 1 << 16  # glibc's own limits


def use_huge_pages() -> None:
    """Grow the heap once, and advise the kernel of that range. Pages take up memory only when they are first used."""
    libc = ctypes.CDLL(None)
    if not (hasattr(libc, "gnu_get_libc_version") and huge_pages_wanted()):
        return
    size, libc.malloc.restype = ctypes.c_size_t(HEAP_BYTES), ctypes.c_void_p
    libc.mallopt(M_TRIM_THRESHOLD, 2 * HEAP_BYTES - 1)  # a range that is given back forgets the advice
    libc.mallopt(M_MMAP_THRESHOLD, LARGEST_ON_HEAP)
    libc.mallopt(M_MMAP_MAX, 0)
    start = libc.malloc(size)
    libc.mallopt(M_MMAP_MAX, MOST_MAPPINGS)
    if start:
        libc.madvise(ctypes.c_void_p(start - start % mmap.PAGESIZE), size, mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))


def huge_pages_wanted() -> bool:
    """Whether Linux gives them on request alone, unused addresses are free, and the user has not tuned malloc."""
    try:
        on_request = "[madvise]" in Path("/sys/kernel/mm/transparent_hugepage/enabled").read_text()
        counted = Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "2"
    except OSError:
        return False
    limits = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    tuned = "glibc.malloc." in os.environ.get("GLIBC_TUNABLES", "") or any(n.startswith("MALLOC_") for n in os.environ)
    return on_request and limits == {resource.RLIM_INFINITY} and not (counted or tuned)
