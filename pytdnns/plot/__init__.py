"""Pictures of a run's results, drawn without a display."""

from .body import animate, plot_body
from .curves import plot_curves
from .modes import plot_modes
from .sweep import plot_impedance, plot_response

__all__ = ["animate", "plot_body", "plot_curves", "plot_impedance", "plot_modes", "plot_response"]
