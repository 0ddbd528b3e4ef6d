"""Text as it is shown."""

import re
import unicodedata
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def as_printed(text: str) -> str:
    """One form for all the texts that a reader cannot tell apart: by their spaces, or by how an accent is encoded."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def printable(value: Any) -> Any:
    """Show control characters, which a terminal would obey and a workbook refuses."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", value) if isinstance(value, str) else value
