"""Which runs a study has, and when two are the same."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest
from boxes import box_mesh
from hypothesis import given
from hypothesis import strategies as st

from pytdnns import InputError, Loading, load_case
from pytdnns.cli import main
from pytdnns.study import Run, plan_study
from pytdnns.study.identity import folder_names
from pytdnns.study.plan import split_values

CASE = """mesh = "box.msh"
[[material]]
neo_hooke = { mu = 1, lambda = 2 }
[[boundary]]
on = "x0"
displacement = [0, 0]
[probes]
tip = [1, 1]
"""


@pytest.fixture
def case(tmp_path):
    box_mesh(tmp_path / "box.msh", "triangle", (2, 2))
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def name(problem):
    return folder_names([Run({}, problem)])[0]


@given(st.lists(st.recursive(st.integers() | st.text(), st.lists, max_leaves=4), min_size=1, max_size=4))
def test_commas_in_lists_and_strings_do_not_split(values):
    texts = list(map(json.dumps, values))
    assert split_values(" , ".join(texts)) == texts


def test_the_list_has_a_line_for_each_task(case, capsys):
    def listed(*words):
        assert main(["study", str(case), "--output", "unused", "--list", *words]) == 0
        return capsys.readouterr().out.splitlines()

    assert listed() == ["0 refine=0", "1 refine=1", "2 refine=2"]
    expected = ["0 order=1 refine=0", "1 order=1 refine=3", "2 order=2 refine=0", "3 order=2 refine=3"]
    assert listed("--refine", "0", "3", "--order", "1,2") == expected
    assert listed("--vary", 'loading.body_force=[0, 1],["max(x, y)", 0]') == [
        "0 loading.body_force=[0, 1]",
        '1 loading.body_force=["max(x, y)", 0]',
    ]


def test_varied_values_win_over_set_ones(case):
    runs = plan_study(case, {"order": [1, 2], "geometric_stiffening": [False]}, ["order=3", "refine=1"])
    assert [(r.problem.order, r.problem.refine, r.problem.geometric_stiffening) for r in runs] == [(1, 1, 0), (2, 1, 0)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "order"], "must be KEY=V1,V2"),
        (["--vary", "order=1,2", "--order", "1"], "order is varied twice"),
        (["--refine", "1", "1"], "refine: the value 1 is given twice"),
        (["--refine", "0", "30"], "refine: must be a whole number from 0"),
        (["--vary", "material.0.neo_hooke.mu=1,-1"], "neo_hooke.mu: must be positive"),
        (["--vary", "material.0.neo_hooke.nu=1,2"], "unknown parameter"),
        (["--vary", "material.0.neo_hooke.mu=1,1.0"], "are the same problem"),
        ([word for key in "abcdefghij" for word in ("--vary", f"{key}=1,2")], "1,024 runs"),
        (["--task", "3"], "this study has the tasks 0 to 2"),
        (["--output", "case.toml"], "cannot write the study to case.toml: it is a file"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(case, capsys, monkeypatch, words, message):
    monkeypatch.chdir(case.parent)
    assert main(["study", "case.toml", *words]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in case.parent.iterdir()) == ["box.msh", "case.toml"]


def test_any_change_of_the_case_changes_the_folder(case):
    changes = [
        "order=2", "refine=1", "method=linear", "solver=direct", "tolerance=1e-7", "stabilisation=true",
        "material.0.neo_hooke.mu=1.0000000001", "material.0.on=body", "material.0.where='x < 9'",
        "material.0.ideal_dielectric.permittivity=1", "boundary.0.on=x1", "boundary.0.name=clamp",
        "boundary.0.displacement=[0, 1]", "boundary.0.displacement=[0, '1']", "boundary.1.symmetry=true",
        "boundary.1.pressure=1", "loading.steps=2", "loading.times=[2]", "loading.body_force=[0, 1]",
        "loading.arc_length={first_step=1, until='t > 1'}", "loading.arc_length={first_step=1, until='t > 2'}",
        "probes.tip=[1, 0]", "exact.displacement=['x', 'y']", "exact.displacement=['x', '-y']",
        "boundary.0.displacement={x=0}", "boundary.0.displacement={y=0}", "boundary.0.displacement={normal=0}",
        "scale=2", "geometry=axisymmetric", "adapt.tolerance=0.1", "adapt.tolerance=0.2", "on_instability=stop",
        "boundary.1.spring=1", "material.0.density=2", "save_every=2",
    ]  # fmt: skip
    names = [name(load_case(case)), *(name(load_case(case, [change])) for change in changes)]
    box_mesh(case.parent / "box.msh", "triangle", (2, 2), size=(1, 1.001))
    names.append(name(load_case(case)))
    for factor in (1, 2):
        loading = Loading(body_force=lambda points, t, factor=factor: factor * t * points)
        names.append(name(dataclasses.replace(load_case(case), loading=loading)))
    assert len(set(names)) == len(names)


def test_moving_or_commenting_a_case_keeps_the_folder(case, tmp_path):
    (tmp_path / "moved").mkdir()
    shutil.copy(tmp_path / "box.msh", tmp_path / "moved" / "other.msh")
    (tmp_path / "moved" / "new.toml").write_text("# a note\n" + CASE.replace("box", "other") + "[loading]\nsteps = 1")
    assert name(load_case(tmp_path / "moved" / "new.toml")) == name(load_case(case))
    with pytest.raises(InputError, match="needs a list"):
        plan_study(case, {"order": []})


@pytest.mark.parametrize(("folder", "digest"), [(".", "c0252a845d4a"), ("arc-length", "5e12ce7b2b19")])
def test_a_study_of_the_first_release_finds_its_folders(folder, digest):
    assert name(load_case(Path(__file__).parents[1] / "io/version-1" / folder / "case.toml")).endswith(digest)


def test_an_adaptive_case_is_refined_both_ways(case):
    runs = plan_study(case, {"refine": [1, 2]}, ["adapt.tolerance=0.1", "adapt.max_unknowns=500"])
    assert [(run.label, run.problem.refine, run.problem.adapt and run.problem.adapt.max_unknowns) for run in runs] == [
        ("refinement=uniform refine=1", 1, None),
        ("refinement=uniform refine=2", 2, None),
        ("refinement=adaptive adapt.tolerance=0.4", 1, 500),
        ("refinement=adaptive adapt.tolerance=0.1", 1, 500),
    ]
    runs = plan_study(case, {"adapt.tolerance": [0.3, 0.2], "refine": [0]})
    assert [run.problem.adapt and run.problem.adapt.tolerance for run in runs] == [None, 0.3, 0.2]
