"""Meshes: reading, distribution, the DMPlex, and the layout of dofs on it."""
