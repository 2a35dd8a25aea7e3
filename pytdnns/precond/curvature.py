"""Tests stability without a factorisation, by solving for a random load and watching the energy's curvature.

Conjugate gradients with a positive definite preconditioner cannot reduce the residual along an unstable mode until
they have met a direction of negative curvature. The same holds for the Galerkin method with any cycle whose stages each
lower the energy, symmetric or not. A random load has a component of about 1 along every mode, whether or
not the real load excites it. So if its residual falls well below 1 and no such direction has turned up, there is none.
"""

import numpy as np
from petsc4py import PETSc

from ..assembly.matrix import diagonal_of
from ..parallel import total
from .cycle import FieldSolver
from .in_turn import PotentialColumns
from .rows import product

# The residual at which the search ends. It is about the chance of missing a mode that is confined to a few cells, and
# only just unstable. The preconditioner magnifies a smooth mode, the more so the finer the mesh, so where it measures
# the residual of many unknowns, a larger one will do.
RESIDUAL, LARGEST_RESIDUAL, PER_ROOT_OF_UNKNOWNS = 0.02, 0.2, 1e-3
MOST_DIRECTIONS = 300
INDEPENDENT = 1e-10  # the least part of a new direction that must lie outside the earlier ones


class CurvatureSearch:
    """The Galerkin method on growing spaces of displacements and of potentials. All is collective.

    Without a potential it is the method of conjugate gradients. With one, the potential is eliminated within its
    space, so the curvature is that of the mechanical Schur complement, whatever the sign of the permittivity.
    """

    def __init__(
        self, matrix: PETSc.Mat, displacement: FieldSolver, potential: FieldSolver | None, coupling: PotentialColumns
    ) -> None:
        self._coupling = coupling
        self._matrix, self._comm, self._vectors = matrix, matrix.comm.tompi4py(), matrix.createVecs()
        self._solvers = [displacement, potential] if potential else [displacement]
        self._rows = [np.flatnonzero(solver.rows) for solver in self._solvers] if potential else [slice(None)]
        self._weights = np.abs(diagonal_of(matrix))
        self._directions: list[np.ndarray] = []  # in their own field's rows; orthonormal with the weights
        self._images: list[np.ndarray] = []  # under the matrix
        self._fields: list[int] = []
        self._energies = np.zeros((0, 0))

    def unstable_forces(self, seed: int, find_all: bool) -> list[np.ndarray] | None:
        """The forces that hold each direction of negative curvature that was found, or None if the search failed."""
        load, mechanical = np.zeros(len(self._weights)), self._rows[0]
        random = np.random.default_rng([seed, self._comm.rank])
        load[mechanical] = np.sqrt(self._weights[mechanical]) * random.choice([-1.0, 1.0], len(load[mechanical]))
        load *= random.uniform(0.5, 1.5, len(load))
        enough = np.clip(PER_ROOT_OF_UNKNOWNS * self._matrix.getSize()[0] ** 0.5, RESIDUAL, LARGEST_RESIDUAL)
        residual, works = load, np.zeros(0)
        forces: list[np.ndarray] = []
        known = -1
        while known < len(self._fields) < MOST_DIRECTIONS:  # without a new direction, the next round would be the same
            measure, known = 0.0, len(self._fields)
            for field, rows in enumerate(self._rows):
                correction = self._preconditioned(field, residual)
                measure += abs(float(total(self._comm, correction @ residual[rows])))
                self._add(field, correction)
                if not np.isfinite(measure + self._energies.sum()):
                    return None
                forces = self._negative_directions()
                if forces and not find_all:
                    return forces
                new = zip(self._directions[len(works) :], self._fields[len(works) :], strict=True)
                works = np.append(works, total(self._comm, [vector @ load[self._rows[f]] for vector, f in new]))
                residual = load - self._image(np.linalg.solve(self._energies, works))
            plain = total(self._comm, residual @ (residual / np.maximum(self._weights, np.finfo(float).tiny)))
            if measure < enough**2 or plain < RESIDUAL**2:
                return forces
        return forces or None

    @property
    def iterations(self) -> int:
        return self._fields.count(0)

    def _negative_directions(self) -> list[np.ndarray]:
        """As forces. Too few potentials can make a direction look unstable, so more are added until it is certain."""
        while True:
            electric, energies = np.array(self._fields, bool), self._energies
            extension = np.eye(len(electric))[:, ~electric]
            extension[electric] = -np.linalg.solve(energies[electric][:, electric], energies[electric][:, ~electric])
            curvatures, vectors = np.linalg.eigh(extension.T @ energies @ extension)
            forces = [self._image(extension @ vector) for vector in vectors.T[curvatures < 0]]
            if not forces or len(self._rows) == 1:
                return forces
            charges = forces[0][self._rows[1]]
            correction = self._preconditioned(1, forces[0])
            doubt = abs(total(self._comm, correction @ charges))
            if not doubt > 0.1 * -curvatures[0] or len(electric) >= MOST_DIRECTIONS or not self._add(1, correction):
                for force in forces:
                    force[self._rows[1]] = 0.0
                return forces

    def _preconditioned(self, field: int, residual: np.ndarray) -> np.ndarray:
        load, solution = self._vectors
        load.array[:], solution.array[:] = residual, 0.0
        self._solvers[field].solve(load, solution, definite=field == 0)
        return solution.array_r[self._rows[field]].copy()

    def _add(self, field: int, direction: np.ndarray) -> bool:
        """Whether the direction was new."""
        weights = self._weights[self._rows[field]]
        earlier = [old for old, its_field in zip(self._directions, self._fields, strict=True) if its_field == field]
        length = first = np.sqrt(total(self._comm, direction @ (weights * direction)))
        for _ in range(2):
            weighted, before = weights * direction, length
            for overlap, old in zip(total(self._comm, [old @ weighted for old in earlier]), earlier, strict=True):
                direction = direction - overlap * old
            length = np.sqrt(total(self._comm, direction @ (weights * direction)))
            if length > 1e-3 * before:
                break
        if not length > INDEPENDENT * first:
            return False
        whole = np.zeros(len(self._weights))
        whole[self._rows[field]] = direction = direction / length
        image = self._coupling.times(whole) if field else product(self._matrix, whole)
        self._directions.append(direction)
        self._images.append(image)
        self._fields.append(field)
        parts = [image[rows] for rows in self._rows]
        self._energies = np.pad(self._energies, (0, 1))
        self._energies[-1] = self._energies[:, -1] = total(
            self._comm, [old @ parts[its_field] for old, its_field in zip(self._directions, self._fields, strict=True)]
        )
        return True

    def _image(self, coefficients: np.ndarray) -> np.ndarray:
        result = np.zeros(len(self._weights))
        for coefficient, image in zip(coefficients, self._images, strict=True):
            result += coefficient * image
        return result
