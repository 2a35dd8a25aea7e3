"""Reading a mesh file of any format."""

import importlib
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, suggestion
from ..text import wide_encoding
from .building import build_mesh
from .data import MeshData
from .sliced import is_sliced, read_whole

if TYPE_CHECKING:
    import meshio

# The module of each format, the endings of its files, and a mark in their first bytes that overrules the ending.
FORMATS = {
    "gmsh": (".msh .msh2 .msh4 .gmsh", rb"^\W*\$(MeshFormat|NOD)\b"),
    "abaqus": (".inp", rb"(?im)^\*(heading|node|part)\b"),
    "exodus": (".exo .e .ex2 .exii .g .gen", rb"^CDF[\1\2\5]"),
    "med": (".med .rmed .mmed", None),
    "medit": (".mesh .meshb", rb"(?m)^\s*MeshVersionFormatted"),
    "nastran": (".nas .bdf .fem .blk .dat", rb"(?im)^BEGIN +BULK"),
    "vtk": (".vtk", rb"(?i)^\W*# vtk DataFile"),
    "vtu": (".vtu .pvtu", rb"<VTKFile"),
    "xdmf": (".xdmf .xmf", rb"<Xdmf"),
    "others": (".vol .su2 .xml .avs .ucd", rb"\A(#.*\n)*\s*(\d+[ \t]+){4}\d+[ \t\r]*\n"),
}
NOT_MESHES = {
    ".geo .step .stp .iges .igs .brep": "it is a geometry, not a mesh. Mesh it first, for one with `gmsh -3`.",
    ".stl .obj .ply .off .vtp": "it holds a surface only. Mesh the volume inside it, for one with Gmsh.",
    ".gz .bz2 .xz .zip": "it is compressed. Unpack it first.",
    ".h5": "it holds only arrays. Name the .xdmf file that describes them.",
    ".cae .odb .cub .cub5 .hdf": "it is a program's own database. Export the mesh as .inp, .exo or .med.",
}


def read_mesh(path: "str | os.PathLike[str] | meshio.Mesh") -> MeshData:
    """The mesh in a file or in a `meshio.Mesh`. An InputError, which names the file, says why it cannot be used."""
    if not isinstance(path, str | os.PathLike):
        return _from_meshio(path)
    path = Path(path)
    try:
        with np.errstate(all="ignore"):
            if is_sliced(path):
                return read_whole(path)
            data = _load(path)
            raw = importlib.import_module(f".formats.{_format_of(data, path)}", __package__).read(data, path)
            del data
            return build_mesh(raw)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _from_meshio(mesh: "meshio.Mesh") -> MeshData:
    from .formats import in_memory

    try:
        with np.errstate(all="ignore"):
            return build_mesh(in_memory.read(mesh))
    except InputError as error:
        raise InputError(f"the meshio.Mesh: {error}") from None


def _load(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        endings = " ".join(endings for endings, _ in FORMATS.values()).split()
        nearby = sorted(other.name for other in path.parent.glob("*") if other.suffix.lower() in endings)
        hint = suggestion(path.name, nearby) if nearby else "Its folder holds no mesh."
        raise InputError(f"there is no such file. {hint}") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    if not data or data.isspace():
        raise InputError("the file is empty or truncated. Copy or export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("it is only a pointer of Git LFS. Fetch the mesh with `git lfs pull`.")
    return data


def _format_of(data: bytes, path: Path) -> str:
    head, ending = data[:4096], path.suffix.lower()
    if b"\0" in head and (encoding := wide_encoding(head)):
        head = head.decode(encoding, errors="ignore").encode()
    if head.startswith(b"MFEM "):
        raise InputError("it is in MFEM's own format, not Medit's. Save it as VTK or VTU from MFEM.")
    named = [name for name, (endings, _) in FORMATS.items() if ending in endings.split()]
    for name in [*named, *FORMATS]:
        if (mark := FORMATS[name][1]) and re.search(mark, head):
            return name
    if named:
        return named[0]
    for endings, advice in NOT_MESHES.items():
        if ending in endings.split():
            raise InputError(advice)
    known = ", ".join(ending for endings, _ in FORMATS.values() for ending in endings.split())
    raise InputError(f"neither its ending nor its content is that of a known mesh format. Known are: {known}.")
