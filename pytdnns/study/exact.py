"""A manufactured solution: the loads under which given fields are exact, and the stress that goes with them.

The loads come from the compiled law by the chain rule, so they exist for every material. Inside this module the points
are the last axis of each array, along which NumPy is fastest.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..formula import Formula
from ..materials import Law
from ..materials.law import UNDEFORMED
from ..model import Boundary, Problem
from .jets import Jets

_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
_IDENTITY = np.eye(3)[..., None]
_CHUNK = 1000  # points, whose hessians then stay in the processor's cache


def with_derived_loads(problem: Problem) -> Problem:
    """The problem that `problem.exact` solves. Its boundary conditions and volume loads are replaced by the exact
    displacement and potential on the whole boundary, and by the body force and charge density that balance them."""
    return ExactSolution(problem).loaded_problem()


class ExactSolution:
    """Each method takes reference points (n, dim) and t."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._law = _only_law(problem)
        self._linear = problem.method == "linear"
        formulas = _formulas(problem, self._law.electric)
        try:
            self._jets = Jets(formulas, problem.loading.final_time)
        except InputError as error:
            raise problem.error("exact", str(error)) from None

    def loaded_problem(self) -> Problem:
        electric = self._law.electric
        boundary = Boundary(displacement=self.displacement, potential=self.potential if electric else None)
        loading = dataclasses.replace(
            self._problem.loading, body_force=self.body_force, charge_density=self.charge_density if electric else None
        )
        return dataclasses.replace(self._problem, boundaries=[boundary], loading=loading)

    def displacement(self, points: np.ndarray, t: float) -> np.ndarray:
        return _in_chunks(self._values, points, t)[:, : points.shape[1]]

    def potential(self, points: np.ndarray, t: float) -> np.ndarray:
        return _in_chunks(self._values, points, t)[:, 3]

    def body_force(self, points: np.ndarray, t: float) -> np.ndarray:
        """−Div P"""
        return _in_chunks(self._loads, points, t)[:, : points.shape[1]]

    def charge_density(self, points: np.ndarray, t: float) -> np.ndarray:
        """Div D, with D = −∂Ψ/∂E"""
        return _in_chunks(self._loads, points, t)[:, 3]

    def fields(self, points: np.ndarray, t: float) -> dict[str, np.ndarray]:
        """What a run reports, as arrays (n, components) under the same names."""
        displacement, potential, stress, field = np.split(_in_chunks(self._fields, points, t), [3, 4, 10], axis=1)
        electric = {"potential": potential, "electric_field": field} if self._law.electric else {}
        return {"displacement": displacement, "stress": stress, **electric}

    def _values(self, points: np.ndarray, t: float) -> np.ndarray:
        return self._jets(points, t)[0]

    def _derivatives(self, points: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, gradients and hessians in space. An axisymmetric field is seen in its plane z = 0, off the axis."""
        values, gradients, hessians = self._jets(points, t)
        if self._problem.axisymmetric:
            radius = points[:, 0]
            gradients[2, 2] = hoop = values[0] / radius
            hessians[[1, 3], 2, 2] = gradients[[1, 3], 0] / radius
            hessians[0, 2, 2] = hessians[2, 0, 2] = hessians[2, 2, 0] = (gradients[0, 0] - hoop) / radius
            hessians[2, 1, 2] = hessians[2, 2, 1] = gradients[0, 1] / radius
        return values, gradients, hessians

    def _fields(self, points: np.ndarray, t: float) -> np.ndarray:
        values, gradients, _ = self._derivatives(points, t)
        F, inverse_transpose, J, forces, _ = self._state(gradients)
        first_piola = np.einsum("ikn,kjn->ijn", F, _stress(forces)) + forces[9] * inverse_transpose
        cauchy = np.einsum("ikn,jkn->ijn", first_piola, F)[_ROWS, _COLUMNS] / J
        return np.vstack([values, cauchy, -np.einsum("ijn,jn->in", inverse_transpose, gradients[3])])

    def _loads(self, points: np.ndarray, t: float) -> np.ndarray:
        """With P = F S + p F⁻ᵀ and Div(J F⁻ᵀ) = 0: Div P = ∇F : S + F Div S + F⁻ᵀ (∇p − p ∇ln J)."""
        _, gradients, hessians = self._derivatives(points, t)
        F, inverse_transpose, _, forces, stiffness = self._state(gradients)
        slopes = _variation(F, inverse_transpose, hessians)
        force_slopes = np.einsum("abn,bkn->akn", np.ascontiguousarray(stiffness), slopes)
        divergence = np.einsum("ijn,jn->in", F, np.einsum("jkkn->jn", _stress(force_slopes)))
        pressure_slope = force_slopes[9]
        if not self._linear:
            divergence += np.einsum("ijkn,jkn->in", hessians[:3], _stress(forces))
            pressure_slope = pressure_slope - forces[9] * slopes[9]
        divergence += np.einsum("ijn,jn->in", inverse_transpose, pressure_slope)
        return -np.vstack([divergence, np.trace(force_slopes[6:9])])

    def _state(self, gradients: np.ndarray) -> tuple[np.ndarray, ...]:
        """F, F⁻ᵀ, J, and the law's gradient and hessian. At small strain F is I, and the gradient is linear."""
        if self._linear:
            hessian = self._law.derivatives(UNDEFORMED[None])[2].T
            gradient = hessian[..., 0] @ _variation(_IDENTITY, _IDENTITY, gradients[:, :, None])[:, 0]
            return _IDENTITY, _IDENTITY, np.ones(1), gradient, hessian
        F = _IDENTITY + gradients[:3]
        cofactor = np.cross(F[[1, 2, 0]], F[[2, 0, 1]], axis=1)
        J = (F[0] * cofactor[0]).sum(axis=0)
        with np.errstate(all="ignore"):  # a field that turns the body inside out gives NaN, which the solver reports
            z = np.vstack([np.einsum("kin,kjn->ijn", F, F)[_ROWS, _COLUMNS], -gradients[3], np.log(J)])
            _, gradient, hessian = self._law.derivatives(z.T)
            return F, np.divide(cofactor, J, order="C"), J, gradient.T, hessian.T


def _variation(F: np.ndarray, inverse_transpose: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The changes (10, m, n) of the law's variables (C, E, ln J) for m changes (4, 3, m, n) of ∇u and ∇φ."""
    half = np.einsum("kin,kjmn->ijmn", F, change[:3])
    volume = np.einsum("ijn,ijmn->mn", inverse_transpose, change[:3])
    return np.concatenate([half[_ROWS, _COLUMNS] + half[_COLUMNS, _ROWS], -change[3], volume[None]])


def _stress(forces: np.ndarray) -> np.ndarray:
    """2 ∂Ψ/∂C (3, 3, ...) from the law's gradient (10, ...), in which C_ij stands for C_ji too."""
    upper = np.zeros((3, 3, *forces.shape[1:]))
    upper[_ROWS, _COLUMNS] = forces[:6]
    return upper + upper.swapaxes(0, 1)


def _in_chunks(function: Callable[[np.ndarray, float], np.ndarray], points: np.ndarray, t: float) -> np.ndarray:
    """The result with a row for each point."""
    starts = range(0, len(points) or 1, _CHUNK)
    return np.concatenate([function(points[start : start + _CHUNK], t).T for start in starts])


def _only_law(problem: Problem) -> Law:
    first, *others = (material.description for material in problem.materials)
    if any(other != first for other in others):
        raise problem.error(
            "exact",
            "needs the same energy in every cell, since loads between materials are not derived. "
            "Keep one [[material]], or remove [exact] to study the probes.",
        )
    try:
        law = problem.materials[0].law(small_strain=problem.method == "linear")
    except InputError as error:
        raise problem.error("material.0", str(error)) from None
    if law.data_width or problem.loading.inertia:
        raise problem.error(
            "exact",
            "the loads are derived for a static body whose material is the same everywhere and has no memory. Remove "
            "inertia, rates and parameters that are formulas, or remove [exact] to study the probes.",
        )
    return law


def _formulas(problem: Problem, electric: bool) -> list[Formula | float]:
    """Those of ux, uy, uz and φ."""
    if problem.exact is None:
        raise problem.error("exact", "is missing. Give the displacement, as formulas, under [exact].")
    potential = problem.exact.value("potential")
    if electric and potential is None:
        raise problem.error("exact.potential", "is missing, and the material is electric. Give a formula, or 0.")
    if potential is not None and not electric:
        raise problem.error("exact.potential", "the material has no electric term. Add one, or remove the potential.")
    given = [*problem.exact.displacement, 0.0][:3] + [0.0 if potential is None else problem.exact.potential]
    formulas: list[Formula | float] = []
    for entry in given:
        if not isinstance(entry, str | int | float | np.number):
            raise problem.error("exact", "needs formulas, since it is differentiated. A Python function cannot be.")
        formulas.append(Formula(entry, "xyzt") if isinstance(entry, str) else float(entry))
    return formulas
