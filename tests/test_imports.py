"""Imports run one way, in the order that docs/architecture.md gives."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "pytdnns"
LAYERS = ["elements", "materials", "model", "dm", "assembly", "precond", "solve", "io", "driver", "study", "cli"]


def imports():
    """Pairs of the package's top-level names, the first importing the second."""
    for path in PACKAGE.rglob("*.py"):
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
