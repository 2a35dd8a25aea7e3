"""C kernels, compiled for this processor on first use and cached between runs."""

from .library import address, aligned, load, load_generated

__all__ = ["address", "aligned", "load", "load_generated"]
