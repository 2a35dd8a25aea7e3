"""A manufactured solution: the loads under which given fields are exact, and the stress that goes with them.

The loads come from the compiled law by the chain rule, so they exist for every material.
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
_CHUNK = 4096  # points, whose hessians then stay in the processor's cache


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
        return self._jets(points, t)[0][:, : points.shape[1]]

    def potential(self, points: np.ndarray, t: float) -> np.ndarray:
        return self._jets(points, t)[0][:, 3]

    def body_force(self, points: np.ndarray, t: float) -> np.ndarray:
        """−Div P"""
        return _in_chunks(self._loads, points, t)[:, : points.shape[1]]

    def charge_density(self, points: np.ndarray, t: float) -> np.ndarray:
        """Div D, with D = −∂Ψ/∂E"""
        return _in_chunks(self._loads, points, t)[:, 3]

    def fields(self, points: np.ndarray, t: float) -> dict[str, np.ndarray]:
        """What a run reports, as arrays (n, components) under the same names."""
        values, gradients, _ = self._jets(points, t)
        F, inverse, forces, _ = self._state(gradients)
        kirchhoff = F @ _stress(forces) @ F.transpose(0, 2, 1) + forces[:, 9, None, None] * np.eye(3)
        found = {"displacement": values[:, :3], "stress": kirchhoff[:, _ROWS, _COLUMNS] / _cofactor(F)[1][:, None]}
        if self._law.electric:
            found |= {"potential": values[:, 3:], "electric_field": -np.einsum("nji,nj->ni", inverse, gradients[:, 3])}
        return found

    def _state(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """F, its inverse, and the law's gradient and hessian. At small strain F is I, and the gradient is linear."""
        if self._linear:
            F = np.broadcast_to(np.eye(3), (len(gradients), 3, 3))
            hessian = self._law.derivatives(UNDEFORMED[None])[2]
            return F, F, _variation(F, F, gradients[..., None])[..., 0] @ hessian[0], hessian
        F = np.eye(3) + gradients[:, :3]
        with np.errstate(all="ignore"):  # a field that turns the body inside out gives NaN, which the solver reports
            cofactor, J = _cofactor(F)
            z = np.column_stack([(F.transpose(0, 2, 1) @ F)[:, _ROWS, _COLUMNS], -gradients[:, 3], np.log(J)])
            _, gradient, hessian = self._law.derivatives(z)
            return F, cofactor.transpose(0, 2, 1) / J[:, None, None], gradient, hessian

    def _loads(self, points: np.ndarray, t: float) -> np.ndarray:
        """With P = F S + p F⁻ᵀ and Div(J F⁻ᵀ) = 0: Div P = ∇F : S + F Div S + F⁻ᵀ (∇p − p ∇ln J)."""
        _, gradients, hessians = self._jets(points, t)
        F, inverse, forces, stiffness = self._state(gradients)
        slopes = _variation(F, inverse, hessians)
        force_slopes = stiffness @ slopes
        divergence = np.einsum("nij,njkk->ni", F, _stress(force_slopes))
        pressure_slope = force_slopes[:, 9]
        if not self._linear:
            divergence += np.einsum("nijk,njk->ni", hessians[:, :3], _stress(forces))
            pressure_slope = pressure_slope - forces[:, 9:] * slopes[:, 9]
        divergence += np.einsum("nji,nj->ni", inverse, pressure_slope)
        return -np.column_stack([divergence, np.einsum("nkk->n", force_slopes[:, 6:9])])


def _variation(F: np.ndarray, inverse: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The changes (n, 10, m) of the law's variables (C, E, ln J) for m changes (n, 4, 3, m) of ∇u and ∇φ."""
    half = np.einsum("nki,nkjm->nijm", F, change[:, :3])
    volume = np.einsum("nji,nijm->nm", inverse, change[:, :3])
    return np.concatenate([half[:, _ROWS, _COLUMNS] + half[:, _COLUMNS, _ROWS], -change[:, 3], volume[:, None]], axis=1)


def _stress(forces: np.ndarray) -> np.ndarray:
    """2 ∂Ψ/∂C (n, 3, 3, ...) from the law's gradient (n, 10, ...), in which C_ij stands for C_ji too."""
    upper = np.zeros((len(forces), 3, 3, *forces.shape[2:]))
    upper[:, _ROWS, _COLUMNS] = forces[:, :6]
    return upper + upper.swapaxes(1, 2)


def _cofactor(F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """cof F and det F"""
    cofactor = np.cross(F[:, [1, 2, 0]], F[:, [2, 0, 1]])
    return cofactor, np.einsum("ni,ni->n", F[:, 0], cofactor[:, 0])


def _in_chunks(function: Callable[[np.ndarray, float], np.ndarray], points: np.ndarray, t: float) -> np.ndarray:
    return np.concatenate([function(points[start : start + _CHUNK], t) for start in range(0, len(points) or 1, _CHUNK)])


def _only_law(problem: Problem) -> Law:
    first, *others = ([term.description for term in material.terms] for material in problem.materials)
    if any(other != first for other in others):
        raise problem.error(
            "exact",
            "needs the same energy in every cell, since loads between materials are not derived. "
            "Keep one [[material]], or remove [exact] to study the probes.",
        )
    try:
        return Law(problem.materials[0].terms)
    except InputError as error:
        raise problem.error("material.0", str(error)) from None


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
