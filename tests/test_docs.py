"""Run the snippets of the README and the docs.

Each page starts in an empty folder with a copy of examples/, and of each example as `pytdnns example` leaves it. Its
blocks are taken in order: one whose fence has title="NAME" is saved under that name, `sh` blocks whose fence has the
word `tested` run in bash, and all `python` blocks run after those, as one script.
"""

import re
import shutil
import textwrap
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest
from launch import launch, mpi_run

import pytdnns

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


def prose(page):
    return _FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)", prose(page))]
    assert links
    broken = []
    for page, file, anchor in links:
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in prose(ROOT / "README.md")
    ] == []


def test_the_files_and_functions_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+\.(?:py|h|c))(?::([\w.]+))?`", prose(ROOT / "docs/architecture.md"))
    assert len(named) > 50
    folders = ROOT / "pytdnns", ROOT / "pytdnns/assembly/kernels", ROOT
    for file, name in named:
        (path,) = (folder / file for folder in folders if (folder / file).exists())
        assert set(name.split(".")) - {""} <= set(re.findall(r"\w+", path.read_text("utf-8"))), f"{file}:{name}"


def test_every_key_public_name_and_example_is_in_the_manual():
    def missing(names, page):
        return set(names) - set(re.findall(r"[\w-]+", (ROOT / "docs" / page).read_text("utf-8")))

    parts = "Problem", "Boundary", "Loading", "ArcLength", "Exact", "Modes", "Harmonic", "Adapt"
    keys = {field.name for part in parts for field in fields(getattr(pytdnns, part)) if field.init}
    assert not missing(keys - {"materials", "boundaries"}, "case-file.md")
    assert not missing(pytdnns.__all__, "python-api.md")
    assert not missing((case.parent.name for case in ROOT.glob("examples/*/case.toml")), "examples.md")
