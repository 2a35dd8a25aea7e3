"""Imports run one way, in the order that docs/architecture.md gives."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "pytdnns"
LAYERS = "elements field_values materials model meshfiles dm assembly precond solve io plot driver study cli".split()
RELEASED_HOMES = [PACKAGE / "io" / "plot.py"]  # they only keep a released import working


def imports():
    """Pairs of the package's top-level names, the first importing the second."""
    for path in set(PACKAGE.rglob("*.py")) - set(RELEASED_HOMES):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                yield from ((parts[0], name) for name in names)


def test_no_package_imports_from_a_later_one():
    rank = {name: number for number, name in enumerate([*LAYERS, "__init__", "__main__"], 1)}
    pairs = set(imports())
    assert ("solve", "assembly") in pairs
    assert [(user, used) for user, used in pairs if rank.get(used, 0) > rank.get(user, 0)] == []


def test_the_imports_that_the_first_release_documented_still_work():
    from pytdnns import meshfiles, plot
    from pytdnns.dm.readers import read_mesh
    from pytdnns.io.plot import plot_body, plot_curves

    assert (read_mesh, plot_body, plot_curves) == (meshfiles.read_mesh, plot.plot_body, plot.plot_curves)
