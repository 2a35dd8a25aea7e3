"""Materials, each given by its free energy Ψ(C, E) alone. The derivatives are generated and compiled."""

from .catalogue import TERMS, term_from_case
from .dissipative import Dissipative
from .elastic import ArrudaBoyce, Gent, MooneyRivlin, NeoHooke, Ogden, SaintVenant, Yeoh
from .electric import Electrostriction, IdealDielectric, PolarizableDielectric
from .law import Law
from .piezoelectric import Piezoelectric
from .term import Term
from .user import Energy, FieldStretch
from .viscous import Viscous

__all__ = [
    "TERMS",
    "ArrudaBoyce",
    "Dissipative",
    "Electrostriction",
    "Energy",
    "FieldStretch",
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
    "Viscous",
    "Yeoh",
    "term_from_case",
]
