"""The released home of the mesh readers, which are now in `pytdnns.meshfiles`."""

from ..meshfiles import Group, MeshData, match_groups, read_mesh

__all__ = ["Group", "MeshData", "match_groups", "read_mesh"]
