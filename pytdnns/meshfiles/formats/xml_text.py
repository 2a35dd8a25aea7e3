"""XML as editors save it."""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError
from ...text import decode


def parse_xml(data: bytes, path: Path) -> ElementTree.Element:
    # The declaration goes: an editor that changes the encoding leaves it as it was.
    text = re.sub(r"<\?xml[^>]*>", "", decode(data, str(path)), count=1)
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"the file is truncated, or its XML is damaged: {error}. Copy or export it again.") from None
