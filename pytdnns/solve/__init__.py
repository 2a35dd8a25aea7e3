"""The formulations, Newton's method, and the load steps."""

from .observer import Observer
from .simulation import Simulation, Step

__all__ = ["Observer", "Simulation", "Step"]
