"""The harmonic equations on a small real basis, which grows until they are solved as if on the whole mesh.

The response is x = Σ a_i x_i. The first vector has the prescribed amplitudes, and a_0 = 1. The next have a unit
potential on each electrode behind a resistor. The others vanish wherever a value is prescribed. The residual

    r = (K − ω² M + Σ c_k(ω) D_k) x + f

must do no work on them. Where the error is largest, the next vector is (K − σ M)⁻¹ r, so a sweep needs only real
solves, with a matrix that seldom changes. All is collective.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...assembly.discretisation import CellVectors
from ...assembly.kernel import OUTPUTS
from ...errors import StepFailure
from ...fields import CellFields
from ...materials.law import UNDEFORMED
from ...parallel import total
from ..state import Field
from .damping import Damping
from .drive import Drive
from .electrodes import unit_potential
from .shapes import fields_of
from .tangent import Tangent
from .vectors import added, combined, scaled, works

# The estimated error is that of a static correction. Near a resonance the true one is larger, hence the wide margin.
TOLERANCE = 1e-6
# If so many vectors have not reached the tolerance, rounding is in the way, and this error is accepted.
GOOD_ENOUGH, PATIENCE = 1e-4, 25
SOLVE_TOLERANCE = 1e-6
MOST_VECTORS = 600
# After this many vectors, a new factorisation at the present frequency pays for itself.
VECTORS_PER_SHIFT = 20
# Beyond this size it is cheaper to start a new basis, if the solver can be shifted to the new frequencies.
FEW_VECTORS = 150
TESTS = 4, 2  # random loads on the displacement and on the potential, which estimate their errors
# If less than this share of a new vector lies outside the basis, that part is only rounding.
DEPENDENT = 1e-11
RESONANT = 1e-8  # the relative distance in ω² from an undamped resonance, within which no response can be trusted


class ReducedModel:
    """The tangent must have a shift at which its matrix is positive. Methods that solve raise StepFailure."""

    def __init__(
        self, tangent: Tangent, rigid: list[CellVectors], omegas: Sequence[float], solved: Callable[[], None]
    ) -> None:
        self._tangent, self._comm, self._rigid, self._solved = tangent, tangent.comm, rigid, solved
        self._drive, self._damping = Drive(tangent), Damping(tangent, omegas)
        self._applied = added(self._drive.loads, 1.0, self._drive.charges)
        self._top = max(omegas) ** 2 or tangent.softness
        self.columns = self._drive.columns
        discretisation, boundaries = tangent.discretisation, tangent.formulation.discretisation.problem.boundaries
        resistors = {index: entry.resistance for index, entry in enumerate(boundaries) if entry.resistance}
        self._resistances = np.array(list(resistors.values()))
        self._metrics = [discretisation.zeros(), discretisation.zeros()]  # of the displacement and of the potential
        for number, (part, units) in enumerate(zip(discretisation.parts, tangent.units, strict=True)):
            electric = np.arange(part.tables.dofs) >= part.tables.mechanical
            self._metrics[0][number], self._metrics[1][number] = ~electric / units**2, electric / units**2
        random = np.random.default_rng(self._comm.rank)
        self._tests = [
            self._solve([np.sqrt(weights) * random.normal(size=weights.shape) for weights in metric])
            for metric, count in zip(self._metrics, TESTS, strict=True)
            for _ in range(count)
        ]
        self._lifts = [self._lifted(self._drive.prescribed, self._applied)]
        self._lifts += [self._lifted(unit_potential(tangent, index), discretisation.zeros()) for index in resistors]
        self._begin()

    def __len__(self) -> int:
        return len(self._basis)

    def forget_if_large(self) -> None:
        if len(self) > FEW_VECTORS and self._tangent.step.solver.counts_modes:
            self._begin()

    def converge(self, omegas: Sequence[float]) -> bool:
        """Enlarge the basis until it serves all these frequencies. Returns whether it has had to."""
        tries, before, pending = dict.fromkeys(omegas, 0), len(self), list(omegas)
        while pending:
            errors = {omega: self._error(omega) for omega in pending}
            wanted = [w for w in pending if not errors[w] <= (TOLERANCE if tries[w] < PATIENCE else GOOD_ENOUGH)]
            wanted = self._comm.bcast(sorted(wanted, key=errors.__getitem__))
            if not wanted and len(pending) == len(omegas):
                break
            pending = wanted or list(omegas)
            if wanted:
                worst = wanted[-1]
                stuck = len(self) >= MOST_VECTORS or not self._enrich(worst)
                if stuck and tries[worst] >= PATIENCE:
                    raise StepFailure(
                        f"at the frequency {worst / (2 * np.pi):.7g} the error is still {errors[worst]:.1g}, with a "
                        f"basis of {len(self)} vectors"
                    )
                tries[worst] = PATIENCE if stuck else tries[worst] + 1
        return len(self) > before

    def coefficients(self, omega: float) -> np.ndarray:
        matrix = self._matrix(omega)
        return np.concatenate([[1.0], -_solved(matrix[1:, 1:], matrix[1:, 0] + self._loads[1:])])

    def values(self, omega: float, coefficients: np.ndarray) -> dict[str, complex]:
        """The complex amplitudes of the columns."""
        values = np.einsum("k,i,ikc->c", self._factors(omega), coefficients, np.array(self._measures))
        return dict(zip(self.columns, values.tolist(), strict=True))

    def amplitude(self, coefficients: np.ndarray) -> float:
        """The root of ∫ ρ |u|² dV."""
        return float(np.sqrt(abs(coefficients.conj() @ self._matrices[1] @ coefficients)))

    def resonates(self, omega: float, coefficients: np.ndarray) -> bool:
        """Whether the response is that of an undamped resonance, as one step of inverse iteration shows."""
        again = np.concatenate([[0.0], _solved(self._matrix(omega)[1:, 1:], self._matrices[1][1:] @ coefficients)])
        scale = omega**2 or self._tangent.softness
        return not RESONANT * scale * self.amplitude(again) <= self.amplitude(coefficients)

    def poles(self, lowest: float, highest: float) -> list[complex]:
        """The complex ω of the basis's resonances between these, by Rayleigh quotient iteration from undamped ones."""
        first, found = len(self._lifts), list[complex]()
        mass, shift = self._matrices[1], lowest * highest + 0.01 * highest**2
        stiffness = self._matrix((lowest + highest) / 2, inertia=False).real
        inverses, vectors = np.linalg.eig(_solved((stiffness + shift * mass)[first:, first:], mass[first:, first:]))
        for inverse, start in zip(inverses.real, vectors.T, strict=True):
            if not 1 / (2 * highest**2 + shift) < inverse < 1 / (lowest**2 / 2 + shift):
                continue
            vector, square = np.concatenate([np.zeros(first - 1), start]), complex(1 / inverse - shift)
            for _ in range(4):
                matrix = self._matrix(np.sqrt(square).real, inertia=False)[1:, 1:]
                vector = _solved(matrix - square * (1 + 1e-7) * mass[1:, 1:], mass[1:, 1:] @ vector)
                vector /= np.linalg.norm(vector)
                square = complex(vector @ matrix @ vector / (vector @ mass[1:, 1:] @ vector))
            pole = complex(np.sqrt(square))
            if lowest <= pole.real <= highest and all(abs(pole - other) > 1e-6 * abs(pole) for other in found):
                found.append(pole)
        return found

    def fields(self, omega: float, coefficients: np.ndarray) -> list[CellFields]:
        halves = []
        for some in (coefficients, -1j * coefficients):
            solution = self._tangent.solution(*self._real_part(omega, some))
            halves.append(fields_of(self._tangent.discretisation.parts, solution))
        return [
            replace(real, values={name: values + 1j * imaginary.values[name] for name, values in real.values.items()})
            for real, imaginary in zip(*halves, strict=True)
        ]

    def _begin(self) -> None:
        terms = 2 + len(self._damping)  # K, M and each D_k
        self._basis: list[CellVectors] = []
        self._forces: list[list[CellVectors]] = []  # K x_i and each D_k x_i, since the kernels cost as much as a solve
        self._matrices, self._grams = np.zeros((terms, 0, 0)), np.zeros((2, 0, 0))
        self._tested = np.zeros((terms, len(self._tests), 0))
        self._loads, self._tested_load = np.zeros(0), works(self._comm, self._tests, self._applied)
        self._measures: list[list[np.ndarray]] = []
        self._shifted_at = 0
        for vectors in self._lifts:
            self._append(vectors)
        for vectors in self._rigid:
            self._append_if_new(vectors)

    def _factors(self, omega: float, inertia: bool = True) -> np.ndarray:
        # At rest a free body has no position. A vanishing inertia keeps it where it is, unless a net force drives it.
        square = omega**2 or 0.1 * RESONANT * self._tangent.softness * bool(self._rigid)
        return np.concatenate([[1.0, -square * inertia], self._damping.factors(omega)]).astype(complex)

    def _matrix(self, omega: float, inertia: bool = True) -> np.ndarray:
        """An electrode's charge is −x_j · r, and its potential falls short of its source's by iωR times that."""
        matrix = np.tensordot(self._factors(omega, inertia), self._matrices, 1)
        rows = np.arange(1, len(self._lifts))
        if omega:
            matrix[rows, rows] -= 1 / (1j * omega * self._resistances)
        else:
            matrix[rows, rows] *= 1e30
        return matrix

    def _estimates(self, omega: float, coefficients: np.ndarray) -> np.ndarray:
        """The work of each random load on the error, relative to the size of its field."""
        sizes = np.sqrt(np.abs(coefficients.conj() @ self._grams @ coefficients))
        residuals = np.tensordot(self._factors(omega), self._tested, 1) @ coefficients + self._tested_load
        return residuals / np.repeat(sizes + 1e-5 * sizes.sum() + np.finfo(float).tiny, TESTS)

    def _error(self, omega: float) -> float:
        return float(np.abs(self._estimates(omega, self.coefficients(omega))).max())

    def _enrich(self, omega: float) -> bool:
        tangent, coefficients = self._tangent, self.coefficients(omega)
        if tangent.step.solver.counts_modes and len(self) >= self._shifted_at + VECTORS_PER_SHIFT and omega:
            tangent.set_shift(1.001 * omega**2)
            self._shifted_at = len(self)
        # The basis is real, so the residual is taken at the phase at which it is largest.
        turn = np.exp(-0.5j * np.angle(np.sum(self._estimates(omega, coefficients) ** 2)))
        coefficients = self._comm.bcast(turn * coefficients)
        stiffness, inertia, *damping = np.outer(self._factors(omega), coefficients).real
        residual = added(tangent.mass.times(combined(inertia, self._basis)), coefficients[0].real, self._applied)
        for weights, forces in zip((stiffness, *damping), zip(*self._forces, strict=True), strict=True):
            residual = added(residual, 1.0, combined(weights, forces))
        return self._append_if_new(self._solve(residual))

    def _real_part(self, omega: float, coefficients: np.ndarray) -> tuple[CellVectors, Field | None]:
        """Of the motion, and of the materials' response beyond the elastic one."""
        real = combined(coefficients.real, self._basis)
        if not len(self._damping):
            return real, None
        factors = self._damping.factors(omega)
        response = self._damping.response(-factors.imag, self._strain(combined(coefficients.imag, self._basis)))
        if factors.real.any():
            response = added(response, 1.0, self._damping.response(factors.real, self._strain(real)))
        return real, response

    def _strain(self, vectors: CellVectors) -> Field:
        strain = self._tangent.at_points(len(UNDEFORMED))
        self._tangent.solution(vectors, strain=strain)
        return strain

    def _solve(self, forces: CellVectors) -> CellVectors:
        """The matrix's rounding does no harm, since residuals are those of the kernels."""
        result = self._tangent.rough_solve(forces, SOLVE_TOLERANCE)
        self._solved()
        return result

    def _lifted(self, prescribed: CellVectors, applied: CellVectors) -> CellVectors:
        return added(prescribed, -1.0, self._solve(added(self._tangent.stiffness(prescribed), 1.0, applied)))

    def _append_if_new(self, vectors: CellVectors) -> bool:
        others, lengths = self._basis[len(self._lifts) :], []
        metric = added(self._metrics[0], 1.0, self._metrics[1])
        for _ in range(3):
            *overlaps, square = works(self._comm, [*others, vectors], _weighted(metric, vectors))
            lengths.append(np.sqrt(square))
            vectors = combined(np.array([1.0, *np.negative(overlaps)]), [vectors, *others])
        if not lengths[-1] > DEPENDENT * lengths[0]:
            return False
        self._append(scaled(1 / lengths[-1], vectors))
        return True

    def _append(self, vectors: CellVectors) -> None:
        tangent, drive, comm, damping = self._tangent, self._drive, self._comm, self._damping
        driven, none, size = not self._basis, tangent.discretisation.zeros(), tangent.unit_amplitude(vectors)
        self._basis.append(vectors)
        strain = tangent.at_points(len(UNDEFORMED)) if len(damping) else []
        elastic, inertia = tangent.solution(vectors, strain=strain), tangent.mass.times(vectors)
        forces = [elastic.residual, inertia]
        measures = [
            drive.measure(vectors, added(elastic.residual, driven, drive.loads), elastic.outputs, size, driven),
            drive.measure(none, inertia, tangent.at_points(OUTPUTS), size * self._top),
        ]
        for weights in np.eye(len(damping)):
            lossy = tangent.solution(none, damping.response(weights, strain))
            forces.append(lossy.residual)
            measures.append(drive.measure(none, lossy.residual, lossy.outputs, size))
        self._measures.append(measures)
        self._matrices = _bordered(self._matrices, [works(comm, self._basis, some) for some in forces])
        self._forces.append([forces[0], *forces[2:]])
        if not tangent.equations.symmetric:
            self._matrices[0, -1] = works(comm, [some[0] for some in self._forces], vectors)
        self._grams = _bordered(self._grams, [works(comm, self._basis, _weighted(m, vectors)) for m in self._metrics])
        self._tested = np.dstack([self._tested, [works(comm, self._tests, some) for some in forces]])
        self._loads = np.append(self._loads, total(comm, sum(map(np.vdot, vectors, self._applied))))


def _weighted(metric: CellVectors, vectors: CellVectors) -> CellVectors:
    return [weights * dofs for weights, dofs in zip(metric, vectors, strict=True)]


def _bordered(matrices: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Symmetric matrices, each with one more row and column."""
    matrices = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))
    matrices[:, -1, :] = matrices[:, :, -1] = columns
    return matrices


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Rows and columns are scaled alike first. A singular matrix gives a huge result, as a nearly singular one does."""
    scales = 1 / np.sqrt(np.abs(matrix.diagonal()) + np.finfo(float).tiny ** 0.5)
    matrix, scales = matrix * np.outer(scales, scales), scales.reshape(-1, *[1] * (right.ndim - 1))
    try:
        return scales * np.linalg.solve(matrix, scales * right)
    except np.linalg.LinAlgError:
        return scales * np.linalg.solve(matrix + 1e-15 * np.eye(len(matrix)), scales * right)
