"""Boundary conditions that are refused or get a warning, and bodies that may be free."""

import numpy as np
import pytest
from supported_boxes import Warnings, box, with_groups

from pytdnns import Boundary, IdealDielectric, InputError, Loading, Material, Modes, NeoHooke, Problem
from pytdnns.solve import Simulation

RUBBER, DIELECTRIC = NeoHooke(1, 2), IdealDielectric(1)
CLAMP, GROUND, LIVE = Boundary("x0", displacement=[0, 0, 0]), Boundary("z0", potential=0), Boundary("z1", potential=0.1)
SANDWICH = [Material(RUBBER, DIELECTRIC, where="abs(z - 0.5) > 0.2"), Material(RUBBER, where="abs(z - 0.5) < 0.2")]


def held(on=None, at=None, name=None, **components):
    return Boundary(on, at=at, name=name, displacement=components)


@pytest.fixture
def block(tmp_path):
    mesh = box(tmp_path, "hexahedron", (2, 1, 3))
    return with_groups(mesh, hinge=lambda x, y, z: (x == 1) & (z == 0), corner=lambda x, y, z: x + y + z == 3)


@pytest.mark.parametrize(
    "boundaries, message",
    [
        ([held("x1", y=0), held("x1", name="b", y=1, z=0)], "boundary.2: conflicts with boundary.1: .*along y"),
        ([held("x1", x=0), held("x1", name="b", normal=1)], "boundary.2: conflicts with boundary.1: .*normal"),
        ([held("hinge", z=0), held("hinge", name="b", z=1)], "boundary.2: conflicts with boundary.1: .*along z"),
        ([held("corner", z=0), held(at=[1, 1, 1], z=1)], "boundary.2: conflicts with boundary.1: .*along z"),
        ([held(at=[0.7, 0.2, 0.1], z=0)] * 2, "boundary.2: conflicts with boundary.1: .*along z at the point"),
        ([held(at=[0, 0.3, 0.5], y=0.1)], "boundary.1.displacement: conflicts with boundary.0: .*two values"),
        ([Boundary("z0", symmetry=True), held("hinge", z=1)], "boundary.2.displacement: conflicts with boundary.1"),
        ([Boundary(at=[1.5, 0, 0], force=[1, 0, 0])], "boundary.1.at: .*outside the body"),
        ([Boundary("hinge", pressure=1)], "boundary.1.pressure: needs a surface"),
        ([Boundary("corner", spring=1)], "boundary.1.spring: needs a surface"),
        ([Boundary("hinge", symmetry=True)], "boundary.1.symmetry: needs a surface"),
        ([Boundary(["hinge", "x1"], force=[1, 0, 0])], "boundary.1.force: .*mixture"),
        ([Boundary("x0", traction=[1, 0, 0])], "boundary.1: conflicts with boundary.0: .*clamp"),
        ([Boundary("x1", surface_charge=1)], "boundary.1.surface_charge: .*no material with an electric term"),
        ([held("x1", y="sqrt(z - 0.5)")], "boundary.1.displacement: has no finite value"),
    ],
)
def test_a_mistake_is_named(block, boundaries, message):
    with pytest.raises(InputError, match=message):
        Simulation(Problem(block, [Material(RUBBER)], [CLAMP, *boundaries]))


@pytest.mark.parametrize(
    "boundaries, free",
    [
        ([Boundary("hinge", displacement=[0, 0, 0])], "rotation about y"),
        ([held("x0", y=0, z=0), held("x1", y=0, z=0)], "translation along x"),
        ([Boundary(at=[x] * 3, displacement=[0, 0, 0]) for x in (0, 1)], r"rotation about \(0.577, 0.577, 0.577\)"),
    ],
)
def test_a_free_motion_is_named(block, boundaries, free):
    with pytest.raises(InputError, match=f"Its free motions: {free}\\."):
        Simulation(Problem(block, [Material(RUBBER)], boundaries))


@pytest.mark.parametrize(
    "shift, boundaries, message",
    [
        (-0.1, [Boundary("y0", symmetry=True)], "geometry: .*negative radius"),
        (0, [Boundary("x1", symmetry=True)], r"free motions: translation along y\."),
        (0, [held("y0", x=0.1, y=0)], "boundary.0.displacement: .*off the axis"),
        (0, [held("y0", y=0), Boundary("x0", force=[0, 1])], "boundary.1.force: .*no area"),
    ],
)
def test_a_mistake_on_a_body_of_revolution_is_named(tmp_path, shift, boundaries, message):
    mesh = box(tmp_path, "triangle", (2, 2), transform=lambda x: x + [shift, 0])
    with pytest.raises(InputError, match=message):
        Simulation(Problem(mesh, [Material(RUBBER)], boundaries, geometry="axisymmetric"))


