"""Compile C into a cache of shared libraries.

No rank waits for a message here: a file lock spares all but one the work, and an atomic rename makes the result
safe even where the file system has no locks.
"""

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import PytdnnsError
from ..timing import phase

_HERE = Path(__file__).parent
_FLAGS = ["-std=gnu11", "-O3", "-fno-math-errno", "-fno-trapping-math", "-fPIC", "-shared"]
_loaded: dict[str, ctypes.CDLL] = {}


def load(source: Path, **defines: object) -> ctypes.CDLL:
    """The library of a C file that ships with the package. It may include the headers beside it and `lanes.h`."""
    text = "".join(f"#define {name} {value}\n" for name, value in defines.items()) + source.read_text()
    return load_generated(source.stem, text, lambda: text, source.parent)


def load_generated(name: str, key: str, generate: Callable[[], str], headers: Path = _HERE) -> ctypes.CDLL:
    """The library of generated C. `key` must determine the text; `generate` runs only if the cache lacks it."""
    identity = "\0".join([key, _header_text(_HERE), _header_text(headers), _target(), *_compiler()])
    stem = f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
    if stem not in _loaded:
        path = _chosen_cache() / f"{stem}.so"
        if not os.access(path, os.R_OK):  # a cache that cannot be written to still gives what it has
            path = cache_directory() / path.name
        if not path.exists():
            with phase("compilation"):
                _build(path, generate, headers)
        _loaded[stem] = ctypes.CDLL(str(path))
    return _loaded[stem]


def address(array: np.ndarray | None) -> ctypes.c_void_p:
    """A pointer argument that keeps its contiguous array alive; NULL for None."""
    if array is None:
        return ctypes.c_void_p(None)
    if not array.flags.c_contiguous:
        raise ValueError("a kernel needs contiguous arrays")
    return array.ctypes.data_as(ctypes.c_void_p)


def aligned(count: int) -> np.ndarray:
    """Zeros at an address from which the widest vector registers can load."""
    padded = np.zeros(count + 8)
    return padded[-padded.ctypes.data // 8 % 8 :][:count]


def cache_directory() -> Path:
    """Where new libraries go: `PYTDNNS_CACHE` or the user's cache, or if that is read-only a temporary folder."""
    path = _chosen_cache()
    with contextlib.suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    if os.access(path, os.W_OK):
        return path
    spare = Path(tempfile.gettempdir()) / f"pytdnns-{os.getuid()}"
    spare.mkdir(mode=0o700, exist_ok=True)
    if spare.lstat().st_uid != os.getuid():
        raise PytdnnsError(f"cannot write compiled kernels to {path}. Set PYTDNNS_CACHE to a folder of yours.")
    return spare


def _chosen_cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pytdnns"
    return Path(os.environ.get("PYTDNNS_CACHE") or home)


def _build(path: Path, generate: Callable[[], str], headers: Path) -> None:
    with open(path.with_suffix(".lock"), "w") as lock:
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if path.exists():
            return
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            source, built = Path(scratch, "kernel.c"), Path(scratch, "kernel.so")
            source.write_text(generate())
            command = [*_compiler(), f"-I{_HERE}", f"-I{headers}", str(source), "-o", str(built), "-lm"]
            try:
                done = subprocess.run(command, capture_output=True, text=True, check=False)
            except OSError as error:
                raise PytdnnsError(
                    f"cannot start the C compiler '{command[0]}': {error.strerror}. "
                    "Install GCC or Clang, or name one in PYTDNNS_CC. If compute nodes have none, first run the case "
                    "where there is one, with the same PYTDNNS_CACHE and PYTDNNS_CFLAGS: see docs/install.md."
                ) from None
            if done.returncode:
                raise PytdnnsError(f"the C compiler failed: {shlex.join(command)}\n{done.stderr[-2000:]}")
            with open(built, "rb") as file:
                os.fsync(file.fileno())
            built.replace(path)


def _compiler() -> list[str]:
    tuning = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    chosen = os.environ.get("PYTDNNS_CFLAGS", tuning)
    return [*shlex.split(os.environ.get("PYTDNNS_CC") or "cc"), *_FLAGS, *shlex.split(chosen)]


@functools.cache
def _header_text(folder: Path) -> str:
    return "".join(header.read_text() for header in sorted(folder.glob("*.h")))


def _target() -> str:
    """Code for "native" fits one instruction set. Code for a named one can be compiled on any node."""
    return _processor() if any("native" in word for word in _compiler()[1:]) else platform.machine()


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as file:
        for line in file:
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()
