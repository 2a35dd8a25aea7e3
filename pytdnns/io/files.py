"""Writing files so that neither a kill nor a full disk leaves half of one."""

import errno
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import PytdnnsError

PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one clear message."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises either
        number = getattr(error, "errno", None)
        reason = os.strerror(number) if number else " ".join(str(error).split())
        remedy = "Make room" if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Correct that"
        raise PytdnnsError(
            f"cannot write {path}: {reason}. The steps saved so far are whole. {remedy}, and go on with --restart."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, which takes the place of `path` at once if the block succeeds."""
    partial = path.with_name(path.name + PARTIAL)
    with writing(path):
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    """Make `text` the content of the file, which is left alone if it is that already."""
    data = text.encode()
    with writing(path):
        if path.exists() and path.stat().st_size == len(data) and path.read_bytes() == data:
            return
    with replacing(path) as partial:
        partial.write_bytes(data)


def append_text(path: Path, text: str, before: str = "") -> None:
    """Add all of `text` to the file, or none of it. It goes in front of `before`, with which the file ends."""
    data, ending = (text + before).encode(), before.encode()
    with writing(path), open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb", buffering=0) as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - len(ending), 0))
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.seek(start)
            file.write(ending)
            file.truncate()
            raise


def reserve(path: Path, size: int) -> None:
    """Claim the disk space for the first `size` bytes of a file, where the file system can."""
    with open(path, "ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.EBADF):
                raise


class Flush:
    """Forces files and their names onto the disk, while the solver goes on."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._failure: tuple[Path, OSError] | None = None
        self._thread = threading.Thread(target=self._run, args=([*paths, *{path.parent for path in paths}],))
        self._thread.start()

    def wait(self) -> None:
        self._thread.join()
        if self._failure:
            with writing(self._failure[0]):
                raise self._failure[1]

    def _run(self, paths: Sequence[Path]) -> None:
        for path in paths:
            try:
                _sync(os.open(path, os.O_RDONLY))
            except OSError as error:
                # Some file systems cannot sync a directory, and the user may have deleted the file.
                if error.errno not in (errno.EINVAL, errno.ENOENT):
                    self._failure = path, error


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
