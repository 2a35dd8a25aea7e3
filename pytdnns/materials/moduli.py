"""What a law's derivatives at the undeformed state say of it: its moduli, and whether it can be used."""

import numpy as np

from ..errors import InputError
from .values import place_text

# Changes of C by orthonormal strains: the one that changes volume, then the five that do not.
_MODES = np.zeros((6, 6))
_MODES[:3, :3] = 2 * np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
_MODES[3:, 3:] = np.sqrt(2) * np.eye(3)


class Moduli:
    """The isotropic means of the moduli at each of some points. A material that cannot be used is refused."""

    def __init__(self, derivatives: tuple[np.ndarray, ...], electric: bool, points: np.ndarray | None) -> None:
        energy, self._gradient, self._hessian = derivatives
        self._points = points
        finite = np.isfinite(energy) & np.isfinite(self._gradient).all(axis=1) & np.isfinite(self._hessian).all((1, 2))
        if not finite.all():
            raise InputError(
                "the energy or one of its first two derivatives is not finite at the undeformed state "
                f"(I1 = I2 = 3, J = 1, I4 = I5 = I6 = 0){self._place(finite.argmin())}. Look for a division by zero, "
                "or a root or logarithm of zero."
            )
        self.shear, self.bulk = self._elastic()
        self.permittivity = self._permittivity() if electric else np.zeros(len(energy))
        self.piezoelectric = bool(self._hessian[:, :6, 6:9].any())

    def warnings(self) -> list[str]:
        found = []
        stress = 2 * self._gradient[:, :6] * [1, 1, 1, 0.5, 0.5, 0.5]
        if (np.abs(stress).max(axis=1) > 1e-6 * self.shear + 1e-14 * self.bulk).any():
            largest = stress.flat[np.abs(stress).argmax()]
            found.append(
                f"the energy is not stress-free at C = I: it has a stress of {largest:.6g}, so the body deforms under "
                f"no load. If that is not meant, add the term {-largest:+.6g} * log(J)."
            )
        if (self.bulk - self._hessian[:, 9, 9] > 1e3 * self.shear).any():
            found.append(
                "the material is nearly incompressible, but its stiff term is not a function of J alone, so it may "
                "lock or fail at large strain. Write that term in J, as neo_hooke does."
            )
        return found

    def _elastic(self) -> tuple[np.ndarray, np.ndarray]:
        stiffness = _MODES @ self._hessian[:, :6, :6] @ _MODES.T
        stiffness[:, 0, 0] += 3 * self._hessian[:, 9, 9]
        diagonal = np.einsum("nii->ni", stiffness)
        shear, bulk = diagonal[:, 1:].sum(axis=1) / 10, diagonal[:, 0] / 3
        # Rounding leaves a stiffness of this size where there is none.
        stiff = diagonal.min(axis=1) > 1e-14 * np.abs(self._hessian[:, :6, :6]).max(axis=(1, 2))
        if stiff.all():
            scale = diagonal**-0.5
            stiff = np.linalg.eigvalsh(scale[:, :, None] * stiffness * scale[:, None])[:, 0] > 1e-14
        if not stiff.all():
            worst = stiff.argmin()
            raise InputError(
                f"the material has no positive stiffness at the undeformed state{self._place(worst)}: its shear "
                f"modulus is {shear[worst]:.6g} and its bulk modulus {bulk[worst]:.6g}. It needs an elastic term, such "
                "as neo_hooke, that resists both shear and a change of volume."
            )
        return shear, bulk

    def _permittivity(self) -> np.ndarray:
        principal = np.linalg.eigvalsh(-self._hessian[:, 6:9, 6:9])
        definite = (principal * np.sign(principal[:1, :1]) > 0).all(axis=1)
        if not definite.all():
            worst = definite.argmin()
            raise InputError(
                f"the material's permittivity at the undeformed state is zero or has both signs{self._place(worst)} "
                f"(its principal values are {', '.join(f'{value + 0:.6g}' for value in principal[worst])}), so nothing "
                "determines the potential. Add a term such as ideal_dielectric, or remove the electric terms."
            )
        return principal.mean(axis=1)

    def _place(self, index: int | np.intp) -> str:
        return "" if self._points is None else f" at {place_text(self._points[index])}"
