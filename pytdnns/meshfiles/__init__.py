"""Mesh files of every supported format, read and checked on one process."""

from .data import Group, MeshData, match_groups
from .reading import read_mesh

__all__ = ["Group", "MeshData", "match_groups", "read_mesh"]
