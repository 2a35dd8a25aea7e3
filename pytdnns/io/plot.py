"""The released home of the pictures, which are now in `pytdnns.plot`."""

from ..plot import plot_body, plot_curves

__all__ = ["plot_body", "plot_curves"]
