"""What is to be solved, as the user says it. Each part checks all that needs no mesh when it is made."""

from .analyses import Adapt, Harmonic, Modes
from .boundary import Boundary
from .constraint import Constraint
from .loading import ArcLength, Loading
from .material import Material
from .problem import Exact, Problem
from .selection import Selection
from .value import Value

__all__ = [
    "Adapt", "ArcLength", "Boundary", "Constraint", "Exact", "Harmonic", "Loading", "Material", "Modes", "Problem",
    "Selection", "Value",
]  # fmt: skip
