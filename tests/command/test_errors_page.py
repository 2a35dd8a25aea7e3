"""Each command of docs/errors.md gives the message that the page shows, once, on any number of ranks."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from launch import mpi_run

ROOT = Path(__file__).parents[2]
SHOWN = re.findall(r"^\$ pytdnns (.*)\n(error: .*)$", (ROOT / "docs/errors.md").read_text("utf-8"), re.MULTILINE)
SCRIPT = """
import contextlib, io, json, sys
from pytdnns import initialize
from pytdnns.cli import main
initialize()
from mpi4py import MPI
for words in json.loads(sys.argv[1]):
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        status = main(words)
    if outcomes := MPI.COMM_WORLD.gather((status, printed.getvalue())):
        print(json.dumps(outcomes))
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_messages_are_those_of_the_page(ranks, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    commands = json.dumps([shlex.split(line) for line, _ in SHOWN])
    outcomes = mpi_run(ranks, "-c", SCRIPT, commands, cwd=tmp_path).stdout.splitlines()
    assert len(outcomes) == len(SHOWN) > 15
    for (line, shown), outcome in zip(SHOWN, outcomes, strict=True):
        statuses, texts = zip(*json.loads(outcome), strict=True)
        assert statuses == (3 if "no convergence" in shown else 2,) * ranks, line
        (message,) = re.findall("^error: .*", "".join(texts), re.MULTILINE)
        assert re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("…")), message), line
