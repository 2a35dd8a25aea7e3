"""The cards of Nastran's bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator

from ..numbers import not_a_number
from .includes import Source

BULK = re.compile(r"\n[ \t]*(?i:BEGIN[ \t]+BULK)")
BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
Card = tuple[str, list[str], Source, int]  # the name, the fields after it, and where it starts


def bulk_line(source: Source) -> int | None:
    """The index of the line BEGIN BULK. A file without it is all bulk data."""
    bulk = BULK.search("\n" + source.text)
    return source.text.count("\n", 0, bulk.start()) if bulk else None


def cards(source: Source) -> Iterator[Card]:
    """Each card up to ENDDATA, that too. A comment is a card named "$"."""
    first = bulk_line(source) or 0
    lines = enumerate(source.text.split("\n")[first:], first + 1)
    card: Card | None = None
    for number, line in lines:
        if "$" in line:
            line, _, comment = line.partition("$")
            yield "$", [comment], source, number
        if not line or line.isspace():
            continue
        if line[0] in "Ii" and line[:7].upper() == "INCLUDE":
            name = line[7:]
            while name.count("'") == 1:
                name += next(lines, (0, "'"))[1].strip()
            if card:
                yield card
            card = None
            yield from cards(source.include(name, number))
            continue
        head, fields = _split(line)
        if head and head[0] not in "+*":
            if card:
                yield card
            card = head.rstrip("* ").upper(), fields, source, number
            if card[0].startswith("ENDDATA"):
                break
        elif card:
            card[1].extend(fields)
    if card:
        yield card


def _split(line: str) -> tuple[str, list[str]]:
    """The first field of a line, and its data fields: four of them if they are large, else eight."""
    if "," in line[:72]:
        head, *fields = line.split(",")
        count = 4 if "*" in head else 8
        if len(fields) == count + 1 and not fields[-1].strip().isdecimal():
            fields.pop()  # the mark that a continuation follows; some tools go on with data instead
        return head.strip(), fields + [""] * (count - len(fields))
    if "\t" in line:
        line = line.expandtabs(8)
    if "*" in line[:8]:
        return line[:8].strip(), [line[8:24], line[24:40], line[40:56], line[56:72]]
    fields = [line[8:16], line[16:24], line[24:32], line[32:40], line[40:48], line[48:56], line[56:64], line[64:72]]
    return line[:8].strip(), fields


def where(card: Card) -> str:
    return f"{card[0]} in {card[2].line(card[3])}"


def integers(card: Card, start: int, count: int) -> list[int]:
    """Fields as integers, with 0 for those that are blank or missing."""
    values = []
    for field in card[1][start : start + count]:
        try:
            values.append(int(field) if field.strip() else 0)
        except ValueError:
            raise not_a_number(where(card), field.strip()) from None
    if values and not -(2**62) < min(values) <= max(values) < 2**62:
        raise not_a_number(where(card), str(max(values, key=abs)))
    return values + [0] * (count - len(values))


def reals(card: Card, start: int, count: int) -> list[float]:
    values = [_real(field, card) for field in card[1][start : start + count]]
    return values + [0.0] * (count - len(values))


def _real(field: str, card: Card) -> float:
    try:
        return float(field)
    except ValueError:
        try:  # 1.5-3 and 1.5D-3 are 1.5e-3
            return float(BARE_EXPONENT.sub("e", field.replace(" ", "").lower().replace("d", "e")) or 0)
        except ValueError:
            raise not_a_number(where(card), field.strip()) from None
