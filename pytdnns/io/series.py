"""The JSON file from which ParaView plays a series of files."""

import json
from collections.abc import Iterable
from pathlib import Path

from .files import append_text, replace_text

_HEAD, _TAIL = '{"file-series-version": "1.0", "files": [\n', "\n]}\n"


def write_series(path: Path, entries: Iterable[tuple[str, float]]) -> None:
    """`entries` are the files' names and times. A series without any is removed."""
    if lines := [_line(*entry) for entry in entries]:
        replace_text(path, _HEAD + ",\n".join(lines) + _TAIL)
    else:
        path.unlink(missing_ok=True)


def extend_series(path: Path, name: str, time: float) -> None:
    """Add one file, at a cost that does not grow with the series."""
    if path.exists():
        append_text(path, ",\n" + _line(name, time), before=_TAIL)
    else:
        write_series(path, [(name, time)])


def _line(name: str, time: float) -> str:
    return json.dumps({"name": name, "time": float(time)})
