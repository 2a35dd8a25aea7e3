"""Problems that do not fit their mesh are refused before any solve, with the key and the cause."""

import numpy as np
import pytest
from boxes import box_mesh
from solving import Log

from pytdnns import Boundary, IdealDielectric, InputError, Loading, Material, NeoHooke, Problem
from pytdnns.solve import Simulation

RUBBER, DIELECTRIC = NeoHooke(1, 2), IdealDielectric(1)
CLAMP, GROUND = Boundary("x0", displacement=[0, 0, 0]), Boundary("z0", potential=0)
ACTIVE = [Material(RUBBER, DIELECTRIC)]
SANDWICH = [Material(RUBBER, DIELECTRIC, where="abs(z - 0.5) > 0.2"), Material(RUBBER, where="abs(z - 0.5) < 0.2")]
MISTAKES = [
    ({"materials": [Material(RUBBER, where="x < 0.5")]}, "material: 3 of 6 cells have no material"),
    ({"materials": [Material(RUBBER), Material(RUBBER, where="x < 0.5")]}, "material.1: .*two materials.*material.0"),
    ({"materials": [Material(RUBBER, on="bodi")]}, "material.0.on: .*Did you mean 'body'"),
    ({"materials": [Material(RUBBER, on="x0")]}, "material.0: the selection is empty"),
    ({"boundaries": [CLAMP, Boundary(where="x > 2", pressure=1)]}, "boundary.1: .*empty.*x from 0 to 1"),
    ({"boundaries": [CLAMP, Boundary(pressure=1)]}, "boundary.1: conflicts with boundary.0"),
    ({"boundaries": [CLAMP, GROUND]}, "boundary.1.potential: .*no material with an electric term"),
    ({"boundaries": []}, "translation along x, translation along y, translation along z, rotation about x"),
    ({"boundaries": [Boundary("z0", symmetry=True)]}, r"along x, translation along y, rotation about z\."),
    ({"boundaries": [Boundary(["x0", "z1"], symmetry=True)]}, r"free motions: translation along y\."),
    ({"materials": ACTIVE}, "nothing fixes the potential"),
    ({"materials": ACTIVE, "boundaries": [CLAMP, Boundary("z1", charge=1)]}, "nothing fixes the potential"),
    ({"materials": SANDWICH, "boundaries": [CLAMP, GROUND]}, r"nothing fixes the potential .*0\.833333\)"),
    ({"materials": ACTIVE, "boundaries": [CLAMP, GROUND, Boundary("x1", charge=1)]}, "boundary.2.charge: .*touch"),
    ({"probes": {"tip": [1.2, 0, 0]}}, "probes.tip: .*outside"),
    ({"loading": Loading(body_force=["sqrt(x - 0.5)", 0, 0])}, "loading.body_force: has no finite value"),
    ({"refine": 12}, "refine: .*GB"),
]


@pytest.mark.parametrize("changes, message", MISTAKES)
def test_a_mistake_is_named(tmp_path, changes, message):
    mesh = box_mesh(tmp_path / "box.msh", "hexahedron", (2, 1, 3))
    with pytest.raises(InputError, match=f"^case.toml: .*{message}"):
        Simulation(
            Problem(mesh, **{"materials": [Material(RUBBER)], "boundaries": [CLAMP]} | changes, source="case.toml")
        )


def test_an_oblique_free_motion_is_given_as_a_vector(tmp_path):
    mesh = box_mesh(
        tmp_path / "box.msh", "triangle", (1, 1), transform=lambda x: x @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    )
    with pytest.raises(InputError, match=r"free motions: translation along \(0.6, 0.8\)\."):
        Simulation(Problem(mesh, [Material(RUBBER)], [Boundary("y0", symmetry=True)]))


def test_a_floating_electrode_grounds_what_it_bridges(tmp_path):
    mesh = box_mesh(tmp_path / "box.msh", "hexahedron", (2, 1, 3))
    bridge = Boundary(where="abs(abs(z - 0.5) - 1 / 6) < 1e-9", charge=0.01, name="bridge")
    (step,) = Simulation(Problem(mesh, SANDWICH, [CLAMP, GROUND, bridge], method="linear")).steps()
    assert step.row["bridge.potential"] == pytest.approx(0.01 / 3)


@pytest.mark.parametrize("potential, warnings", [(1, 1), ("t * z", 0)])
def test_electrodes_that_touch_get_a_warning_if_they_disagree(tmp_path, potential, warnings):
    mesh, log = box_mesh(tmp_path / "box.msh", "hexahedron", (1, 1, 1)), Log()
    Simulation(Problem(mesh, ACTIVE, [CLAMP, GROUND, Boundary("x1", potential=potential)]), observer=log)
    assert sum("boundary.2.potential conflicts with boundary.1" in text for text in log.warnings) == warnings


def test_prisms_refuse_order_three(tmp_path):
    with pytest.raises(InputError, match="order: .*prisms"):
        Simulation(Problem(box_mesh(tmp_path / "box.msh", "prism", (1, 1, 1)), [Material(RUBBER)], [CLAMP], order=3))
