"""Linear solvers for the condensed hybrid system."""

from .choice import choose_solver, make_solver, memory_needed
from .solver import Solver

__all__ = ["Solver", "choose_solver", "make_solver", "memory_needed"]
