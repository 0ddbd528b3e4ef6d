"""From the bytes of a text file to its text."""

from __future__ import annotations

import codecs
import re

from ..errors import InputError, listing, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = [f"cp{page}" for page in (1252, 1250, 1254, 1257)]
_OTHER_SCRIPTS = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 932, 936, 949, 950)]


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zeros in every other byte.
    even = raw[0:2000:2].count(0)
    odd = raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _has_capitals_in_place(words: list[str]) -> bool:
    """Under the wrong code page, capitals turn up inside words."""
    are_words = all(word.isalpha() and (word.istitle() or word.islower() or word.isupper()) for word in words)
    return are_words and any(word.istitle() for word in words)


def _likeliest_code_page(raw: bytes) -> str | None:
    """Western text has an accent here and there. Whole words beyond ASCII are another script."""
    from charset_normalizer import from_bytes

    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    words = re.findall(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{3,}(?![A-Za-z\x80-\xff])", raw[:100_000])
    for page in ("cp1251", "cp1253"):
        if _has_capitals_in_place([word.decode(page, "replace") for word in words]):
            return page
    first_tried = _OTHER_SCRIPTS if words else _OTHER_SCRIPTS + _LATIN
    best = from_bytes(raw, cp_isolation=first_tried).best() or from_bytes(raw, cp_isolation=_LATIN).best()
    return best.encoding if best else None


def _guess_code_page(raw: bytes, name: str) -> str:
    if (encoding := _likeliest_code_page(raw)) is None:
        raise InputError(f"Cannot tell the encoding of {name}. Set the encoding option, or save it as UTF-8.")
    words = re.findall(r"[^\s,;\"]*[^\x00-\x7f][^\s,;\"]*", raw.decode(encoding, "replace")[:100_000])
    warn(
        f"{name} is not UTF-8, so it was read as {encoding}, giving {listing(dict.fromkeys(words), 3)}. If that "
        "looks wrong, set the encoding option."
    )
    return encoding


def decode(raw: bytes, encoding: str | None, name: str) -> str:
    """Text from bytes. A code page can only be guessed, so that comes with a warning."""
    encoding = encoding or _marked_encoding(raw)
    if encoding is None and b"\0" in raw.rstrip(b"\0"):
        raise InputError(f"{name} is not a table that can be read. Save it as CSV, Excel, Stata or Parquet.")
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not {encoding} at byte {error.start}. Set the encoding option.") from None
        lenient = raw.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name} is UTF-8 but for a damaged character on line {line}. Retype it.") from None
        text = raw.decode(_guess_code_page(raw, name))
    return text.lstrip("\ufeff").rstrip("\x1a\0")
