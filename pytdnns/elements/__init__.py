"""Reference cells, elements and quadrature. Nothing here knows of meshes or PETSc."""
