"""Where the modes, the harmonic response and the critical points lie in an output directory."""

from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple


class Kind(NamedTuple):
    name: str  # of its table, its series and the folder of its fields
    key: str  # the column that tells its rows apart

    @property
    def table(self) -> str:
        return f"{self.name}.csv"

    @property
    def series(self) -> str:
        return f"{self.name}.hdf.series"

    def file(self, key: float, index: int = 1) -> str:
        """Of a row's fields. A critical point has a file for each of its modes, which `index` counts from 1."""
        label = repr(float(key)) if self.key == "frequency" else f"{int(key):04d}"
        return f"{self.name}/{self.key}-{label}{f'-{index}' * (index > 1)}.h5"

    def files(self, directory: Path, key: float) -> Iterator[str]:
        """Those of a row that exist."""
        return takewhile(lambda name: (directory / name).exists(), (self.file(key, index) for index in count(1)))


MODES, HARMONIC, CRITICAL = Kind("modes", "mode"), Kind("harmonic", "frequency"), Kind("critical", "point")
KINDS = {kind.name: kind for kind in (MODES, HARMONIC, CRITICAL)}
