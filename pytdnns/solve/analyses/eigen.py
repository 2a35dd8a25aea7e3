"""Eigenpairs of K x = λ M x by SLEPc, with shift and invert. All is collective.

With M = Pᵀ P, SLEPc gets the standard problem of P (K − σ M)⁻¹ Pᵀ, whose eigenvalues are θ = 1 / (λ − σ). Unknowns
without mass do not appear in it, so they cannot give spurious modes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ...assembly.discretisation import CellVectors
from ...errors import StepFailure
from ...parallel import total
from ...petsc_versions import slepc
from .tangent import Tangent
from .vectors import combined, works

TOLERANCE = 1e-6  # of the eigenvectors. The eigenvalues' error is about its square, if K is symmetric.
SCREENING = 1e-2  # the tolerance of the search for a mode that has been missed
MOST_RESTARTS = 60
REPEATED = 1e-6  # eigenvalues that differ by less, relative to their size, are one repeated eigenvalue


@dataclass(frozen=True, eq=False)
class Pair:
    eigenvalue: float
    vectors: CellVectors  # of unit modal mass
    flutters: bool = False  # the eigenvalue is the real part of a complex one


class Spectrum:
    """Collects an invariant subspace, at the tangent's present shift, and keeps later searches out of it.

    It looks for the eigenvalues next above the shift if `upwards` is set, and otherwise for the nearest.
    `excluded` motions, such as rigid ones, are never found. `solved` is called after each solve, and may raise.
    """

    def __init__(
        self,
        tangent: Tangent,
        excluded: Sequence[CellVectors],
        upwards: bool,
        solved: Callable[[], None],
        tolerance: float = TOLERANCE,
    ) -> None:
        self._tangent, self._comm, self._upwards, self._solved = tangent, tangent.comm, upwards, solved
        self._symmetric = tangent.equations.symmetric
        self._tolerance = tolerance if self._symmetric else tolerance / 100
        self._solve_tolerance = self._tolerance  # within the present search
        self._known: list[np.ndarray] = []  # orthonormal samples: those excluded, then those found
        for vectors in excluded:
            self._keep(tangent.mass.sample(vectors))
        self._excluded, self._rank, self._searches = len(excluded), tangent.mass.rank(), 0
        self._thetas: list[float] = []
        self._error: BaseException | None = None
        self.failure = ""  # why the last search has ended early

    @property
    def eigenvalues(self) -> np.ndarray:
        """Estimates of those found, in the order of finding."""
        assert self._tangent.shift is not None
        return self._tangent.shift + 1 / np.array(self._thetas)

    @property
    def left(self) -> int:
        """How many eigenvalues have not been found."""
        return self._rank - len(self._known)

    def find(self, count: int, least: float = -np.inf) -> None:
        """Find the first `count` eigenvalues that are not below `least`, each as often as it is repeated.

        A Krylov method sees one vector of a repeated eigenvalue, and others only by rounding. So the search begins
        again from a new vector, outside of all that is known, until it meets nothing that belongs in the list.
        """
        while self.left and not self.failure:
            weights = np.sort(self._weights(np.array(self._thetas))[self.eigenvalues >= least])[::-1]
            if len(weights) < count:
                self._extend(max(count - len(weights), (len(self._thetas) - len(weights)) // 2))
            elif self._misses_one(weights[count - 1]):
                self._extend(1)
            else:
                return

    def pairs(self, chosen: np.ndarray) -> list[Pair]:
        """For some indices of `eigenvalues`, in rising order: by Rayleigh and Ritz, with the cell-wise stiffness."""
        tangent, mass = self._tangent, self._tangent.mass
        # Without symmetry the known vectors are Schur's, and an eigenvector needs those before it too.
        spanning = chosen if self._symmetric else np.arange(len(self._thetas))
        basis = []
        for index in spanning:
            forces = mass.forces(self._known[self._excluded + index] / self._thetas[index])
            basis.append(tangent.solve(forces, self._tolerance))
            self._solved()
        if not basis:
            return []
        stiffness = np.array([works(self._comm, basis, tangent.stiffness(x)) for x in basis]).T
        inverse_root = np.linalg.inv(np.linalg.cholesky([works(self._comm, basis, mass.times(x)) for x in basis]))
        reduced = inverse_root @ stiffness @ inverse_root.T
        if self._symmetric:
            values, vectors = np.linalg.eigh((reduced + reduced.T) / 2)
        else:
            values, vectors = np.linalg.eig(reduced)
            kept = np.argsort(values.real)[np.sort(np.argsort(np.argsort(self.eigenvalues))[chosen])]
            values, vectors = values[kept], np.where(values.imag < 0, vectors.imag, vectors.real)[:, kept]
        values, weights = self._comm.bcast((values, inverse_root.T @ (vectors / np.linalg.norm(vectors, axis=0))))
        return [
            Pair(float(value.real), combined(some, basis), abs(value.imag) > 100 * REPEATED * abs(value))
            for value, some in zip(values, weights.T, strict=True)
        ]

    def mult(self, matrix: PETSc.Mat, given: PETSc.Vec, result: PETSc.Vec) -> None:
        """The operator, as PETSc calls it. An exception must not pass through C, so it waits for the search's end."""
        result.array[:] = given.array_r
        if self._error is None:
            try:
                mass = self._tangent.mass
                response = self._tangent.solve(mass.forces(self._outside(given.array_r)), self._solve_tolerance)
                result.array[:] = self._outside(mass.sample(response)) * self._tangent.softness
                self._solved()
            except BaseException as error:
                self._error = error
                del matrix  # the traceback would keep it until PETSc ends, when Python can no longer destroy it

    def _weights(self, thetas: np.ndarray) -> np.ndarray:
        """A key for each eigenvalue that is largest for those that the search wants first."""
        return thetas if self._upwards else np.abs(thetas)

    def _misses_one(self, last: float) -> bool:
        """Whether an unknown eigenvalue may be more wanted than the last of the list."""
        if all(self._weights(np.array(self._thetas)) <= last * (1 + REPEATED)):
            return False  # there is none of which a further copy would change the list
        thetas, _ = self._search(1, SCREENING, 8, customised=False)
        self.failure = ""
        return not thetas or max(self._weights(np.array(thetas))) * (1 + 2 * SCREENING) > last

    def _extend(self, count: int) -> None:
        count = min(count, self.left)
        thetas, samples = self._search(
            count,
            self._tolerance,
            2 * count + (6 if self._tolerance > TOLERANCE else 8 if count < 5 else 4),
            customised=True,
        )
        for theta, sample in zip(thetas[: self.left], samples, strict=False):
            if self._upwards and theta <= 0:
                continue
            self._keep(sample)
            self._thetas.append(theta)
        if self._upwards and not self.failure and min(thetas[:count]) <= 0:
            self.failure = "the mesh has no more above that frequency"

    def _search(
        self, count: int, tolerance: float, space: int, customised: bool
    ) -> tuple[list[float], list[np.ndarray]]:
        """One run of SLEPc: the θ that have converged, and orthonormal samples that span their eigenvectors."""
        SLEPc, size = slepc("[modes]"), self._tangent.mass.size
        self._solve_tolerance = max(self._tolerance, tolerance / 30)
        operator = PETSc.Mat().createPython(((size, None), (size, None)), self, comm=self._comm)
        operator.setUp()
        solver, vector = SLEPc.EPS().create(self._comm), operator.createVecRight()
        try:
            solver.setOperators(operator)
            solver.setProblemType(SLEPc.EPS.ProblemType.HEP if self._symmetric else SLEPc.EPS.ProblemType.NHEP)
            which = SLEPc.EPS.Which
            solver.setWhichEigenpairs(which.LARGEST_REAL if self._upwards else which.LARGEST_MAGNITUDE)
            solver.setDimensions(count, min(space, vector.getSize()))
            solver.setTolerances(tolerance, MOST_RESTARTS)
            self._searches += 1
            vector.array[:] = self._outside(np.random.default_rng([self._searches, self._comm.rank]).normal(size=size))
            solver.setInitialSpace([vector])
            try:
                if customised:
                    solver.setFromOptions()
                solver.solve()
            except PETSc.Error as error:
                self.failure = f"SLEPc has failed with error {error.ierr}; check the -eps options"
                return [], []
            finally:
                if pending := self._error:
                    self._error = None
                    if not isinstance(pending, StepFailure):
                        raise pending
            if pending:
                self.failure = str(pending)
                return [], []
            thetas = [solver.getEigenvalue(i).real / self._tangent.softness for i in range(solver.getConverged())]
            if len(thetas) < count:
                self.failure = f"the eigensolver has not converged in {solver.getIterationNumber()} iterations"
            if not self._symmetric:
                return thetas, [some.array_r.copy() for some in solver.getInvariantSubspace()] if thetas else []
            samples = []
            for index in range(len(thetas)):
                solver.getEigenvector(index, vector)
                samples.append(vector.array_r.copy())
            return thetas, samples
        finally:
            for some in (solver, operator, vector):
                some.destroy()

    def _outside(self, sample: np.ndarray) -> np.ndarray:
        result = np.array(sample)
        for overlap, known in zip(
            total(self._comm, [known @ sample for known in self._known]), self._known, strict=True
        ):
            result -= overlap * known
        return result

    def _keep(self, sample: np.ndarray) -> None:
        sample = self._outside(self._outside(sample))
        self._known.append(sample / np.sqrt(total(self._comm, sample @ sample)))


