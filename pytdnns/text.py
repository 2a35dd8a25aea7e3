"""Text files as editors on any system save them."""

import codecs

from .errors import InputError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def decode(data: bytes, source: str) -> str:
    """The text of a file, with "\\n" for line ends and no byte-order mark. `source` names the file in messages.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. Any other line is read as Windows-1252.
    """
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: this {encoding.upper()} text is damaged or truncated at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
        text = "".join(map(_legacy_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    if "\r" in text:
        # "\r\r\n" is what a CRLF file becomes when it is written again in text mode on Windows.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip(_DOS_END_OF_FILE + "\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}: line {line} holds binary data, where text was expected.")
    return text


def wide_encoding(data: bytes) -> str | None:
    """The codec of UTF-16 or UTF-32 text, told from its first bytes; None for anything else."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" not in data[:1024]:
        return None
    # Without a mark, the ASCII that these files mostly hold shows as a pattern of zero bytes.
    for encoding, width in (("utf-32-le", 4), ("utf-32-be", 4), ("utf-16-le", 2), ("utf-16-be", 2)):
        head = data[:1024]
        characters = head.decode(encoding, errors="replace")
        plain = sum(" " <= character <= "~" or character in "\t\r\n" for character in characters)
        if characters and "\0" not in characters and 2 * plain * width > len(head):
            return encoding
    return None


def _legacy_line(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
