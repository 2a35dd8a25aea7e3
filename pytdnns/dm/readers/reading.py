"""Reading a mesh file of any format."""

import importlib
import os
from pathlib import Path

import numpy as np

from ...errors import InputError
from .building import build_mesh
from .data import MeshData

FORMATS = {"gmsh": (".msh",)}


def read_mesh(path: str | os.PathLike[str]) -> MeshData:
    """The mesh in a file. An InputError, which names the file, says why it cannot be used."""
    path = Path(path)
    try:
        with np.errstate(all="ignore"):
            return build_mesh(importlib.import_module(".formats.gmsh", __package__).read(path))
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
