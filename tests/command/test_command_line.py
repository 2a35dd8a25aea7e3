import re
from pathlib import Path

import pytest
from launch import launch, pytdnns_cli

from pytdnns import __version__, load_case
from pytdnns.cli import frame, main

EXAMPLES = sorted(path.name for path in (Path(__file__).parents[2] / "examples").iterdir() if path.is_dir())


def test_single_dash_arguments_go_to_petsc_wherever_they_stand():
    line = "run -ksp_monitor a.toml -ksp_rtol 1e-9 --set order=2 -pc_factor_shift_amount -1 -log_view --output=out"
    arguments = frame._parse(line.split())
    assert (arguments.case, arguments.set, arguments.output) == ("a.toml", ["order=2"], "out")
    assert " ".join(arguments.petsc_options) == "-ksp_monitor -ksp_rtol 1e-9 -pc_factor_shift_amount -1 -log_view"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command is needed"),
        ("rnu a.toml", "Did you mean 'run'?"),
        ("a.toml", "Did you mean `pytdnns run a.toml`?"),
        ("--verison", "Did you mean '--version'?"),
        ("run", "required: CASE.toml"),
        ("run a.toml --ouptut x", "Did you mean '--output'?"),
        ("run a.toml -o x", "Did you mean '--output'?"),
        ("run a.toml -restart", "Did you mean '--restart'?"),
        ("run a.toml -n 2", "mpiexec -n 2"),
        ("run a.toml --ksp_monitor", "a single dash: -ksp_monitor"),
        ("run a.toml --set order=2 refine=1", "--set refine=1"),
        ("check absent.toml", "absent.toml: there is no such file"),
        ("example plait", "Did you mean 'plate'?"),
    ],
)
def test_a_wrong_command_line_is_explained(capsys, line, message):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", frame.COMMANDS)
def test_each_command_has_help(capsys, name):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: pytdnns {name}")


@pytest.mark.parametrize("words", [["run"], ["run", "a.toml", "-ksp_monitr"]])
def test_an_error_is_printed_once_on_three_ranks(words):
    done = pytdnns_cli(*words, ranks=3, status=2)
    assert done.stderr.count("error: ") == 1 and "Traceback" not in done.stderr


def test_version_names_the_libraries():
    from petsc4py import PETSc

    shown = pytdnns_cli("--version", ranks=2).stdout
    assert shown.count(f"pytdnns {__version__}") == 1
    assert "PETSc {}.{}.{} ".format(*PETSc.Sys.getVersion()) in shown
    assert re.search(r"^SLEPc .*\nMPI .*\d\.\d.*\nHDF5 \d\.\d", shown, re.MULTILINE)


def test_examples_are_listed_and_copied_but_never_overwritten(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == EXAMPLES
    for name in EXAMPLES:
        assert main(["example", name]) == 0
        assert all(load_case(case).mesh.with_suffix(".geo").is_file() for case in list(Path(name).glob("*.toml")))
        assert Path(name, "case.toml").is_file()
    Path("plate/case.toml").write_text("mine")
    assert main(["example", "Plate"]) == 2
    assert Path("plate/case.toml").read_text() == "mine"


def test_the_installed_command_lets_petsc_options_win_and_lets_petsc_finish(tmp_path):
    case = Path(__file__).parents[2] / "examples/bimorph/case.toml"
    options = ["-ksp_type", "bcgs", "-ksp_view", "-log_view", "-mg_levels_ksp_max_it", "2"]
    done = launch(["mpiexec", "-n", "2", "pytdnns", "run", str(case), "--output", str(tmp_path), *options])
    assert "type: bcgs" in done.stdout and done.stdout.count("PETSc Performance Summary") == 1
    assert done.stderr.count("nothing in this run read -mg_levels_ksp_max_it.") == 1


def test_check_estimates_and_writes_nothing(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(["check", str(Path(__file__).parents[2] / "examples/cantilever/case.toml")]) == 0
    assert re.search(r"is valid: [\d,]+ unknowns, about \d+ MB", capsys.readouterr().out)
    assert not list(tmp_path.iterdir())
