"""PETSc's Krylov method, run until the error is small beside the solution."""

import numpy as np
from petsc4py import PETSc

from ..petsc_versions import CGS_REFINEMENT
from .options import default_options

# GMRES allocates its vectors as it needs them. A restart would meet the rounding errors of a thin body's residual.
GMRES = {"ksp_type": "gmres", "ksp_gmres_restart": 200, CGS_REFINEMENT: "refine_ifneeded"}
MOST_ATTEMPTS = 3
SLACK = 10  # by which the estimated error may exceed the tolerance
UNREACHABLE = 1e-17  # a reduction of the residual
RECOMPUTED_ERROR = 1e-7  # the least that can be asked of a residual that is computed anew, with its rounding errors

_Reason = PETSc.KSP.ConvergedReason


class Krylov:
    """GMRES unless options say otherwise. All is collective.

    It is preconditioned from the left, so that its residual estimates the error, in thin bodies too.
    """

    def __init__(self, ksp: PETSc.KSP, probably_definite: bool) -> None:
        """Conjugate gradients are tried on a definite matrix, since they keep three vectors and GMRES a dozen."""
        self._ksp, self._tries_cg = ksp, probably_definite
        self._set_from_options()

    @property
    def takes_any_preconditioner(self) -> bool:
        return self._ksp.getType() == "gmres"

    def iterate(
        self, load: PETSc.Vec, solution: PETSc.Vec, tolerance: float, most: int, check: bool
    ) -> tuple[int, bool]:
        """The iterations, and whether they have converged. Without `check`, PETSc's word for that is taken.

        PETSc measures against the first residual. That can be far larger than the solution, as when the matrix is
        indefinite or the preconditioner is old, and then the iteration goes on with a tighter tolerance.
        """
        ksp, iterations, relative = self._ksp, 0, tolerance
        for attempt in range(MOST_ATTEMPTS):
            ksp.setTolerances(rtol=relative, atol=0.0, max_it=most - iterations)
            ksp.setInitialGuessNonzero(attempt > 0)
            ksp.solve(load, solution)
            iterations += ksp.getIterationNumber()
            reason, error, size = ksp.getConvergedReason(), ksp.getResidualNorm(), solution.norm()
            if self._tries_cg and reason in (_Reason.DIVERGED_INDEFINITE_MAT, _Reason.DIVERGED_INDEFINITE_PC):
                self._tries_cg = False
                self._set_from_options()
                return self.iterate(load, solution, tolerance, most, check)
            if reason <= 0 or not np.isfinite(size):
                break
            if not check:
                return iterations, True
            allowed = SLACK * tolerance * size
            # A method of the user's may have stopped by another measure, or by none.
            if reason != _Reason.CONVERGED_RTOL or ksp.getNormType() != PETSc.KSP.NormType.PRECONDITIONED:
                error, allowed = self._estimated_error(load, solution), max(allowed, RECOMPUTED_ERROR * size)
            if error <= allowed:
                return iterations, True
            relative *= tolerance * size / error
            if relative < UNREACHABLE:
                break
        return iterations, False

    def failure(self) -> str:
        """Why the last call has not converged."""
        reason = self._ksp.getConvergedReason()
        names = [name for name, value in vars(_Reason).items() if value == reason]
        return names[0] if names and reason < 0 else "no accurate result"

    def _set_from_options(self) -> None:
        defaults = {"ksp_type": "cg"} if self._tries_cg else dict(GMRES)
        if PETSc.Options().getString("pc_type", "") in ("lu", "cholesky"):
            defaults["pc_factor_mat_solver_type"] = "mumps"  # the mixed matrix needs pivoting, which PETSc's own lack
        with default_options(defaults):
            self._ksp.setFromOptions()

    def _estimated_error(self, load: PETSc.Vec, solution: PETSc.Vec) -> float:
        residual, error = load - self._ksp.getOperators()[0] * solution, solution.duplicate()
        self._ksp.getPC().apply(residual, error)
        return float(error.norm())
