"""Large-deformation electro-elasticity with TDNNS mixed finite elements, on PETSc.

Each name is imported when it is first used. Only `run`, `Simulation` and `initialize` start MPI and PETSc.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceError, InputError, PytdnnsError, Stopped
from .runtime import initialize, prepare_process

if TYPE_CHECKING:
    from .driver import run
    from .io.results import Results
    from .materials import (
        ArrudaBoyce,
        Dissipative,
        Electrostriction,
        Energy,
        FieldStretch,
        Gent,
        IdealDielectric,
        MooneyRivlin,
        NeoHooke,
        Ogden,
        Piezoelectric,
        PolarizableDielectric,
        SaintVenant,
        Term,
        Viscous,
        Yeoh,
    )
    from .model import Adapt, ArcLength, Boundary, Exact, Harmonic, Loading, Material, Modes, Problem
    from .model.case import load_case
    from .solve import Simulation

__version__ = "0.1.0"
__all__ = [
    "Problem", "Material", "Boundary", "Loading", "ArcLength", "Exact", "Modes", "Harmonic", "Adapt", "load_case",
    "NeoHooke", "Gent", "SaintVenant", "MooneyRivlin", "Yeoh", "Ogden", "ArrudaBoyce",
    "Electrostriction", "IdealDielectric", "PolarizableDielectric", "Piezoelectric", "Energy", "Term",
    "Viscous", "FieldStretch", "Dissipative",
    "initialize", "run", "Simulation", "Results",
    "PytdnnsError", "InputError", "ConvergenceError", "Stopped",
]  # fmt: skip

_HOMES = {"run": [".driver"], "load_case": [".model.case"], "Results": [".io.results"], "Simulation": [".solve"]}

prepare_process()


def __getattr__(name: str) -> Any:
    if name in __all__:
        if name in ("run", "Simulation"):
            initialize()
        for home in _HOMES.get(name, [".materials", ".model"]):
            if hasattr(module := importlib.import_module(home, __name__), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
