"""Guards round the libraries that decode files: they tell of a damaged one by any exception, or by printing."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from .raw import damaged

COMPRESSION = 10_000  # no array of a mesh is this many times larger than its file


@contextlib.contextmanager
def decoding(what: str) -> Iterator[None]:
    """Run a library quietly, and turn its failure into an InputError about `what`."""
    silence = io.StringIO()
    try:
        with contextlib.redirect_stdout(silence), contextlib.redirect_stderr(silence), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"the file is truncated or damaged: {what} cannot be read ({cause}). Copy or export it again."
        ) from None


def stored_array(dataset: Any) -> np.ndarray:
    """The values of an HDF5 dataset, unless its size is beyond belief."""
    if dataset.size * dataset.dtype.itemsize > COMPRESSION * dataset.file.id.get_filesize():
        raise damaged(f"{dataset.name} claims {dataset.size} values")
    return np.asarray(dataset[()])


def stored_name(characters: bytes) -> str:
    """A name from a field of fixed width."""
    name = characters.partition(b"\0")[0].strip()
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")
