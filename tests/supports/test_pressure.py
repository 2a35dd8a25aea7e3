"""Follower pressures: their work, their stiffness, and whether that is symmetric."""

import numpy as np
import pytest
from supported_boxes import PLANE, SOLID, box, final

from pytdnns import Boundary, Loading, Material, NeoHooke, Problem, SaintVenant
from pytdnns.assembly.loads import Loads
from pytdnns.assembly.pressure import Pressures
from pytdnns.solve import Simulation

SHAPES = [(cell_type, (2, 2, 2)) for cell_type in PLANE + SOLID] + [("mixed", (2, 2, 2))]


class Surface:
    """The loads of a problem, as functions of the unknowns on the cells' boundaries."""

    def __init__(self, mesh, boundaries, **options):
        problem = Problem(mesh, [Material(NeoHooke(1, 1))], boundaries, **options)
        self.discretisation = Simulation(problem).discretisation
        self.loads, self.parts = Loads(self.discretisation), self.discretisation.parts
        self._random = np.random.default_rng(0)

    def random(self):
        layout, vectors = self.discretisation.layout, self.discretisation.zeros()
        values = layout.gather(self._random.normal(size=layout.owned))
        for part, vector, some, factors in zip(self.parts, vectors, values, self.discretisation.factors, strict=True):
            vector[:, part.tables.exterior] = some * factors
        return vectors

    def homogeneous(self, gradient):
        return [part.interpolate(part.nodes @ gradient.T) for part in self.parts]

    def terms(self, state):
        terms, symmetric = self.loads.surface_terms(1.0, [None] * len(self.parts), state, True)
        return [term for term in terms if not hasattr(term, "rows")], symmetric

    def work(self, state, test):
        terms = self.terms(state)[0]
        return sum(np.vdot(test[t.part][t.entries], t.residual(state[t.part][t.entries])) for t in terms)

    def stiffness(self, state, test, trial):
        terms = self.terms(state)[0]
        return sum(
            np.einsum("cn,cnm,cm", test[t.part][t.entries], t.stiffness, trial[t.part][t.entries]) for t in terms
        )


def scaled(factor, vectors, plus=None):
    return [factor * vector + (plus[index] if plus else 0) for index, vector in enumerate(vectors)]


def faces(dim, *left_out):
    return [axis + end for axis in "xyz"[:dim] for end in "01" if axis + end not in left_out]


@pytest.fixture
def unsymmetrised(monkeypatch):
    """Keeps the stiffness as it is derived, and lists the verdicts on its symmetry."""
    verdicts, verdict = [], Pressures._has_potential
    monkeypatch.setattr(Pressures, "_has_potential", lambda *arguments: bool(verdicts.append(verdict(*arguments))))
    return verdicts


@pytest.mark.parametrize("cell_type, counts", SHAPES)
def test_a_pressure_all_round_works_on_the_change_of_volume(tmp_path, cell_type, counts, unsymmetrised):
    mesh, dim = box(tmp_path, cell_type, counts), 2 if cell_type in PLANE else 3
    surface = Surface(mesh, [Boundary(pressure=1, spring=1)], order=2)
    volume, identity = 0.75 if cell_type == "mixed" else 1.0, np.eye(dim)
    state, change = np.random.default_rng(1).normal(size=(2, dim, dim)) * 0.2
    rate = (np.linalg.det(identity + state + 1e-5 * change) - np.linalg.det(identity + state - 1e-5 * change)) / 2e-5
    assert surface.work(surface.homogeneous(state), surface.homogeneous(change)) == pytest.approx(volume * rate)
    # However the facets gape, a closed surface has no resultant, and its volume has symmetric second derivatives.
    rest, first, second = surface.discretisation.zeros(), surface.random(), surface.random()
    shift = [part.interpolate(np.ones_like(part.nodes)) for part in surface.parts]
    assert surface.stiffness(rest, shift, first) == pytest.approx(0, abs=1e-10)
    assert surface.stiffness(rest, first, second) == pytest.approx(surface.stiffness(rest, second, first), rel=1e-9)
    assert all(unsymmetrised)


