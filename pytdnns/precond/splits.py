"""Sets up a PCFIELDSPLIT in which each split is one application of its preconditioner."""

from petsc4py import PETSc

from ..petsc_versions import SchurPreType
from .options import default_options


def split(
    ksp: PETSc.KSP, rows: dict[str, PETSc.IS], defaults: dict[str, str] | None = None, schur: PETSc.Mat | None = None
) -> list[PETSc.KSP]:
    """Collective: the solvers of the splits; none if the user has chosen another preconditioner.

    It is block Gauss-Seidel unless `defaults` say otherwise. `schur` stands for the Schur complement.
    """
    pc, settings = ksp.getPC(), {"pc_type": "fieldsplit"}
    for name in rows:
        settings |= {f"fieldsplit_{name}_ksp_type": "preonly", f"fieldsplit_{name}_pc_type": "none"}
    with default_options(settings | (defaults or {}), ksp.getOptionsPrefix() or ""):
        pc.setFromOptions()
        if pc.getType() != "fieldsplit":
            return []
        pc.setFieldSplitIS(*rows.items())
        if schur is not None:
            pc.setFieldSplitSchurPreType(SchurPreType.USER, schur)
        pc.setUp()
    return pc.getFieldSplitSubKSP()
