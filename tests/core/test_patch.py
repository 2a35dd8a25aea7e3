"""Homogeneous states at large strain, and agreement between rank counts."""

import json

import numpy as np
import patch
import pytest
from boxes import CELL_TYPES, box_mesh
from launch import mpi_run
from solving import METHODS, dimension

from pytdnns import Boundary, Loading, Material, NeoHooke, Problem
from pytdnns.elements.lagrange import lagrange
from pytdnns.solve import Simulation


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_each_cell_type_passes_the_patch_test(tmp_path, cell_type, order, method):
    dim = dimension(cell_type)
    shear = np.eye(dim) + 0.2 * np.tri(dim, k=-1)
    mesh = box_mesh(tmp_path / "box.msh", cell_type, (2, 2, 1)[:dim], shuffle=order, transform=lambda x: x @ shear)
    patch.check_patch(mesh, dim, order, method)


@pytest.mark.parametrize("cell_type, counts, order", [("mixed", (2, 2), 4), ("tetrahedron", (1, 1, 1), 3)])
def test_higher_orders_pass_it_too(tmp_path, cell_type, counts, order):
    patch.check_patch(box_mesh(tmp_path / "box.msh", cell_type, counts, shuffle=1), len(counts), order, METHODS[0])


def test_several_ranks_pass_it_on_a_mixed_mesh_and_agree_with_one(tmp_path):
    alone = patch.main(tmp_path)
    for ranks in (2, 3):
        together = json.loads(mpi_run(ranks, patch.__file__, tmp_path).stdout)
        for method, row in alone.items():
            assert together[method] == pytest.approx(row, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("cell_type, counts", [("mixed", (2, 2)), ("mixed", (2, 2, 2))])
@pytest.mark.parametrize("order", [1, 2])
def test_the_normal_normal_stress_is_continuous_and_the_rest_is_not(tmp_path, cell_type, counts, order):
    dim = len(counts)
    mesh = box_mesh(tmp_path / "box.msh", cell_type, counts, shuffle=2)
    clamp, loading = Boundary("x0", displacement=[0] * dim), Loading(body_force=[1.0, 2.0, 3.0][:dim])
    simulation = Simulation(Problem(mesh, [Material(NeoHooke(1, 2))], [clamp], loading, order=order, method="linear"))
    list(simulation.steps())
    seen, normal_jumps, whole_jumps = {}, [], []
    for block in simulation.fields():
        element = lagrange(block.cell_type, block.degree)
        for points, stresses in zip(
            block.points, block.values["stress"][..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]], strict=True
        ):
            for number in element.cell.facet_numbers:
                nodes = np.flatnonzero(element.closure(number))
                middle = points[nodes].mean(axis=0)
                n = np.linalg.svd(points[nodes] - middle)[2][-1]
                for point, stress in zip(points[nodes], stresses[nodes, :dim, :dim], strict=True):
                    jump = stress - seen.setdefault(tuple(np.round([*middle, *point], 8)), stress)
                    normal_jumps.append(abs(n @ jump @ n))
                    whole_jumps.append(np.abs(jump).max())
    assert max(normal_jumps) < 1e-9 and max(whole_jumps) > 1e-2
