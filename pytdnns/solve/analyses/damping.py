"""By how much the materials' complex moduli differ from their relaxed ones, as a short sum Σ c_k(ω) H_k."""

from collections.abc import Sequence

import numpy as np

from ...assembly.kernel import VARIABLES
from ...materials import Law
from ...materials.law import RELAXED, UNDEFORMED
from ..state import Field
from .tangent import Tangent, by_point

SAMPLES = 100  # points of each material, on which the terms are chosen and fitted
TRIALS = 40  # frequencies, from which the terms are chosen
NEGLIGIBLE = 1e-9  # a difference of the moduli, relative to the material's own
CHUNK = 10_000  # points


class Damping:
    """Each H_k is the real or imaginary part of that difference at one frequency. Making it is collective.

    A loss factor needs one term, and each viscous branch one. Relaxation times that vary in space need more.
    """

    def __init__(self, tangent: Tangent, omegas: Sequence[float]) -> None:
        materials, parts = tangent.formulation.materials, tangent.discretisation.parts
        linearisation = tangent.state.get("linearisation")
        self._samples: list[tuple[Law, list[np.ndarray]]] = []
        self._factors: dict[float, np.ndarray] = {}
        self._varies, lossy = any(part.law.rate_dependent for part in parts), {}
        for number, part in enumerate(parts):
            if part.law.loss_factor or part.law.rate_dependent:
                values, history = by_point(materials.values[number]), by_point(materials.history[number])
                z = by_point(linearisation[number])[:, VARIABLES] if linearisation else UNDEFORMED
                arrays = [np.broadcast_to(z, (len(values), len(UNDEFORMED))), values, history]
                lossy[number] = arrays = _thinned(arrays, 1) if all((a == a[:1]).all() for a in arrays) else arrays
                gathered = tangent.comm.allgather(_thinned(arrays, SAMPLES // tangent.comm.size + 1))
                self._samples.append((part.law, [np.vstack(some) for some in zip(*gathered, strict=True)]))
        chosen = tangent.comm.bcast(self._choose(omegas)) if lossy else []
        self._fit = np.linalg.pinv([_half(self._sampled(omega), real) for omega, real in chosen]) if chosen else None
        self._moduli = [
            {number: _moduli(parts[number].law, arrays, omega, real) for number, arrays in lossy.items()}
            for omega, real in chosen
        ]

    def __len__(self) -> int:
        return len(self._moduli)

    def factors(self, omega: float) -> np.ndarray:
        """The complex c_k."""
        if self._fit is None:
            return np.zeros(0)
        omega *= self._varies
        if omega not in self._factors:
            self._factors[omega] = self._sampled(omega) @ self._fit
        return self._factors[omega]

    def response(self, weights: np.ndarray, strain: Field) -> Field:
        """Σ w_k H_k times a change of the materials' variables."""
        result = [np.zeros(points.shape, np.result_type(weights, points)) for points in strain]
        for weight, term in zip(weights, self._moduli, strict=True):
            for number, moduli in term.items() if weight else ():
                rows = by_point(strain[number])
                product = rows @ moduli[0] if len(moduli) == 1 else np.einsum("pij,pj->pi", moduli, rows)
                result[number] += weight * product.reshape(strain[number].shape)
        return result

    def _choose(self, omegas: Sequence[float]) -> list[tuple[float, bool]]:
        """Greedily: the half that the terms so far explain least."""
        positive = [omega for omega in omegas if omega > 0] or [1.0]
        trials = [0.0, *np.unique(np.geomspace(min(positive), max(positive), TRIALS))]
        candidates = [(float(omega), real) for omega in trials for real in (True, False)]
        left = np.array([half for some in map(self._sampled, trials) for half in (some.real, some.imag)])
        chosen, least = [], NEGLIGIBLE * max(1.0, np.abs(left).max())
        while np.abs(left).max() > least:
            best = int(np.linalg.norm(left, axis=1).argmax())
            chosen.append(candidates[best])
            left = left - np.outer(left @ left[best], left[best]) / (left[best] @ left[best])
        return chosen

    def _sampled(self, omega: float) -> np.ndarray:
        pieces = []
        for law, arrays in self._samples:
            mechanical, electric = law.shear_modulus, abs(law.permittivity) or 1.0
            roots = np.sqrt([*[mechanical] * 6, *[electric] * 3, max(mechanical, law.bulk_modulus)])
            pieces.append((_difference(law, arrays, omega) / np.outer(roots, roots)).ravel())
        return np.concatenate(pieces)


def _difference(law: Law, arrays: list[np.ndarray], omega: float) -> np.ndarray:
    z, values, history = arrays
    return (
        law.harmonic_moduli(z, values, history, omega) - law.derivatives(z, law.point_data(values, history, RELAXED))[2]
    )


def _moduli(law: Law, arrays: list[np.ndarray], omega: float, real: bool) -> np.ndarray:
    result = np.zeros((len(arrays[0]), len(UNDEFORMED), len(UNDEFORMED)))
    for start in range(0, len(result), CHUNK):
        rows = slice(start, start + CHUNK)
        result[rows] = _half(_difference(law, [array[rows] for array in arrays], omega), real)
    return result


def _half(values: np.ndarray, real: bool) -> np.ndarray:
    return values.real if real else values.imag


def _thinned(arrays: list[np.ndarray], most: int) -> list[np.ndarray]:
    count = len(arrays[0])
    return [array[np.linspace(0, count - 1, min(count, most)).astype(int)] for array in arrays]
