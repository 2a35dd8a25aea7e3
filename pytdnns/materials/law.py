"""The sum of a material's terms, compiled."""

import ctypes
import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..native import address, load_generated
from .term import Term
from .user import Energy

UNDEFORMED = np.array([1.0, 1, 1, 0, 0, 0, 0, 0, 0, 0])
_HERE = Path(__file__).parent
# Changes of C by orthonormal strains: the one that changes volume, then the five that do not.
_MODES = np.zeros((6, 6))
_MODES[:3, :3] = 2 * np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
_MODES[3:, 3:] = np.sqrt(2) * np.eye(3)


class Law:
    """Ψ = Ψ_rest(C, E) + U(θ), where θ = ln J, U holds the stiff volumetric part, and U(0) = U'(0) = 0.

    `function` is the address of `law` in law.h, and `parameters` its first argument. The moduli and the permittivity
    are isotropic means at the undeformed state. The permittivity is −∂²Ψ/∂E², of either sign, and 0 if passive.
    """

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        numbers: list[float] = []
        for term in self.terms:
            term.with_parameters(numbers.append)
        self.parameters = np.array(numbers, dtype=float)
        self.description = [term.description for term in self.terms]
        key = repr([_generator_text(), *(term.structure for term in self.terms)])
        self._library = load_generated("law", key, self._source, _HERE)
        self.function: int = ctypes.cast(self._library.law, ctypes.c_void_p).value or 0
        self.electric = bool(ctypes.c_int.in_dll(self._library, "law_is_electric").value)
        self.warnings = [
            f"the energy does not use its parameter '{name}'."
            for term in self.terms
            if isinstance(term, Energy)
            for name in term.unused
        ]
        energy, gradient, hessian = (part[0] for part in self.derivatives(UNDEFORMED[None]))
        if not (np.isfinite(energy) and np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise InputError(
                "the energy or one of its first two derivatives is not finite at the undeformed state "
                "(I1 = I2 = 3, J = 1, I4 = I5 = I6 = 0). Look for a division by zero, or a root or logarithm of zero."
            )
        self.shear_modulus, self.bulk_modulus = _moduli(hessian)
        self.permittivity = _permittivity(hessian) if self.electric else 0.0
        self.warnings += self._doubts(gradient, hessian)

    def derivatives(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Energy, gradient and hessian at each row (Cxx, Cyy, Czz, Cxy, Cxz, Cyz, Ex, Ey, Ez, θ) of `z`.

        The ten variables are independent, and an off-diagonal one stands for both C_ij and C_ji.
        """
        z = np.ascontiguousarray(z, dtype=float)
        if z.ndim != 2 or z.shape[1] != 10:
            raise ValueError(f"z must have the shape (n, 10), not {z.shape}")
        results = np.empty(len(z)), np.empty((len(z), 10)), np.empty((len(z), 10, 10))
        self._library.law_at_points(address(self.parameters), ctypes.c_int64(len(z)), *map(address, (z, *results)))
        return results

    def _source(self) -> str:
        from .generate import source

        return source(self.terms)

    def _doubts(self, gradient: np.ndarray, hessian: np.ndarray) -> list[str]:
        found = []
        stress = 2 * gradient[:6] * [1, 1, 1, 0.5, 0.5, 0.5]
        largest = stress[np.abs(stress).argmax()]
        if abs(largest) > 1e-6 * self.shear_modulus + 1e-14 * self.bulk_modulus:
            found.append(
                f"the energy is not stress-free at C = I: it has a stress of {largest:.6g}, so the body deforms under "
                f"no load. If that is not meant, add the term {-largest:+.6g} * log(J)."
            )
        if self.bulk_modulus - hessian[9, 9] > 1e3 * self.shear_modulus:
            found.append(
                "the material is nearly incompressible, but its stiff term is not a function of J alone, so it may "
                "lock or fail at large strain. Write that term in J, as neo_hooke does."
            )
        return found


def _moduli(hessian: np.ndarray) -> tuple[float, float]:
    stiffness = _MODES @ hessian[:6, :6] @ _MODES.T
    stiffness[0, 0] += 3 * hessian[9, 9]
    shear, bulk = float(np.trace(stiffness[1:, 1:]) / 10), float(stiffness[0, 0] / 3)
    diagonal = np.diag(stiffness)
    # Rounding leaves a stiffness of this size where there is none.
    if diagonal.min() > 1e-14 * np.abs(hessian[:6, :6]).max():
        scale = diagonal**-0.5
        if np.linalg.eigvalsh(scale[:, None] * stiffness * scale)[0] > 1e-14:
            return shear, bulk
    raise InputError(
        f"the material has no positive stiffness at the undeformed state: its shear modulus is {shear:.6g} and its "
        f"bulk modulus {bulk:.6g}. It needs an elastic term, such as neo_hooke, that resists both shear and a change "
        "of volume."
    )


def _permittivity(hessian: np.ndarray) -> float:
    principal = np.linalg.eigvalsh(-hessian[6:9, 6:9])
    if not (np.all(principal > 0) or np.all(principal < 0)):
        raise InputError(
            "the material's permittivity at the undeformed state is zero or has both signs (its principal values are "
            f"{', '.join(f'{value + 0:.6g}' for value in principal)}), so nothing determines the potential. Add a term "
            "such as ideal_dielectric, or remove the electric terms."
        )
    return float(principal.mean())


@functools.cache
def _generator_text() -> str:
    """The sources that decide what C is generated. Reading them is much quicker than importing SymPy."""
    files = [*_HERE.glob("*.py"), *_HERE.parent.glob("formula/*.py")]
    return "".join(file.read_text(encoding="utf-8") for file in sorted(files))