def in_standard_form(tangent: Tangent, pairs: list[Pair], leader: CellVectors | None, spread: float) -> list[Pair]:
    """Fix each mode's sign, and the basis of a repeated one, so that neither depends on the solver or the ranks.

    Eigenvalues within `spread` of each other count as one. The first of their modes is the nearest to `leader`.
    """
    if not tangent.equations.symmetric:
        groups = [[pair] for pair in pairs]
    else:
        groups = []
        for pair in pairs:
            if groups and pair.eigenvalue - groups[-1][0].eigenvalue <= max(spread, REPEATED * abs(pair.eigenvalue)):
                groups[-1].append(pair)
            else:
                groups.append([pair])
    mass, comm, result = tangent.mass, tangent.comm, []
    guides = [mass.forces(_guide(tangent, number)) for number in range(max(map(len, groups), default=0))]
    if leader:
        pull = mass.times(leader)
        size = np.sqrt(works(comm, [leader], pull)[0])
    for group in groups:
        basis = [pair.vectors for pair in group]
        overlaps = [works(comm, basis, guide) for guide in guides[: len(group)]]
        if leader and np.linalg.norm(first := works(comm, basis, pull)) > 1e-4 * size:
            overlaps = [first, *overlaps[:-1]]
        rotation, triangle = np.linalg.qr(np.transpose(overlaps))
        rotation = comm.bcast(rotation * np.copysign(1.0, triangle.diagonal()))
        for pair, weights in zip(group, rotation.T, strict=True):
            result.append(Pair(pair.eigenvalue, combined(weights, basis), pair.flutters))
    return result


def _guide(tangent: Tangent, number: int) -> np.ndarray:
    """The sample of a smooth displacement with no symmetry, so that hardly any mode is orthogonal to it."""
    mesh = tangent.discretisation.mesh
    random = np.random.default_rng(number)
    waves, phases = random.uniform(1, 7, (mesh.dim, mesh.dim)) / mesh.size, random.uniform(0, 6, mesh.dim)
    return tangent.mass.sample_of(
        [np.cos((points - mesh.bounds[0]) @ waves + phases) for points in tangent.mass.points]
    )