@pytest.mark.parametrize("cell_type, geometry", [("mixed", "cartesian"), ("triangle", "axisymmetric")])
def test_the_stiffness_is_the_derivative_of_the_force(tmp_path, cell_type, geometry):
    size = (1, 1, 0.1) if cell_type == "mixed" else (1, 0.1)
    mesh = box(tmp_path, cell_type, (2, 2, 2), size, transform=lambda x: x + 0.1 * x * x[:, ::-1])
    boundaries = [Boundary("y0", symmetry=True, spring=1), Boundary(["y1", "x1"], pressure="1 + x + 9 * y * z + y")]
    surface = Surface(mesh, [*boundaries, Boundary("x1", pressure=2)], order=2, geometry=geometry)
    state, test, trial = scaled(0.02, surface.random()), surface.random(), surface.random()
    forwards, backwards = (surface.work(scaled(step, trial, state), test) for step in (1e-6, -1e-6))
    assert (forwards - backwards) / 2e-6 == pytest.approx(surface.stiffness(state, test, trial), rel=1e-6)


CLAMP, MIRROR = Boundary("x0", displacement=[0, 0, 0]), Boundary("y0", symmetry=True)


@pytest.mark.parametrize("cell_type", ["triangle", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize(
    "pressures, symmetric",
    [
        (lambda dim: [Boundary(faces(dim, "x0", "y0"), pressure=2)], True),
        (lambda dim: [Boundary(faces(dim, "x0", "y0", "x1"), pressure=2), Boundary("x1", pressure="2 * t")], True),
        (lambda dim: [Boundary(faces(dim, "x0", "y0", "x1"), pressure=2), Boundary("x1", pressure=3)], False),
        (lambda dim: [Boundary(faces(dim, "x0", "y0"), pressure="2 + x")], False),
        (lambda dim: [Boundary("y1", pressure=2)], False),
    ],
)
def test_the_verdict_on_symmetry_is_that_of_the_matrix(tmp_path, cell_type, pressures, symmetric, unsymmetrised):
    surface = Surface(box(tmp_path, cell_type, (2, 2, 1)), [CLAMP, MIRROR, *pressures(2 + (cell_type in SOLID))])
    rest, first, second = surface.discretisation.zeros(), surface.random(), surface.random()
    found = np.isclose(surface.stiffness(rest, first, second), surface.stiffness(rest, second, first), rtol=1e-9)
    assert found == unsymmetrised[0] == symmetric


@pytest.mark.parametrize("cell_type, order", [("quadrilateral", 1), ("triangle", 2), ("prism", 1), ("tetrahedron", 2)])
def test_a_pressure_all_round_a_cantilever_does_not_change_its_bending(tmp_path, cell_type, order):
    """Its end load is a hundred times Euler's, and the pressure on the sides must make up for that exactly."""
    dim = 2 if cell_type in PLANE else 3
    mesh = box(tmp_path, cell_type, (10, 1, 1), (10, 1, 0.1) if dim == 3 else (10, 0.1))
    weight, tip = Loading(body_force=np.eye(dim)[-1] * 1e-3), {"p": [10, 0, 0][:dim]}
    clamp, material = Boundary("x0", displacement=[0] * dim), Material(SaintVenant(5000, 0))
    dry, wet = (
        final(Problem(mesh, [material], [clamp, *water], weight, tip, order))[f"p.u{'xyz'[dim - 1]}"]
        for water in ([], [Boundary(faces(dim, "x0"), pressure=10)])
    )
    assert wet == pytest.approx(dry, rel=0.02)


def test_a_pressure_that_is_linear_over_the_end_of_a_thin_strip_is_a_pure_moment(tmp_path):
    mesh = box(tmp_path, "quadrilateral", (8, 1), (12, 0.1))
    boundaries = [Boundary("x0", displacement=[0, 0]), Boundary("x1", pressure="5e4 * pi * (y - 0.05) * t")]
    row = final(Problem(mesh, [Material(SaintVenant(6e5, 0))], boundaries, Loading(steps=4), {"p": [12, 0.05]}, 2))
    assert (12 + row["p.ux"], row["p.uy"]) == pytest.approx((24 / np.pi, 24 / np.pi), rel=2e-3)
