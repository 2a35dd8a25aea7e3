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
    # The run into pull-in takes hundreds of iterations, so it is made on one rank only.
    chosen = [(line, shown) for line, shown in SHOWN if ranks == 1 or "pulled" not in line]
    commands = json.dumps([shlex.split(line) for line, _ in chosen])
    outcomes = mpi_run(ranks, "-c", SCRIPT, commands, cwd=tmp_path).stdout.splitlines()
    assert len(outcomes) == len(chosen) > 15
    for (line, shown), outcome in zip(chosen, outcomes, strict=True):
        statuses, texts = zip(*json.loads(outcome), strict=True)
        assert statuses == (3 if re.search("no convergence|does not hold", shown) else 2,) * ranks, line
        (message,) = re.findall("^error: .*", "".join(texts), re.MULTILINE)
        assert re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("…")), message), line
