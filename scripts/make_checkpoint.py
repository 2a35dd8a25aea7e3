"""Make the small checkpoint in tests/io/version-N/, by which the tests show that this format stays readable.

    python scripts/make_checkpoint.py

Run it when a format version is new, with a copy of the last version's case.toml. A released one is never made again.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pytdnns
from pytdnns.io.layout import FORMAT_VERSION, Place

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))
from boxes import box_mesh  # noqa: E402

folder, kept = TESTS / "io" / f"version-{FORMAT_VERSION}", Place(4).name
box_mesh(folder / "square.msh", "mixed", (2, 2), shuffle=1)
with tempfile.TemporaryDirectory() as scratch:
    pytdnns.run(pytdnns.load_case(folder / "case.toml"), scratch, quiet=True)
    (folder / kept).parent.mkdir(exist_ok=True)
    shutil.copy(Path(scratch, kept), folder / kept)
print(f"{folder / kept}: {(folder / kept).stat().st_size} bytes")
