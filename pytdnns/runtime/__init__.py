"""The life of the process: its threads, the start of MPI and PETSc, and its end after a failure.

Importing this loads none of NumPy, MPI and PETSc, since their settings are read when they load.
"""

from .failure import report
from .startup import initialize, prepare_process

__all__ = ["initialize", "prepare_process", "report"]
