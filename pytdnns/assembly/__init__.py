"""Cell kernels, loads, and the way from cells into PETSc's matrices and vectors."""
