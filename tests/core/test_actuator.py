"""The paper's buckling actuator, which is a smooth dome up to 15 V, and wrinkles beyond."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launch import launch, pytdnns_cli
from solving import Log, history

from pytdnns import Results, load_case

EXAMPLE = Path(__file__).parents[2] / "examples" / "actuator"
PAPER = 1.44866  # mm, at 125 V


def followed(folder, cells):
    """The rows up to 15 V. At 20 V the smooth branch is unstable."""
    mesh, log, case = folder / f"{cells}.msh", Log(), load_case(EXAMPLE / "smooth.toml")
    gmsh = [sys.executable, Path(sys.executable).with_name("gmsh"), "-3", "-setnumber", "cells", str(cells)]
    launch([*gmsh, EXAMPLE / "membrane.geo", "-o", mesh])
    loading = replace(case.loading, times=[*case.loading.times, 20])
    rows = history(replace(case, mesh=mesh, order=1, loading=loading, on_instability="follow"), log)
    assert ["t = 20 is unstable" in warning for warning in log.warnings] == [True]
    return {column: np.array([row[column] for row in rows[:-1]]) for column in ("centre.uz", "iterations")}


def test_meshes_of_the_papers_sizes_agree_on_the_smooth_dome_in_as_few_iterations(tmp_path):
    coarse, fine = followed(tmp_path, 13), followed(tmp_path, 21)
    assert coarse["centre.uz"] == pytest.approx(fine["centre.uz"], rel=1e-3)
    assert max(coarse["iterations"].mean(), fine["iterations"].mean()) <= 7


def test_the_wrinkled_state_is_near_the_papers_and_the_same_on_any_ranks(tmp_path):
    curves = []
    for ranks in (1, 2):
        done = pytdnns_cli("run", EXAMPLE / "case.toml", "--output", tmp_path / str(ranks), ranks=ranks)
        assert "wrinkle" in done.stderr
        curves.append(Results(tmp_path / str(ranks)).history["centre.uz"])
    assert curves[0] == pytest.approx(curves[1], rel=1e-3)
    assert curves[0][-1] == pytest.approx(PAPER, rel=0.06)
