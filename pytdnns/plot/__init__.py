"""Pictures of a run's results, drawn without a display."""

from .body import plot_body
from .curves import plot_curves

__all__ = ["plot_body", "plot_curves"]
