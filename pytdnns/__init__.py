"""Large-deformation electro-elasticity with TDNNS mixed finite elements, on PETSc."""

__version__ = "0.1.0"
