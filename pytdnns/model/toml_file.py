"""Read TOML that was typed by hand, and say what is wrong with it in the typist's terms."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import decode

MAX_BYTES = 10_000_000

_BOOLEAN = re.compile(r"(?!true|false)(?i:true|false)\b")
_ODD_SPACE = re.compile(r"(?:[^\S\x00-\x7f]|[\u200b-\u200d])+")  # as text that is copied from a web page has
# The first pattern that is found in the faulty line gives the advice.
_ADVICE = (
    (r'"[^"]*\\', "In double quotes a backslash starts an escape. Write paths with '/', or in single quotes."),
    ("[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes ("), not typographic ones.'),
    ("[\u2212\u2013]", "Use the plain minus sign (-)."),
    ("^```", "This line is Markdown around the case. Remove it."),
    (r"^\s*(//|;|%|!)", "A comment starts with '#'."),
    (r"^\s*[\w.-]+\s*:|\{\s*\w+\s*:", "Write key = value, with '=' and not ':'."),
    (r"=\s*-?\d+,\d", "The decimal sign is a point."),
    (r"(?<![\w.])(\.\d|\d+\.(?!\d))", "A number needs a digit on both sides of its point: 0.5 and 5.0."),
    (r"\d[dD][-+]?\d", "Write an exponent with 'e', as in 1e-3."),
    (r"=\s*\{[^}]*$", "A table in { } must end on the line on which it starts."),
    (r"=\s*\(|\[[^\]]*(\d\s+-?\d|;)", "A list stands in square brackets, with commas: [1, 2, 3]."),
    (
        r"^\s*[^\s\"'=\[][^\"'=]*([^\x00-\x7f]|\s\w)[^\"'=]*=",
        'A name with spaces or accents needs quotes: "my name" = ...',
    ),
    (r"=\s*\{.*\d\s*[*/^]", "A parameter must be a plain number. Work it out first."),
    (r"[=\[,]\s*(?!true|false|inf|nan)[^\W\d][^=]*$|\d\s*[*/^]", 'Text and formulas need quotes: "..."'),
    (r"\d\s*[^\W\deE]\w*\s*($|[,}\]#])", "Numbers have no units. Use any consistent set."),
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, too large for a case file. Is it a mesh?")
    text = decode(data, str(path))
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text, in which true and false may have any letter case, and a space may be of any kind."""
    lines = text.split("\n")
    repairs_left = MAX_BYTES // (len(text) + 1)  # each costs a new parse
    while True:
        try:
            tables = tomllib.loads("\n".join(lines))
            repr(tables)  # fails now, and not in a later message, on a hexadecimal number too long to print
            return tables
        except tomllib.TOMLDecodeError as error:
            reason, _, place = str(error).rpartition(" (at ")
        except (RecursionError, ValueError):
            raise InputError("a value is nested too deeply, or a number has too many digits.") from None
        numbers = [int(number) - 1 for number in re.findall(r"\d+", place)]
        last = text.rstrip().count("\n")
        row, column = numbers or (last, len(lines[last]))
        line = lines[row]
        slip = _BOOLEAN.match(line, column) or _ODD_SPACE.match(line, column)
        if not slip or not repairs_left:
            raise InputError(_explain(reason, line, row, column))
        lines[row] = line[:column] + _ODD_SPACE.sub(" ", slip.group().lower()) + line[slip.end() :]
        repairs_left -= 1


def _explain(reason: str, line: str, row: int, column: int) -> str:
    if re.search("overwrite|twice|Duplicate|redefine|mutate", reason):
        advice = (
            "This is given twice. Each material and each boundary starts with its own [[material]] or [[boundary]]."
        )
    else:
        code = line[:column][-200:] + line[column:].partition("#")[0][:200]
        advice = next((advice for pattern, advice in _ADVICE if re.search(pattern, code)), "")
    start = max(column - 80, 0)
    excerpt = "".join(character if character.isprintable() else " " for character in line[start : column + 40])
    message = f"line {row + 1}: not valid TOML ({reason[:1].lower()}{reason[1:200]}). {advice}".rstrip()
    return f"{message}\n    {excerpt}\n    {' ' * (column - start)}^"
