"""Materials, each given by its free energy Ψ(C, E) alone. The derivatives are generated and compiled."""

from .catalogue import TERMS, term_from_case
from .elastic import ArrudaBoyce, Gent, MooneyRivlin, NeoHooke, Ogden, SaintVenant, Yeoh
from .electric import Electrostriction, IdealDielectric, Piezoelectric, PolarizableDielectric
from .law import Law
from .term import Term
from .user import Energy

__all__ = [
    "TERMS",
    "ArrudaBoyce",
    "Electrostriction",
    "Energy",
    "Gent",
    "IdealDielectric",
    "Law",
    "MooneyRivlin",
    "NeoHooke",
    "Ogden",
    "Piezoelectric",
    "PolarizableDielectric",
    "SaintVenant",
    "Term",
    "Yeoh",
    "term_from_case",
]
