"""PyAMG as a PETSc preconditioner."""

import numpy as np
from petsc4py import PETSc


class PyAMG:
    """A V-cycle of smoothed aggregation, with the matrix's near-null space. On several ranks it is block Jacobi.

    It is chosen by `-PREFIX_pc_type python -PREFIX_pc_python_type pytdnns.precond.PyAMG`.
    """

    def setUp(self, pc: PETSc.PC) -> None:  # noqa: N802 - PETSc's name
        import pyamg
        from scipy.sparse import csr_matrix

        matrix, self._cycle = pc.getOperators()[1], None
        block, soft = matrix.getDiagonalBlock(), matrix.getNearNullSpace()
        if size := block.getSize()[0]:
            starts, columns, entries = block.getValuesCSR()
            local = csr_matrix((entries, columns.astype(np.int32), starts.astype(np.int32)), (size, size))
            modes = np.stack([mode.array_r for mode in soft.getVecs()], axis=1) if soft.handle else None
            local = local.tobsr((matrix.getBlockSize(),) * 2)
            # Local weights, unlike the default, need no estimate from random numbers.
            smooth = ("jacobi", {"weighting": "local"})
            self._levels = pyamg.smoothed_aggregation_solver(local, modes, smooth=smooth, max_coarse=50)
            self._cycle = self._levels.aspreconditioner()

    def apply(self, pc: PETSc.PC, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        solution.array[:] = self._cycle @ load.array_r if self._cycle else 0.0

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            for line in str(self._levels).splitlines() if self._cycle else ():
                viewer.printfASCII(line.replace("%", " percent") + "\n")
