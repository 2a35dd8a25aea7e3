"""Run the snippets of the README and the docs.

Each page starts in an empty folder with a copy of examples/, and of each example as `pytdnns example` leaves it. Its
blocks are taken in order: one whose fence has title="NAME" is saved under that name, `sh` blocks whose fence has the
word `tested` run in bash, and all `python` blocks run after those, as one script.
"""

import re
import shutil
import textwrap
import tomllib
from pathlib import Path

import pytest
from launch import launch, mpi_run

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
_FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """(language, the rest of the fence, text)"""
    return [(kind, notes, textwrap.dedent(text)) for _, kind, notes, text in _FENCE.findall(page.read_text("utf-8"))]


def runs(kind, notes):
    return kind == "python" or "tested" in notes.split()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(runs(*block[:2]) for block in blocks(page))], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path):
    for folder in (tmp_path / "examples", tmp_path):
        shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    script = ""
    for kind, notes, text in blocks(page):
        if title := re.search(r'title="([^"]+)"', notes):
            (tmp_path / title[1]).write_text(text, "utf-8")
        elif kind == "python":
            script += text
        elif runs(kind, notes):
            launch(["bash", "-euo", "pipefail", "-c", text], cwd=tmp_path)
    if script:
        (tmp_path / "snippets.py").write_text(script, "utf-8")
        mpi_run(1, "snippets.py", cwd=tmp_path)


def test_toml_blocks_are_valid():
    found = [text for page in PAGES for kind, _, text in blocks(page) if kind == "toml"]
    assert found and all(tomllib.loads(text) for text in found)


def test_links_lead_to_files():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\((?!\w+:)([^)#\s]+)", _FENCE.sub("", page.read_text("utf-8")))
    ]
    assert links
    assert [f"{page.name}: {target}" for page, target in links if not (page.parent / target).exists()] == []
