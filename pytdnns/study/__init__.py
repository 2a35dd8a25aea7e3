"""One case over refinements, orders or values of a key, with its errors and rates or its Richardson estimates."""

from .exact import with_derived_loads
from .plan import Run, plan_study
from .runner import run_study

__all__ = ["Run", "plan_study", "run_study", "with_derived_loads"]
