"""Split a formula into numbers, names and signs."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import InputError

# Other ways to write a sign: from other languages, or pasted from a document.
_SPELLINGS = {
    "**": "^", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not",
    "\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "≤": "<=", "≥": ">=", "≠": "!=",
}  # fmt: skip
_SIGNS = sorted([*_SPELLINGS, "<=", ">=", "==", "!=", *"+-*/^(),<>"], key=len, reverse=True)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d]\w*(?:\.\w+)*"


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str
    start: int


def tokenise(text: str, names: Iterable[str]) -> list[Token]:
    """The tokens, closed by an "end". A known name is one token whatever it holds, as the column "top left.ux" does."""
    odd = sorted((name for name in names if name and not re.fullmatch(_NAME, name)), key=len, reverse=True)
    known = "".join(rf"(?i:{re.escape(name)})(?!\w)|" for name in odd)
    signs = "|".join(map(re.escape, _SIGNS))
    pattern = rf"(?P<name>{known}{_NAME})|(?P<number>{_NUMBER})|(?P<sign>{signs})|(?P<other>\S)"
    tokens = []
    for match in re.finditer(pattern, text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "other":
            advice = {"=": " To compare, write '=='.", "[": " Brackets are round.", "{": " Brackets are round."}
            raise fault(text, match.start(), f"{word!r} has no meaning", advice.get(word, ""))
        if kind == "sign":
            kind = _SPELLINGS.get(word, word)
        elif word.lower() in ("and", "or", "not"):
            kind = word.lower()
        tokens.append(Token(kind, word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def fault(text: str, position: int, what: str, advice: str = "") -> InputError:
    """An error that quotes the formula, or of a long one the part near `position`."""
    start, stop = max(position - 60, 0), position + 60
    excerpt = "..." * (start > 0) + " ".join(text[start:stop].split()) + "..." * (stop < len(text))
    place = "the end" if position >= len(text) else f"character {position + 1}"
    return InputError(f'{what} at {place} of "{excerpt}".{advice}')
