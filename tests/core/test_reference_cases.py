"""Some quick reference cases through scripts/verify.py, and the page that lists them all."""

import re
import runpy
from pathlib import Path

import pytest
from launch import mpi_run

from pytdnns import load_case

ROOT = Path(__file__).parents[2]
VERIFY = ROOT / "scripts" / "verify.py"
CHECKS = runpy.run_path(str(VERIFY))["CHECKS"]


def listed(table):
    return set(re.findall(r"^\| ([\w-]+): ", table, re.MULTILINE))


@pytest.mark.parametrize("method", ["updated-lagrangian", "total-lagrangian"])
def test_the_quick_reference_cases_hold(method):
    names = {"strip", "cook", "tube", "pull-in-charge"}
    assert listed(mpi_run(1, VERIFY, *names, "--set", f"method={method}").stdout) == names


def test_a_wrong_result_is_noticed():
    done = mpi_run(1, VERIFY, "tube", "--set", "boundary.1.pressure=0.39", status=1)
    assert "Outside their tolerances: tube" in done.stderr


def test_every_case_can_be_read():
    for check in CHECKS.values():
        assert Path(load_case(check["case"], check.get("set", [])).mesh).is_file()


def test_the_page_lists_every_case_and_an_update_changes_only_the_chosen_rows(tmp_path):
    text, page = (ROOT / "docs/verification.md").read_text("utf-8"), tmp_path / "page.md"
    assert listed(text) == set(CHECKS), "run scripts/verify.py NAME --update docs/verification.md"
    row = re.compile(r"^\| bimorph: .*\n", re.MULTILINE)
    page.write_text(row.sub("", text), "utf-8")
    (printed,) = row.findall(mpi_run(1, VERIFY, "bimorph", "--update", page).stdout)
    assert page.read_text("utf-8") == row.sub(printed, text)
