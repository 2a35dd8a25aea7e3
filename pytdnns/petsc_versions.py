"""What differs between petsc4py 3.18 and the newest. No other module asks which version it runs on."""

from typing import Any

from petsc4py import PETSc

from .errors import InputError

# The option that has GMRES orthogonalise a second time.
CGS_REFINEMENT = f"ksp_{'orthogonalization' if PETSc.Sys.getVersion() >= (3, 26) else 'gmres'}_cgs_refinement_type"


def _first(owner: Any, *names: str) -> Any:
    """The attribute under the first of its names that exists. The newest comes first, as older ones may warn."""
    return next(getattr(owner, name) for name in names if hasattr(owner, name))


SchurPreType = _first(PETSc.PC, "FieldSplitSchurPreType", "SchurPreType")
SchurFactType = _first(PETSc.PC, "FieldSplitSchurFactType", "SchurFactType")


def get_local_section(dm: PETSc.DM) -> PETSc.Section:
    return _first(dm, "getLocalSection", "getSection")()


def set_local_section(dm: PETSc.DM, section: PETSc.Section) -> None:
    _first(dm, "setLocalSection", "setSection")(section)


def attach_dm(ksp: PETSc.KSP, dm: PETSc.DM) -> None:
    """For the DM's fields and their names alone. The KSP does not ask it for matrices or vectors."""
    ksp.setDM(dm)
    ksp.setDMActive(*([PETSc.KSP.DMActive.ALL] if hasattr(PETSc.KSP, "DMActive") else []), False)


def slepc(needed_for: str) -> Any:
    """The module `slepc4py.SLEPc`, started. `needed_for`, such as "[modes]", begins the error of a site without it."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        major, minor, _ = PETSc.Sys.getVersion()
        raise InputError(
            f"{needed_for} needs SLEPc, which cannot be loaded ({error}). Install slepc4py {major}.{minor} to match "
            "your PETSc: on Debian, python3-slepc4py-real and python3-slepc4py. See docs/install.md."
        ) from None
    return SLEPc
