"""What is to be solved, as the user says it. Each part checks all that needs no mesh when it is made."""

from .boundary import Boundary
from .loading import ArcLength, Loading
from .material import Material
from .problem import Exact, Problem
from .selection import Selection
from .value import Value

__all__ = ["ArcLength", "Boundary", "Exact", "Loading", "Material", "Problem", "Selection", "Value"]