def test_a_vibrating_body_may_be_free_unless_it_has_a_static_load(block):
    material, hinge = Material(RUBBER, density=1), Boundary("hinge", displacement=[0, 0, 0])
    assert len(Simulation(Problem(block, [material], modes=Modes(1))).setup.free_motions) == 6
    simulation = Simulation(Problem(block, [material], [hinge], modes=Modes(1)))
    ((turn,),), (part,) = simulation.setup.free_motions.vectors([None]), simulation.discretisation.parts
    expected = part.interpolate(np.cross([0, 1, 0], part.nodes - [1, 0, 0]))
    assert turn * np.vdot(expected, expected) / np.vdot(turn, expected) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(InputError, match="only if all static loads"):
        Simulation(Problem(block, [material], [hinge], Loading(body_force=[0, 0, 1]), modes=Modes(1)))


@pytest.mark.parametrize(
    "materials, boundaries, warning",
    [
        (SANDWICH, [GROUND, LIVE], "only one electrode (boundary.1, boundary.2)"),
        (SANDWICH, [GROUND, LIVE, Boundary(where="abs(abs(z - 0.5) - 1/6) < 1e-9", charge=0)], None),
        (None, [GROUND], "only one electrode (boundary.1)"),
        (None, [Boundary(["z0", "z1"], potential=0)], None),
        (None, [Boundary("z0", potential="0.1 * x * t")], None),
        (None, [GROUND, Boundary("z1", surface_charge=0.1)], None),
        (None, [GROUND, LIVE, Boundary("x1", displacement={"z": 0}, force=[0, 0, 1])], "deforms nothing"),
        (None, [GROUND, LIVE, Boundary("x1", displacement={"z": 0}, force=[1, 0, 1])], None),
        (None, [GROUND, LIVE, held("z1", z=0.1)], "boundary.3.displacement conflicts with boundary.0"),
        (None, [GROUND, LIVE, held("z1", z="0.1 * x * t")], None),
    ],
)
def test_a_slip_gets_a_warning_and_a_sound_case_none(block, materials, boundaries, warning):
    log = Warnings()
    Simulation(Problem(block, materials or [Material(RUBBER, DIELECTRIC)], [CLAMP, *boundaries]), observer=log)
    assert [warning in text for text in log.texts] == [True] if warning else not log.texts


@pytest.mark.parametrize("others, warnings", [([], 1), ([Boundary("y0", symmetry=True)], 0)])
def test_a_ring_that_only_its_facets_keep_from_turning_gets_a_warning(tmp_path, others, warnings):
    def arc(x):
        return (1 + x[:, :1]) * np.column_stack([np.cos(3 * x[:, 1]), np.sin(3 * x[:, 1])])

    mesh, log = box(tmp_path, "quadrilateral", (1, 12), transform=arc), Warnings()
    Simulation(Problem(mesh, [Material(RUBBER)], [held("x0", normal=-0.1), *others]), observer=log)
    assert ["only its facets stop the rotation about z" in text for text in log.texts] == [True] * warnings


def test_the_axis_is_no_electrode(tmp_path):
    material, boundaries = Material(RUBBER, IdealDielectric(1)), [held("y0", y=0), Boundary("x0", potential=1)]
    with pytest.raises(InputError, match="boundary.1.potential: .*no area"):
        Simulation(Problem(box(tmp_path, "triangle", (2, 2)), [material], boundaries, geometry="axisymmetric"))


@pytest.mark.parametrize("shift, second, warned", [(0, "y", True), (0, "z", False), (1, "y", False)])
def test_a_prestretch_that_cannot_exist_on_the_axis_is_warned_of(tmp_path, shift, second, warned):
    mesh, log = box(tmp_path, "triangle", (2, 2), transform=lambda x: x + [shift, 0]), Warnings()
    material = Material(RUBBER, prestretch={"x": 2, second: 2})
    Simulation(Problem(mesh, [material], [held("x1", x=0, y=0)], geometry="axisymmetric"), observer=log)
    assert ["the two must be equal" in text for text in log.texts] == [True] * warned


def test_a_negative_density_is_named_before_the_first_step(block):
    problem = Problem(block, [Material(RUBBER, density="x - 0.5")], [CLAMP], Loading(inertia=True))
    with pytest.raises(InputError, match=r"material\.0.*density: cannot be negative"):
        Simulation(problem)
