"""Linear solvers for the condensed hybrid system."""

from .choice import choose_solver, make_solver, memory_needed
from .pyamg_cycle import PyAMG
from .solver import Solver

__all__ = ["PyAMG", "Solver", "choose_solver", "make_solver", "memory_needed"]
