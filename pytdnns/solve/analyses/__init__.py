"""Small motions about a state: natural modes, the harmonic response and critical points. See docs/modes.md."""

from .modes import Mode, ModesNotFound, check_modes, natural_modes

__all__ = ["Mode", "ModesNotFound", "check_modes", "natural_modes"]
