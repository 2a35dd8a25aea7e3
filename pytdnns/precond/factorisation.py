"""An LDLᵀ by MUMPS, and the inertia that it shows."""

from petsc4py import PETSc

from .options import default_options

# Up to this many ranks it is quicker to gather the right-hand side on one than to leave it distributed.
FEW_RANKS = 4


def mumps_options(comm: PETSc.Comm, pivoting: bool = False) -> dict[str, object]:
    """A stable tangent is quasi-definite, and so needs no pivoting, nor the matching and scaling that serve it."""
    options: dict[str, object] = {
        "mat_mumps_icntl_13": 1,  # no ScaLAPACK at the root, or the inertia would be incomplete
        "mat_mumps_icntl_14": 60,  # room for delayed pivots
    }
    if comm.size <= FEW_RANKS:  # on more, PETSc distributes it wherever its MUMPS and MPI are known to allow that
        options["mat_mumps_icntl_20"] = 0
    return options if pivoting else options | {"mat_mumps_cntl_1": 0, "mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0}


def negative_pivots(pc: PETSc.PC) -> int | None:
    """Of a PC that has factorised its matrix with MUMPS; None if that has failed."""
    factors = pc.getFactorMatrix()
    return factors.getMumpsInfog(12) if factors.getMumpsInfog(1) >= 0 else None


class Factorisation:
    """Of a symmetric matrix whose values may change. Only options with its own prefix reach it. All is collective."""

    def __init__(self, matrix: PETSc.Mat, prefix: str, pivoting: bool = False) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._prefix, self._options = prefix, mumps_options(matrix.comm, pivoting)
        self.pc = PETSc.PC().create(matrix.comm)
        self.pc.setOptionsPrefix(prefix)
        self.pc.setOperators(matrix)
        self.pc.setType("cholesky")
        self.pc.setFactorSolverType("mumps")

    def update(self) -> None:
        """Factorise the matrix, unless it is unchanged."""
        with default_options(self._options, self._prefix):
            self.pc.setUp()

    def negative_pivots(self) -> int | None:
        return negative_pivots(self.pc)
