"""Make the small results in tests/io/version-N/, by which the tests show that today's format stays readable.

    python scripts/make_checkpoint.py

It runs the cases of version 1, and any other case.toml below the new folder, and keeps what a stop after the fourth
step leaves of each. Run it before a format version is released. A released version's files are never made again.
"""

import shutil
import tempfile
from pathlib import Path

import pytdnns
from pytdnns.io.history import BACKUP_FILE, HISTORY_FILE
from pytdnns.io.layout import FORMAT_VERSION, MESH_FOLDER, Place

TESTS = Path(__file__).resolve().parents[1] / "tests" / "io"
KEPT = Place(4)

top = TESTS / f"version-{FORMAT_VERSION}"
ignored = shutil.ignore_patterns("checkpoints", "*.csv", "lifted")
shutil.copytree(TESTS / "version-1", top, ignore=ignored, dirs_exist_ok=True)
for folder in sorted(case.parent for case in top.rglob("case.toml")):
    with tempfile.TemporaryDirectory() as name:
        results = pytdnns.run(pytdnns.load_case(folder / "case.toml"), name, quiet=True).directory
        (folder / KEPT.name).parent.mkdir(exist_ok=True)
        shutil.copy(results / KEPT.name, folder / KEPT.name)
        shutil.rmtree(folder / MESH_FOLDER, ignore_errors=True)
        shutil.copytree(results / MESH_FOLDER, folder / MESH_FOLDER)
        shutil.copy(results / HISTORY_FILE, folder / "unbroken.csv")
        lines = (results / BACKUP_FILE).read_bytes().splitlines(keepends=True)
        (folder / BACKUP_FILE).write_bytes(b"".join(lines[: 1 + KEPT.step]))
    print(f"{folder / KEPT.name}: {(folder / KEPT.name).stat().st_size} bytes")
