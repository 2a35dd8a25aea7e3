"""Small motions about a state: natural modes, the harmonic response and critical points. See docs/modes.md."""

from .harmonic import Response, harmonic_responses
from .modes import Mode, ModesNotFound, check_modes, natural_modes
from .watched import check_instability, take_critical_points

__all__ = [
    "Mode",
    "ModesNotFound",
    "Response",
    "check_instability",
    "take_critical_points",
    "check_modes",
    "harmonic_responses",
    "natural_modes",
]
