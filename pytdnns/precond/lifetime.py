"""PETSc frees a parallel object late, perhaps after Python has ended. By then it must hold nothing of Python's."""

import weakref

from petsc4py import PETSc


def release_with(owner: object, pc: PETSc.PC) -> None:
    """Have a Python PC drop its context when the owner goes, or at the latest as the interpreter exits."""
    if pc.getType() == PETSc.PC.Type.PYTHON:
        weakref.finalize(owner, pc.setType, PETSc.PC.Type.NONE)
