"""Input decks that are spread over several text files."""

from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...text import decode

MOST_FILES = 1000


@dataclass(frozen=True)
class Source:
    """A text, and the chain of files that led to it."""

    text: str
    chain: tuple[Path, ...]
    opened: list[Path] = field(default_factory=list)  # shared by all files of a deck

    @classmethod
    def main(cls, data: bytes, path: Path) -> "Source":
        return cls(decode(data, str(path)), (path,))

    def line(self, number: int) -> str:
        return f"line {number}" + (f" of {self.chain[-1].name}" if len(self.chain) > 1 else "")

    def include(self, name: str, line: int) -> "Source":
        path = find_file(name.strip().strip("'\""), [self.chain[0].parent, self.chain[-1].parent])
        if path is None:
            raise InputError(f"{self.line(line)} includes {name.strip()}, which is not there. Copy it beside the mesh.")
        self.opened.append(path)
        if any(path.samefile(other) for other in self.chain) or len(self.opened) > MOST_FILES or len(self.chain) > 50:
            raise InputError(f"{self.line(line)} includes {path.name} in a circle, or too often. Remove that line.")
        try:
            return Source(decode(path.read_bytes(), str(path)), (*self.chain, path), self.opened)
        except OSError as error:
            raise InputError(f"{self.line(line)} includes {path}, which cannot be read: {error.strerror}.") from None


def find_file(name: str, folders: list[Path]) -> Path | None:
    """A file that a mesh names. It may have been named on Windows, or by its path on another machine."""
    bare = name.replace("\\", "/").rsplit("/", 1)[-1].casefold()
    try:
        candidates = [folder / name.replace("\\", "/") for folder in folders]
        if not any(path.is_file() for path in candidates):
            candidates = [
                path for folder in folders for path in sorted(folder.iterdir()) if path.name.casefold() == bare
            ]
        return next((path for path in candidates if path.is_file()), None)
    except OSError:
        return None
